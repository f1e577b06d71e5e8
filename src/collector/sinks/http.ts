import type { HttpSinkOptions } from '../../language/sinks/http.ts';
import { isSuccess } from '../http/client.ts';
import type { Outcome } from './outcome.ts';
import type { Items, Sink, SinkContext } from './sink.ts';
import { emptyEvent, openLineCodec } from './support/codec.ts';
import { Endpoint, wantsHttps } from './support/endpoint.ts';
import { isolateRejected, type Rejected } from './support/isolate.ts';

export function openHttp(options: HttpSinkOptions, context: SinkContext): Sink {
  const codec = openLineCodec(options.codec, context.log);
  const endpoint = new Endpoint(
    {
      ...options,
      urls: { option: 'url', values: [options.url] },
      path: (url) => url.pathname + url.search,
      contentType: 'application/x-ndjson',
    },
    context,
  );

  async function attempt(items: Items, signal: AbortSignal): Promise<Outcome | Rejected> {
    const answer = await endpoint.send(items.bytes, signal);
    if (isSuccess(answer.status)) return { kind: 'done' };
    if ((answer.status !== 400 && answer.status !== 422) || wantsHttps(answer)) return endpoint.failure(answer);
    return { kind: 'rejected', reason: answer.reason, detail: endpoint.detail(answer) };
  }

  return {
    encode(event) {
      const line = codec.encode(event);
      return line === '' ? emptyEvent : { text: `${line}\n` };
    },
    examines: codec.examines(),
    send: (items, signal) => isolateRejected(items, (part) => attempt(part, signal)),
    close: () => endpoint.close(),
  };
}
