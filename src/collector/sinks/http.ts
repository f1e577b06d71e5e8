import type { HttpSinkOptions } from '../../language/sinks/http.ts';
import { isSuccess } from '../http/client.ts';
import type { Outcome } from './outcome.ts';
import type { Items, Sink, SinkContext } from './sink.ts';
import { framed, openLineCodec } from './support/codec.ts';
import { Endpoint } from './support/endpoint.ts';
import { isWebPage, rejection, strangeSuccess } from './support/replies.ts';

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

  async function send(items: Items, signal: AbortSignal): Promise<Outcome> {
    const answer = await endpoint.send(items.bytes, signal);
    if (isSuccess(answer.status)) {
      return isWebPage(answer) ? strangeSuccess(endpoint, answer, 'a receipt but a web page') : { kind: 'done' };
    }
    return answer.status === 400 || answer.status === 422 ? rejection(endpoint, answer) : endpoint.failure(answer);
  }

  return {
    encode: (events, rows) => framed('', codec(events, rows), '\n'),
    send,
    moveOn: () => endpoint.moveOn(),
    close: () => endpoint.close(),
  };
}
