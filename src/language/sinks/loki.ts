import {
  flag,
  mapOf,
  type Output,
  optional,
  refine,
  required,
  section,
  unsupported,
  withDefault,
} from '../schema/options.ts';
import { fieldPath, pattern } from '../schema/pattern.ts';
import { commonOptions, timeFieldOption } from './common.ts';
import { headerMap, headerValue, httpOptions, httpUrl } from './http-options.ts';
import { isLokiLabel, lokiLimits } from './names.ts';

const labels = refine(mapOf(pattern), (map) => {
  const names = Object.keys(map);
  if (names.length > lokiLimits.labels) throw new Error(`Loki takes at most ${lokiLimits.labels} labels`);
  const bad = names.find((name) => !isLokiLabel(name));
  if (bad !== undefined) throw new Error(`"${bad}" is not a label name: use letters, digits and underscores`);
  return map;
});

export const lokiSchema = section({
  ...commonOptions('loki'),
  url: required(httpUrl, 'The push URL. With no path, `/loki/api/v1/push` is assumed.'),
  tenantId: optional(headerValue, 'Sent as `X-Scope-OrgID`.'),
  labels: optional(
    labels,
    'Up to 15 names and their patterns. An empty value, or one over 2,048 bytes, is left out, and an event with no label gets `loggie_host`. Unset: string fields, named like `fields_team`; past 64 streams, the one with the most values is given up.',
  ),
  structuredMetadata: withDefault(
    flag,
    true,
    'Send fields that are neither label nor line as metadata (Loki 3). If they pass its limits or their names do not suit it, the line is the event as JSON.',
  ),
  entryLine: optional(fieldPath, 'The field that holds the line. Unset: the body. If empty: the event as JSON.'),
  ...timeFieldOption,
  ...httpOptions,
  header: withDefault(headerMap, {}, "Loggie's name for `headers`."),
  insecureSkipVerify: withDefault(flag, false, "Loggie's name for `tls.insecureSkipVerify`."),
  contentType: unsupported('pushes are always JSON, which Loki stores alike; set compress to make them smaller'),
  codec: unsupported('choose the line with entryLine'),
});

export type LokiOptions = Output<typeof lokiSchema>;
