import { cloudUrl, hasPath } from '../../../language/sinks/elastic-hosts.ts';
import type { ElasticsearchOptions } from '../../../language/sinks/elasticsearch.ts';
import { fillEnvironment, inOption, optionText } from '../../access/environment.ts';
import { parseJsonReply } from '../../access/json-reply.ts';
import { isSuccess } from '../../http/client.ts';
import type { Outcome } from '../outcome.ts';
import type { Items, Sink, SinkContext } from '../sink.ts';
import { Endpoint } from '../support/endpoint.ts';
import { rejection, strangeSuccess } from '../support/replies.ts';
import { errorType, isAboutDocument, readBulkReply, replyFilter } from './bulk-reply.ts';
import { bulkEncoder } from './encoder.ts';

export function openElasticsearch(options: ElasticsearchOptions, context: SinkContext): Sink {
  const { cloudId = '' } = options;
  const hosts = options.hosts ?? [inOption('cloudId', () => cloudUrl(fillEnvironment(cloudId)))];
  // What imitates Elasticsearch under a path, as VictoriaLogs does, may serve no `/INDEX/_bulk`.
  const isIndexInUrl = !inOption('hosts', () => hosts.map(fillEnvironment).some(hasPath));
  const { encode, index, creates } = bulkEncoder(options, context.log, isIndexInUrl);
  const caCertFiles = [options.tls.caCertFiles, options.caCertPath].filter(Boolean).join(',');
  const endpoint = new Endpoint(
    {
      ...options,
      urls: { option: 'hosts', values: hosts },
      path: (url) => bulkPath(url, isIndexInUrl ? index.constant : undefined, options.parameters),
      contentType: 'application/x-ndjson',
      bearerToken: options.bearerToken || options.serviceToken,
      tls: { ...options.tls, caCertFiles },
    },
    context,
  );
  const rules = { creates, indexFromFields: index.readsFields, redact: endpoint.redact };

  async function send({ bytes, count }: Items, signal: AbortSignal): Promise<Outcome> {
    // Each item's error may quote its document, in the reason and again in the cause.
    const answer = await endpoint.send(bytes, signal, 1024 ** 2 + count * 2048 + bytes.length * 2);
    if (isSuccess(answer.status)) {
      const outcome = readBulkReply(answer.body, count, rules);
      if (outcome?.kind === 'partial' && outcome.retry.length === count) endpoint.moveOn();
      return outcome ?? strangeSuccess(endpoint, answer, 'a bulk reply');
    }
    const { error } = parseJsonReply(answer.body) ?? {};
    const type = errorType(error);
    const failed = { ...answer, reason: type === 'error' ? answer.reason : `${answer.reason} (${type})` };
    // With an ingest pipeline, one document can fail the whole request, and with a 500.
    if (isAboutDocument(error)) return rejection(endpoint, failed, 'named');
    return answer.status === 400 ? rejection(endpoint, failed) : endpoint.failure(failed);
  }

  return {
    encode,
    needsStableIds: options.exactlyOnce,
    send,
    moveOn: () => endpoint.moveOn(),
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
