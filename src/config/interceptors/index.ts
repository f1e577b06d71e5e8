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
} from '../options.ts';

const common = <const T extends string>(type: T) => ({
  type: required(oneOf([type]), 'The interceptor type.'),
  name: optional(text, 'Tells two of one type apart.'),
  enabled: withDefault(flag, true, '`false` removes it, also when it comes from the defaults.'),
  order: withDefault(integer(), 900, 'Lower runs first; ties keep their list order.'),
  belongTo: withDefault(listOf(text), [], 'The sources it applies to. Empty: all.'),
});

export const interceptorSchema = byType({
  metric: section(common('metric')),
  maxbytes: section({
    ...common('maxbytes'),
    maxBytes: withDefault(integer(1), 131072, 'A longer value is cut, and the event gets `truncated: true`.'),
    target: withDefault(text, 'body', 'The field to cut.'),
  }),
  retry: section({
    ...common('retry'),
    retryMaxCount: withDefault(integer(), 0, 'Drop a batch after this many retries and one more. 0: never.'),
  }),
  rateLimit: section({
    ...common('rateLimit'),
    qps: withDefault(integer(), 2048, 'Events per second. The rest waits in the file. 0: no limit.'),
    highPrecision: unsupported('the rate is always kept exactly'),
  }),
});

export type InterceptorOptions = Output<typeof interceptorSchema>;
