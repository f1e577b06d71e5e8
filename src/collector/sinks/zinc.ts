import type { ZincOptions } from '../../language/sinks/zinc.ts';
import { optionText } from '../access/environment.ts';
import { parseJsonReply } from '../access/json-reply.ts';
import { isSuccess } from '../http/client.ts';
import type { Items, Sink, SinkContext } from './sink.ts';
import { framed, openLineCodec } from './support/codec.ts';
import { Endpoint } from './support/endpoint.ts';
import { startOf } from './support/group.ts';
import { rejection, strangeSuccess } from './support/replies.ts';

/** Zinc's words for a document that does not fit the mapping, or is longer than it reads. */
const aboutDocument = /^(?:field \[|bufio\.Scanner: token too long)/;

const idStart = '{"index":{"_id":"'.length;
const noId = ' '.repeat(22);

/** Zinc keeps the documents before one that it refuses. With ids, the search for that one stores none of them twice. */
function idWriter(): (items: Items) => void {
  const prefix = process.getBuiltinModule('node:crypto').randomBytes(9).toString('base64url');
  let next = 0;
  return (items) => {
    const { bytes, count } = items;
    for (let index = 0; index < count; index++) {
      const at = startOf(items, index) + idStart;
      bytes.write(prefix + (next++).toString(36).padStart(10, '0'), at, 'latin1');
    }
  };
}

export function openZinc(options: ZincOptions, context: SinkContext): Sink {
  const codec = openLineCodec(options.codec, context.log);
  const action = JSON.stringify({ index: { _id: noId, _index: optionText('index', options.index) } });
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
    encode: (events, rows) => framed(`${action}\n`, codec(events, rows), '\n'),
    stamp: idWriter(),
    async send(items, signal) {
      const answer = await endpoint.send(items.bytes, signal);
      const reply = parseJsonReply(answer.body);
      if (aboutDocument.test(String(reply?.error))) return rejection(endpoint, answer, 'named');
      if (!isSuccess(answer.status)) return endpoint.failure(answer);
      if (!reply || reply.error) return strangeSuccess(endpoint, answer, 'a bulk reply');
      if (typeof reply.record_count !== 'number' || reply.record_count >= items.count) return { kind: 'done' };
      // Zinc skips a line that it cannot parse and takes the next action for its document, so only a search tells.
      return { kind: 'rejected', blame: 'named', reason: 'Zinc stored fewer records than it was sent' };
    },
    moveOn: () => endpoint.moveOn(),
    close: () => endpoint.close(),
  };
}
