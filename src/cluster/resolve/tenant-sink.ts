// A LogConfig's own sink merges with the default sink. It must not send the default's credentials somewhere else.
import { type Component, isSameComponent } from '../../language/defaults.ts';
import { secretPaths } from './secrets.ts';

/** Options that shape what is sent, but neither where it goes nor who may see it on the way. */
const contentOptions = new Set([
  ...['type', 'name', 'enabled', 'codec', 'parallelism', 'timeout', 'readTimeout', 'writeTimeout', 'batchBytes'],
  ...['compress', 'compression', 'contentType', 'entryLine', 'labels', 'structuredMetadata', 'resource', 'severity'],
  ...['index', 'documentId', 'opType', 'dataStream', 'exactlyOnce', 'ifRenderIndexFailed'],
  ...['topic', 'partitionKey', 'balance', 'ifRenderTopicFailed', 'ignoreUnknownTopicOrPartition'],
  ...['printEvents', 'printEventsInterval', 'printMetrics', 'printMetricsInterval'],
]);

const addressOptions = new Set(['host', 'hosts', 'url', 'brokers']);

export interface TenantDefault {
  inherited: Component;
  /** The default's options that the sink does not get, because it sets the option `because`. */
  withheld: string[];
  because?: string;
}

/** A sink that changes only content gets the whole default. Any other gets none of what may be a credential. */
export function defaultForTenant(sink: Component, fallback: Component): TenantDefault {
  const because = Object.keys(sink).find((key) => !contentOptions.has(key));
  if (because === undefined || !isSameComponent(sink, fallback)) return { inherited: fallback, withheld: [] };
  const isHarmless = ([key, value]: [string, unknown]): boolean =>
    secretPaths(value).length === 0 &&
    (contentOptions.has(key) || (addressOptions.has(key) && !/[@?]/.test(String(value))));
  const inherited = Object.fromEntries(Object.entries(fallback).filter(isHarmless));
  const withheld = Object.keys(fallback).filter((key) => !Object.hasOwn(inherited, key) && !Object.hasOwn(sink, key));
  return { inherited, withheld, because };
}
