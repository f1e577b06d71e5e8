import { withTextDefault } from '../schema/blank-default.ts';
import {
  byType,
  flag,
  integer,
  listOf,
  type Output,
  oneOf,
  optional,
  required,
  section,
  text,
  unsupported,
  withDefault,
} from '../schema/options.ts';
import { fieldPath } from '../schema/pattern.ts';
import { logAlertOptions } from './log-alert.ts';
import { hostMetaOptions, podMetaOptions, schemaOptions } from './metadata.ts';
import { processorSchema } from './normalize.ts';
import { transformerOptions } from './transformer.ts';

const order = integer(Number.MIN_SAFE_INTEGER);

const commonOptions = {
  name: optional(text, 'Tells two of one type apart.'),
  enabled: withDefault(flag, true, '`false` removes it, also when it comes from the defaults.'),
  order: withDefault(order, 900, 'Lower runs first; ties keep their list order.'),
  belongTo: withDefault(listOf(text), [], 'The sources it applies to. Empty: all.'),
};

const common = <const T extends string>(type: T, description: string) => ({
  type: required(oneOf([type]), description),
  ...commonOptions,
});

export const interceptorSchema = byType({
  transformer: section({
    ...common('transformer', 'Parses, changes and filters events with a list of actions.'),
    ...transformerOptions,
  }),
  schema: section({ ...common('schema', 'Adds the collection time and names, and moves fields.'), ...schemaOptions }),
  jsonDecode: section({
    ...common('jsonDecode', "Adds the keys of the body's JSON object at the root, and keeps the body."),
    drop: withDefault(listOf(text), [], 'Root keys to remove afterwards, or `body`.'),
    bodyKey: optional(text, 'A root key whose string becomes the body.'),
  }),
  normalize: section({
    ...common('normalize', "The transformer's forerunner. A processor that fails is logged, and the next one runs."),
    processors: withDefault(listOf(processorSchema), [], 'Processors, run in order.'),
  }),
  addHostMeta: section({ ...common('addHostMeta', 'Adds facts about the host.'), ...hostMetaOptions }),
  addK8sMeta: section({ ...common('addK8sMeta', "Adds facts about the sidecar's own Pod."), ...podMetaOptions }),
  logAlert: section({
    ...common('logAlert', 'Picks events to alert on, for the alert listener or an `alertWebhook` sink.'),
    ...logAlertOptions,
  }),
  maxbytes: section({
    ...common('maxbytes', 'Cuts long text between two characters. Built in.'),
    order: withDefault(order, 500, 'By default it runs before the others.'),
    maxBytes: withDefault(integer(1), 131072, 'A longer value is cut, and the event gets `truncated: true`.'),
    target: withTextDefault(fieldPath, 'body', 'The field to cut.'),
  }),
  rateLimit: section({
    ...common('rateLimit', 'Slows the pipeline down. It never drops.'),
    qps: withDefault(integer(), 2048, 'Events per second. The rest waits in the file. 0: no limit.'),
    highPrecision: unsupported('the rate is always kept exactly'),
  }),
  retry: section({
    ...common('retry', 'Sends a failed batch again. Built in.'),
    retryMaxCount: withDefault(integer(), 0, 'Drop a batch after this many retries and one more. 0: never.'),
  }),
  metric: section(common('metric', "Counts what the sink sends, for the sidecar's metrics. Built in.")),
});

export type InterceptorOptions = Output<typeof interceptorSchema>;
export type InterceptorOf<T extends InterceptorOptions['type']> = Extract<InterceptorOptions, { type: T }>;

export function appliesTo({ enabled, belongTo }: InterceptorOptions, sourceName: string): boolean {
  return enabled && (belongTo.length === 0 || belongTo.includes(sourceName));
}

/** Those that run on a source's events, in their order. */
export function interceptorsOf(sourceName: string, all: readonly InterceptorOptions[]): InterceptorOptions[] {
  return all.filter((interceptor) => appliesTo(interceptor, sourceName)).sort((a, b) => a.order - b.order);
}
