import type { LokiOptions } from '../../../language/sinks/loki.ts';
import { isSuccess } from '../../http/client.ts';
import type { Outcome } from '../outcome.ts';
import type { Sink, SinkContext } from '../sink.ts';
import { type Answer, Endpoint, wantsHttps } from '../support/endpoint.ts';
import { GroupedJson } from '../support/grouped-json.ts';
import { refused } from '../support/results.ts';
import { DistinctTimes } from './distinct-times.ts';
import { lokiEncoder } from './encoder.ts';

/** Loki's status for a tenant whose ingestion is blocked. It looks like success, but the entries are dropped. */
const blocked = 260;

export function openLoki(options: LokiOptions, context: SinkContext): Sink<string> {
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
    if (status === blocked) return refused(count, `${reason}: ingestion is blocked`, endpoint.detail(answer));
    if (isSuccess(status)) return { kind: 'done' };
    const text = answer.body.toString();
    if (status === 500 && text.includes('received message larger than max')) return { kind: 'tooLarge', reason };
    if (status !== 400 || wantsHttps(answer)) return endpoint.failure(answer);
    if (text.includes('this feature is disallowed')) {
      return endpoint.failure({ ...answer, reason: `${reason}: set structuredMetadata: false, or allow it in Loki` });
    }
    // The valid entries are stored, so nothing is resent. Where Loki gives no count, all count as refused.
    const ignored = [...text.matchAll(/total ignored: (\d+) out of/g)].reduce((sum, [, n]) => sum + Number(n), 0);
    return refused(Math.min(ignored || count, count), reason, endpoint.detail(answer));
  }

  return {
    encode: lokiEncoder(options, context),
    examines: [[]],
    async send(items, signal) {
      times.stamp(items);
      return read(await json.withBody(items, (body) => endpoint.send(body, signal)), items.count);
    },
    close: () => endpoint.close(),
  };
}
