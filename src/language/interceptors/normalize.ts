// Loggie's older interceptor, which the transformer has replaced.

import { isRecord } from '../../objects.ts';
import { withTextDefault } from '../schema/blank-default.ts';
import {
  anything,
  flag,
  listOf,
  nonEmptyText,
  notOneOf,
  type Output,
  oneOf,
  optional,
  refine,
  required,
  type Schema,
  section,
  text,
  unsupported,
  withDefault,
} from '../schema/options.ts';
import { byFieldPath, fieldPath, pattern } from '../schema/pattern.ts';
import { extractingRegexp } from '../schema/regexp-option.ts';
import { timeLayout } from '../schema/time-options.ts';
import { splitOptions } from './actions.ts';
import { chooseBy, refusing } from './choose-by.ts';

/** A map with the one key `name`, parsed to that key's options and the name. */
function processor<const Name extends string, T>(
  name: Name,
  description: string,
  options: Schema<T>,
): Schema<{ name: Name } & T> {
  const wrapper = section({ [name]: withDefault(options, {}, description) });
  return refine(wrapper, (parsed) => ({ name, ...(parsed[name] as T) }));
}

const ignoreError = withDefault(flag, false, 'Say nothing when it fails.');
const parser = { target: withTextDefault(fieldPath, 'body', 'The string to parse. It is kept.'), ignoreError };
const from = required(fieldPath, 'The field to read.');
const pairs = section({
  convert: withDefault(listOf(section({ from, to: required(fieldPath, 'The field to write.') })), [], 'The fields.'),
});

const conversion = section({ from, to: required(oneOf(['bool', 'integer', 'float']), 'The type to convert to.') });

const timeConversion = section({
  from,
  fromLayout: required(timeLayout, 'The layout that the field has.'),
  toLayout: required(timeLayout, 'The layout to write. The time keeps its own offset.'),
  toType: optional(text, '`string` writes `unix` and `unix_ms` times as strings.'),
  local: unsupported("use the transformer's timestamp action, which has fromLocation and toLocation"),
});

const processors = {
  regex: processor(
    'regex',
    'Adds named groups at the root.',
    section({ ...parser, pattern: required(extractingRegexp, 'Has a named group for each field.') }),
  ),
  jsonDecode: processor('jsonDecode', "Adds a JSON object's keys at the root.", section(parser)),
  split: processor('split', 'Adds the pieces of a string at the root.', section({ ...parser, ...splitOptions })),
  add: processor(
    'add',
    'Sets fields.',
    section({ fields: required(byFieldPath(anything), 'A value for each field path.') }),
  ),
  fmt: processor(
    'fmt',
    'Sets fields to rendered patterns.',
    section({ fields: required(byFieldPath(pattern), 'A pattern for each field path.'), ignoreError }),
  ),
  drop: processor('drop', 'Removes fields.', section({ targets: required(listOf(fieldPath), 'The fields.') })),
  underRoot: processor(
    'underRoot',
    'Moves the entries of maps to the root.',
    section({ keys: required(listOf(fieldPath), 'The maps.') }),
  ),
  rename: processor('rename', 'Moves fields. Missing ones are skipped.', pairs),
  copy: processor('copy', 'Copies fields. Missing ones are skipped.', pairs),
  convert: processor(
    'convert',
    'Converts strings. One that does not convert stays a string.',
    section({ convert: withDefault(listOf(conversion), [], 'The fields.'), ignoreError }),
  ),
  timestamp: processor(
    'timestamp',
    'Rewrites times in another layout.',
    section({ convert: withDefault(listOf(timeConversion), [], 'The fields.'), ignoreError }),
  ),
  addMeta: processor(
    'addMeta',
    'Adds the pipeline, source, collection time, file name and position.',
    section({ target: withTextDefault(nonEmptyText, 'meta', 'The root key that holds them.') }),
  ),
};

const onlyKey = (input: unknown): string | undefined =>
  isRecord(input) && Object.keys(input).length === 1 ? Object.keys(input)[0] : undefined;

export const processorSchema = chooseBy(
  processors,
  onlyKey,
  refusing((input) => {
    const name = onlyKey(input);
    if (name !== undefined) return notOneOf(name, Object.keys(processors));
    return "must be a map with one key, the processor's name, and its options indented below that";
  }),
);

export type NormalizeProcessor = Output<typeof processorSchema>;
