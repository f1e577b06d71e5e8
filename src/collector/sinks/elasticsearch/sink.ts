import type { ElasticsearchOptions } from '../../../language/sinks/elasticsearch.ts';
import { isSuccess } from '../../http/client.ts';
import type { Outcome } from '../outcome.ts';
import type { Items, Sink, SinkContext } from '../sink.ts';
import { Endpoint } from '../support/endpoint.ts';
import { optionText } from '../support/environment.ts';
import { isolateRejected, type Rejected } from '../support/isolate.ts';
import { parseJsonReply } from '../support/json-reply.ts';
import { errorType, readBulkReply, replyFilter } from './bulk-reply.ts';
import { bulkEncoder } from './encoder.ts';

/** The 400s that blame a line of the request. Any other is about the setup, such as an unknown parameter. */
const contentErrors = /^(action_request_validation|(not_)?x_content(_parse)?|json_(parse|e_o_f)|parse)_exception$/;

export function openElasticsearch(options: ElasticsearchOptions, context: SinkContext): Sink {
  const { encode, examines, index, creates } = bulkEncoder(options, context.log);
  const caCertFiles = [options.tls.caCertFiles, options.caCertPath].filter(Boolean).join(',');
  const endpoint = new Endpoint(
    {
      ...options,
      urls: { option: 'hosts', values: options.hosts },
      path: (url) => bulkPath(url, index.constant, options.parameters),
      contentType: 'application/x-ndjson',
      bearerToken: options.bearerToken || options.serviceToken,
      tls: { ...options.tls, caCertFiles },
    },
    context,
  );
  const rules = { creates, indexFromFields: index.reads.length > 0, redact: endpoint.redact };

  async function attempt({ bytes, count }: Items, signal: AbortSignal): Promise<Outcome | Rejected> {
    // Each item's error may quote its document, in the reason and again in the cause.
    const answer = await endpoint.send(bytes, signal, 1024 ** 2 + count * 2048 + bytes.length * 2);
    if (isSuccess(answer.status)) {
      const outcome = readBulkReply(answer.body, count, rules);
      if (outcome) return outcome;
      endpoint.moveOn();
      const reason = `${answer.reason} is not a bulk reply: check that hosts names Elasticsearch or OpenSearch`;
      return { kind: 'retry', reason, detail: endpoint.detail(answer) };
    }
    const type = errorType(parseJsonReply(answer.body)?.error);
    const reason = type === 'error' ? answer.reason : `${answer.reason} (${type})`;
    if (answer.status !== 400 || !contentErrors.test(type)) return endpoint.failure({ ...answer, reason });
    return { kind: 'rejected', reason, detail: endpoint.detail(answer) };
  }

  return {
    encode,
    examines,
    needsStableIds: options.exactlyOnce,
    send: (items, signal) => isolateRejected(items, (part) => attempt(part, signal)),
    close: () => endpoint.close(),
  };
}

function bulkPath(url: URL, index: string | undefined, parameters: Record<string, string>): string {
  const query = new URLSearchParams(url.search);
  for (const [name, value] of Object.entries(parameters)) query.set(name, optionText(`parameters.${name}`, value));
  query.set('filter_path', replyFilter);
  const target = index === undefined ? '' : `/${encodeURIComponent(index)}`;
  return `${url.pathname.replace(/\/+$/, '')}${target}/_bulk?${query}`;
}
