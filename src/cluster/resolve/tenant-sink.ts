// A sink merges with the default sink. It must not send the default's credentials somewhere else.
import { isDeepStrictEqual } from 'node:util';
import { type Component, isSameComponent, mergeSink } from '../../language/defaults.ts';
import type { Path, Problem } from '../../language/schema/problems.ts';
import { isRecord } from '../../objects.ts';
import { secretPaths } from './secrets.ts';

/** Options that shape what is sent, but neither where it goes nor who may see it on the way. */
const contentOptions = new Set([
  ...['type', 'name', 'enabled', 'codec', 'parallelism', 'timeout', 'readTimeout', 'writeTimeout', 'batchBytes'],
  ...['compress', 'compression', 'contentType', 'entryLine', 'labels', 'structuredMetadata', 'resource', 'severity'],
  ...['index', 'documentId', 'opType', 'dataStream', 'exactlyOnce', 'ifRenderIndexFailed'],
  ...['topic', 'partitionKey', 'balance', 'ifRenderTopicFailed', 'ignoreUnknownTopicOrPartition'],
  ...['printEvents', 'printEventsInterval', 'printMetrics', 'printMetricsInterval'],
  ...['timeField', 'traceId', 'spanId'],
  ...['template', 'format', 'lineLimit', 'groupKey', 'alertSendingThreshold', 'maxGroupWait', 'maxAlertsPerMinute'],
  ...['sendLogAlertAtOnce', 'sendNoDataAlertAtOnce', 'sendOnlyMatched'],
]);

const addressOptions = new Set(['host', 'hosts', 'url', 'brokers', 'cloudId', 'addr', 'aggregator', 'port']);

/**
 * A sink that changes only content gets the whole default. Any other gets none of what may be a credential, and
 * `warning` says what it went without.
 */
export function withDefaultSink(sink: Component, fallback: Component): { merged: unknown; warning?: string } {
  const isPlainAddress = (key: string, value: unknown): boolean =>
    addressOptions.has(key) && !/[@?]/.test(String(value));
  const repeatsAddress = (key: string): boolean =>
    isPlainAddress(key, sink[key]) && isDeepStrictEqual(sink[key], fallback[key]);
  const because = Object.keys(sink).find((key) => !contentOptions.has(key) && !repeatsAddress(key));
  if (because === undefined || !isSameComponent(sink, fallback)) return { merged: mergeSink(sink, fallback) };
  const hasAddress = Object.keys(sink).some((key) => addressOptions.has(key));
  const isHarmless = ([key, value]: [string, unknown]): boolean =>
    secretPaths(value).length === 0 && (contentOptions.has(key) || (!hasAddress && isPlainAddress(key, value)));
  const inherited = Object.fromEntries(Object.entries(fallback).filter(isHarmless));
  const withheld = Object.keys(fallback).filter(
    (key) => !Object.hasOwn(inherited, key) && !Object.hasOwn(sink, key) && !(hasAddress && addressOptions.has(key)),
  );
  const warning = `sets ${because}, so it does not get the default sink's ${withheld.join(', ')}`;
  return { merged: mergeSink(sink, inherited), warning: withheld.length > 0 ? warning : undefined };
}

/** Looks at the sink and at any that is nested in it. */
export function forbiddenTypes(sink: unknown, forbidden: readonly string[], path: Path = []): Problem[] {
  if (!isRecord(sink)) return [];
  const message = `a LogConfig may not have a "${sink.type}" sink of its own (the chart's forbiddenSinkTypes): use sinkRef`;
  const own: Problem[] = forbidden.includes(String(sink.type))
    ? [{ severity: 'error', path: [...path, 'type'], message }]
    : [];
  return [...own, ...forbiddenTypes(sink.deadLetter, forbidden, [...path, 'deadLetter'])];
}
