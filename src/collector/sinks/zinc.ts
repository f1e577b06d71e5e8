import type { ZincOptions } from '../../language/sinks/zinc.ts';
import { isSuccess } from '../http/client.ts';
import type { Sink, SinkContext } from './sink.ts';
import { emptyEvent, openLineCodec } from './support/codec.ts';
import { Endpoint } from './support/endpoint.ts';
import { optionText } from './support/environment.ts';
import { parseJsonReply } from './support/json-reply.ts';
import { refused } from './support/results.ts';

export function openZinc(options: ZincOptions, context: SinkContext): Sink {
  const codec = openLineCodec(options.codec, context.log);
  const action = JSON.stringify({ index: { _index: optionText('index', options.index) } });
  const endpoint = new Endpoint(
    {
      ...options,
      urls: { option: 'host', values: [options.host] },
      path: (url) => `${url.pathname.replace(/\/+$/, '')}/api/_bulk${url.search}`,
      contentType: 'application/json',
      tls: { ...options.tls, insecureSkipVerify: options.tls.insecureSkipVerify || options.skipSSLVerify },
    },
    context,
  );
  return {
    encode(event) {
      const document = codec.encode(event);
      return document === '' ? emptyEvent : { text: `${action}\n${document}\n` };
    },
    examines: codec.examines(),
    async send({ bytes, count }, signal) {
      const answer = await endpoint.send(bytes, signal);
      if (!isSuccess(answer.status)) return endpoint.failure(answer);
      const reply = parseJsonReply(answer.body);
      if (!reply || reply.error) return endpoint.failure({ ...answer, reason: `${answer.reason} is not a bulk reply` });
      // Zinc skips the lines that it cannot parse, and says only how many it took.
      const skipped = typeof reply.record_count === 'number' ? count - reply.record_count : 0;
      return skipped > 0 ? refused(skipped, 'Zinc stored fewer records than it was sent') : { kind: 'done' };
    },
    close: () => endpoint.close(),
  };
}
