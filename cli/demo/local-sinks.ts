import { parseYaml } from '../../src/language/schema/yaml.ts';
import { isRecord } from '../../src/objects.ts';
import type { Backend } from './backend.ts';
import type { LocalAggregator } from './local-aggregator.ts';

/** The options that shape events. No address, file or credential is among them. */
const keptOptions = {
  elasticsearch: ['index', 'ifRenderIndexFailed', 'opType', 'dataStream', 'documentId', 'exactlyOnce', 'codec'],
  http: ['codec'],
};

/** Points the sink of a Sink, or the inline one of a config, at `backend`. Returns what it did, if there was one. */
export function redirectSink(
  object: Record<string, unknown>,
  name: string,
  backend: Backend,
  aggregator?: LocalAggregator,
): string | undefined {
  const spec = isRecord(object.spec) ? object.spec : {};
  const holder = object.kind === 'Sink' ? spec : spec.pipeline;
  if (!isRecord(holder) || !holder.sink) return undefined;
  const parsed = typeof holder.sink === 'string' ? parseYaml(holder.sink).value?.data : holder.sink;
  if (parsed === null) return undefined;
  const written = isRecord(parsed) ? parsed : {};
  const url = backend.urlOf(name);
  const type = written.type === 'elasticsearch' ? 'elasticsearch' : 'http';
  const kept = Object.entries(written).filter(([key]) => keptOptions[type].includes(key));
  const sink = { type, ...(type === 'http' ? { url } : { hosts: [url] }), ...Object.fromEntries(kept) };
  holder.sink = JSON.stringify(aggregator?.standBefore(sink) ?? sink);
  if (aggregator) return 'it leads to an aggregator, which writes to a local server';
  if (type === 'elasticsearch') return 'its hosts are replaced by a local _bulk server';
  return `its ${written.type} sink is replaced by an http sink to a local server`;
}
