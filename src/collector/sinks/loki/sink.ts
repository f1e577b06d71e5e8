import type { LokiOptions } from '../../../language/sinks/loki.ts';
import { parseJsonReply } from '../../access/json-reply.ts';
import { isSuccess } from '../../http/client.ts';
import type { Outcome } from '../outcome.ts';
import type { Sink, SinkContext } from '../sink.ts';
import { type Answer, Endpoint } from '../support/endpoint.ts';
import { openEntryTime } from '../support/entry-time.ts';
import { GroupedJson } from '../support/grouped-json.ts';
import { rejection, setupFault, strangeSuccess, tellsOfError } from '../support/replies.ts';
import { refused } from '../support/results.ts';
import { oldestAcceptable, refusedEntries, setupHint } from './complaints.ts';
import { DistinctTimes } from './distinct-times.ts';
import { lokiEncoder } from './encoder.ts';

/** Loki's status for a tenant whose ingestion is blocked. It looks like success, but the entries are dropped. */
const blocked = 260;
/** Loki answers 500 for these, though no retry can mend them. */
const aboutContent = /received message larger than max|normalization for label name|label name is empty/;

export async function openLoki(options: LokiOptions, context: SinkContext): Promise<Sink<string>> {
  const encode = lokiEncoder(options, context, await openEntryTime(options.timeField, context));
  const tenant = options.tenantId ? { 'X-Scope-OrgID': options.tenantId } : undefined;
  const endpoint = new Endpoint(
    {
      ...options,
      urls: { option: 'url', values: [options.url] },
      path: (url) => (url.pathname === '/' ? '/loki/api/v1/push' : url.pathname) + url.search,
      contentType: 'application/json',
      headers: { ...options.header, ...options.headers, ...tenant },
      tls: { ...options.tls, insecureSkipVerify: options.tls.insecureSkipVerify || options.insecureSkipVerify },
    },
    context,
  );
  const json = new GroupedJson({ start: '{"streams":[', groupEnd: ']}', end: ']}' });
  const times = new DistinctTimes();

  function read(answer: Answer, count: number): Outcome {
    const { status, reason } = answer;
    const text = answer.body.toString();
    const detail = endpoint.detail(answer);
    if (status === blocked)
      return refused({ count }, { blame: 'final', reason: `${reason}: ingestion is blocked`, detail });
    if (isSuccess(status)) {
      // Loki says nothing. Servers that imitate it may say a little.
      const reply = parseJsonReply(answer.body);
      const isReceipt = reply ? !tellsOfError(reply) : /^\s*(?:ok|success)?\s*$/i.test(text);
      return isReceipt ? { kind: 'done' } : strangeSuccess(endpoint, answer, 'a Loki reply');
    }
    if (status === 500 && aboutContent.test(text)) return rejection(endpoint, answer);
    if (status === 401 && text.startsWith('no org id'))
      return setupFault(endpoint, answer, 'this Loki needs a tenantId');
    if (status !== 400) return endpoint.failure(answer);
    const entries = refusedEntries(text, count);
    if (entries === 'some') return rejection(endpoint, answer, 'named');
    if (entries) return refused({ count }, { count: entries, isRepeatable: true, blame: 'named', reason, detail });
    const hint = setupHint(text);
    return hint ? setupFault(endpoint, answer, hint) : rejection(endpoint, answer);
  }

  return {
    encode,
    stamp: (items) => times.stamp(items),
    async send(items, signal) {
      const push = (): Promise<Answer> => json.withBody(items, (body) => endpoint.send(body, signal));
      const answer = await push();
      // After an outage, other Pods may have moved the stream on. A time that is only that of reading can move too.
      const cutoff = answer.status === 400 && !options.timeField ? oldestAcceptable(answer.body.toString()) : undefined;
      const isRenewed = cutoff !== undefined && cutoff < Date.now() && times.renew(items, cutoff);
      return read(isRenewed ? await push() : answer, items.count);
    },
    moveOn: () => endpoint.moveOn(),
    close: () => endpoint.close(),
  };
}
