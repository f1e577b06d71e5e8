// The options that shape a source's events, as opposed to those that find and split its input.

import { withTextDefault } from '../schema/blank-default.ts';
import {
  anything,
  byType,
  flag,
  mapOf,
  nonEmptyText,
  notOneOf,
  type Output,
  oneOf,
  optional,
  refine,
  required,
  section,
  text,
  withDefault,
} from '../schema/options.ts';
import { extractingRegexp } from '../schema/regexp-option.ts';
import { timeLayout, timeZone } from '../schema/time-options.ts';
import { defaultLayout } from '../time/format.ts';

const jsonCodec = section({
  type: required(oneOf(['json']), 'Each line is a JSON object. Any other line stays as it is.'),
  bodyFields: required(nonEmptyText, 'The top-level key whose string becomes the body.'),
  prune: withDefault(flag, true, '`false` keeps the other keys as fields.'),
});

const regexCodec = refine(
  section({
    type: required(oneOf(['regex']), 'Each line matches a regexp. Any other line stays as it is.'),
    pattern: required(extractingRegexp, 'Has a named group for each part of a line.'),
    bodyFields: required(nonEmptyText, 'The group that becomes the body.'),
    prune: withDefault(flag, true, '`false` keeps the other groups as fields.'),
  }),
  (codec) => {
    const names = codec.pattern.groupNames.filter(Boolean);
    if (names.includes(codec.bodyFields)) return codec;
    throw new Error(`bodyFields must name a group of the pattern: ${notOneOf(codec.bodyFields, names)}`);
  },
);

export const metaNames = [
  'pipeline',
  'source',
  'filename',
  'timestamp',
  'offset',
  'bytes',
  'hostname',
  'line',
] as const;
export type MetaName = (typeof metaNames)[number];

const metaVariable = refine(text, (value): MetaName => {
  const variables = metaNames.map((name) => `\${_meta.${name}}`);
  const name = metaNames[variables.indexOf(value)];
  if (name === undefined) throw new Error(notOneOf(value, variables));
  return name;
});

const addonMetaSchema = section({
  key: withTextDefault(text, 'state', 'The key that holds the metadata.'),
  underRoot: withDefault(flag, false, 'Put the metadata at the root of the event.'),
  fields: withDefault(
    mapOf(metaVariable),
    {},
    `Replaces the default set: each key gets \`\${_meta.X}\`, where X is one of ${metaNames.join(', ')}.`,
  ),
});

export const sourceEventOptions = {
  codec: optional(byType({ json: jsonCodec, regex: regexCodec }), 'Unwraps each line, before `multi` sees it.'),
  addonMeta: withDefault(flag, false, 'Add pipeline, source, filename, timestamp, offset, bytes and hostname.'),
  addonMetaSchema: withDefault(addonMetaSchema, {}, 'What `addonMeta` adds, and where.'),
  fields: withDefault(mapOf(anything), {}, 'Static values added to every event.'),
  fieldsFromEnv: withDefault(mapOf(text), {}, "More `fields`: each key gets a variable of the sidecar's environment."),
  fieldsFromPath: withDefault(mapOf(text), {}, 'More `fields`: each key gets the text of a file of up to 1,024 bytes.'),
  fieldsUnderKey: withTextDefault(text, 'fields', 'The key that holds `fields`.'),
  fieldsUnderRoot: withDefault(flag, false, 'Put `fields` at the root of the event.'),
  timestampKey: optional(text, 'Add the collection time under this root key.'),
  timestampLayout: withTextDefault(timeLayout, defaultLayout, 'The layout for `timestampKey`.'),
  timestampLocation: withDefault(timeZone, 'UTC', 'The zone for `timestampKey`.'),
  bodyKey: optional(text, 'Move the body to this root key, before any interceptor runs.'),
};

export type SourceEventOptions = { [Key in keyof typeof sourceEventOptions]: Output<(typeof sourceEventOptions)[Key]> };
