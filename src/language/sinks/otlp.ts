import { mapOf, type Output, oneOf, optional, required, section, unsupported, withDefault } from '../schema/options.ts';
import { fieldPath, pattern } from '../schema/pattern.ts';
import { commonOptions, timeFieldOption } from './common.ts';
import { httpOptions, httpUrl } from './http-options.ts';

export const otlpSchema = section({
  ...commonOptions('otlp'),
  url: required(httpUrl, 'The OTLP/HTTP address. With no path, `/v1/logs` is assumed.'),
  contentType: withDefault(
    oneOf(['json', 'protobuf']),
    'json',
    'JSON costs less CPU. Some servers, such as VictoriaLogs, take only protobuf.',
  ),
  resource: withDefault(mapOf(pattern), {}, 'Resource attributes and their patterns, such as `service.name`.'),
  severity: optional(pattern, 'Gives the level, such as `${level}`. Usual names also get their severity number.'),
  ...timeFieldOption,
  traceId: withDefault(fieldPath, 'trace_id', "Holds the trace's id, as 32 or 16 hex digits."),
  spanId: withDefault(fieldPath, 'span_id', "Holds the span's id, as 16 hex digits."),
  ...httpOptions,
  codec: unsupported('the body and fields become a log record and its attributes'),
});

export type OtlpOptions = Output<typeof otlpSchema>;
