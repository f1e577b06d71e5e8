import * as v from 'valibot';
import { isRecord } from '../../objects.ts';
import { type FieldPath, isBody, parseFieldPath } from '../field-path.ts';
import { compileGrok } from '../regexp/grok.ts';
import { isScalarText, type ScalarType, scalarTypes } from '../scalars.ts';
import {
  flag,
  integer,
  listOf,
  mapOf,
  named,
  nonEmptyText,
  notOneOf,
  type Output,
  refine,
  required,
  type Schema,
  section,
  text,
  withDefault,
} from '../schema/options.ts';
import { pattern } from '../schema/pattern.ts';
import { extractingRegexp, regexp } from '../schema/regexp-option.ts';
import { timeLayout, timeZone } from '../schema/time-options.ts';
import { checkArity, choose, parseCall } from './call.ts';
import { chooseBy, refusing } from './choose-by.ts';

const errorOptions = {
  ignoreError: withDefault(flag, false, 'If the action fails, say nothing and go on with the next one.'),
  dropIfError: withDefault(flag, false, 'If the action fails, drop the event.'),
};

/** The `action` key of one kind of action: its arguments, checked against `form` and parsed. */
function call<const Name extends string, Args>(
  form: `${Name}(${string})`,
  description: string,
  parseArgs: (...args: string[]) => Args,
): { action: Schema<{ name: Name } & Args> } & typeof errorOptions {
  const schema = refine(text, (source) => {
    const parsed = parseCall(source);
    checkArity(parsed, form.slice(parsed.name.length + 1, -1));
    return { name: parsed.name as Name, ...parseArgs(...parsed.args) };
  });
  return { action: required(named(form, schema), description), ...errorOptions };
}

/** An action as one flat object: its name, its arguments and its other keys. */
function flat<T extends { action: object }>(schema: Schema<T>): Schema<T['action'] & Omit<T, 'action'>> {
  return refine(schema, ({ action, ...rest }) => ({ ...action, ...rest }));
}

const none = (): object => ({});
const oneKey = (key = ''): { key: FieldPath } => ({ key: parseFieldPath(key) });
const twoKeys = (key = '', to = ''): { key: FieldPath; to: FieldPath } => ({ ...oneKey(key), to: parseFieldPath(to) });

/** With no `to`, the result goes to the root. */
const intoRoot = (key = '', to = '_root'): { key: FieldPath; to: FieldPath | undefined } => ({
  ...oneKey(key),
  to: to === '_root' ? undefined : parseFieldPath(to),
});

const constant =
  (type?: ScalarType) =>
  (key = '', value = ''): { key: FieldPath; value: string; type: ScalarType | undefined } => {
    if (type && !isScalarText(value, type)) throw new Error(`"${value}" is not a valid ${type}`);
    return { ...oneKey(key), value, type };
  };

export const splitOptions = {
  separator: required(nonEmptyText, 'The text between two pieces.'),
  keys: required(listOf(text, 1), 'A key for each piece. Any other number of pieces is an error.'),
  max: withDefault(integer(-1), -1, 'The most pieces; the last keeps the rest. -1 or 0: no limit.'),
};

const grok = refine(
  section({
    ...call('grok(key, to?)', 'Like `regex`, with named patterns. No match is always an error.', intoRoot),
    match: required(nonEmptyText, 'A regexp with `%{NAME}` and `%{NAME:field}` in it.'),
    pattern: withDefault(mapOf(text), {}, 'More named patterns.'),
    patternPaths: withDefault(listOf(nonEmptyText), [], 'Files, or directories of files, with lines of `NAME regexp`.'),
    ignoreBlank: withDefault(flag, true, 'Leave out fields that captured nothing.'),
  }),
  (options) => {
    if (options.patternPaths.some((path) => /^https?:/.test(path))) throw new Error('patternPaths cannot hold URLs');
    // Only the collector can read pattern files, so until then any name may be defined there.
    compileGrok(options.match, new Map(Object.entries(options.pattern)), options.patternPaths.length > 0);
    return options;
  },
);

const textTypes = ['bool', 'int', 'int64', 'float', 'float64'] as const;
export type TextType = (typeof textTypes)[number];

const actions = {
  add: flat(section(call('add(key, value)', 'The same as `set`.', constant()))),
  set: flat(section(call('set(key, value)', 'Sets a field to a string.', constant()))),
  setInt: flat(section(call('setInt(key, value)', 'Sets a field to a whole number.', constant('int')))),
  setFloat: flat(section(call('setFloat(key, value)', 'Sets a field to a number.', constant('float')))),
  setBool: flat(section(call('setBool(key, value)', 'Sets a field to true or false.', constant('bool')))),
  copy: flat(section(call('copy(from, to)', 'Copies a field. A missing one gives null.', twoKeys))),
  move: flat(section(call('move(from, to)', 'Moves a field. A missing one gives null. `_root` lifts it.', intoRoot))),
  del: flat(section(call('del(key...)', 'Removes fields.', (...keys) => ({ keys: keys.map(parseFieldPath) })))),
  underRoot: flat(section(call('underRoot(key)', "Moves a map's entries, or a nested value, to the root.", oneKey))),
  regex: flat(
    section({
      ...call('regex(key, to?)', 'Replaces a string with its named groups, at the root or under `to`.', intoRoot),
      pattern: required(extractingRegexp, 'A group that takes no part gives the empty string.'),
    }),
  ),
  grok: flat(grok),
  jsonDecode: flat(
    section(call('jsonDecode(key, to?)', 'Replaces a JSON object in a string with its keys.', intoRoot)),
  ),
  split: flat(section({ ...call('split(key, to?)', 'Replaces a string with its pieces.', intoRoot), ...splitOptions })),
  jsonEncode: flat(
    section(
      call('jsonEncode(key, to?)', 'Replaces a map with its JSON text, in place or at `to`.', (key, to) => {
        if (isBody(oneKey(key).key)) throw new Error('the body is already text: name a map to encode');
        return twoKeys(key, to ?? key);
      }),
    ),
  ),
  fmt: flat(
    section({
      ...call('fmt(key)', 'Sets a field to a rendered pattern.', oneKey),
      pattern: required(pattern, 'Text with `${...}` placeholders.'),
    }),
  ),
  fmtKey: flat(
    section({
      ...call('fmtKey()', 'Renames keys at all depths, except those that hold a map.', none),
      regex: required(regexp, 'Matches in the keys to rename.'),
      replace: withDefault(text, '', 'Replaces each match, with `$1` or `${name}` for groups.'),
    }),
  ),
  replace: flat(
    section({
      ...call('replace(key)', 'Replaces text in a string.', oneKey),
      old: required(nonEmptyText, 'The text to find.'),
      new: required(text, 'The text to put in its place.'),
      max: withDefault(integer(-1), -1, 'The most replacements. -1 or 0: no limit.'),
    }),
  ),
  replaceRegex: flat(
    section({
      ...call('replaceRegex(key)', 'Replaces every match in a string. On `body` it masks the line.', oneKey),
      expression: required(regexp, 'What to find.'),
      replace: required(text, 'Replaces each match, with `$1` or `${name}` for groups.'),
    }),
  ),
  timestamp: flat(
    section({
      ...call('timestamp(key)', 'Rewrites a time in another layout or zone.', oneKey),
      fromLayout: required(timeLayout, 'The layout that the field has.'),
      fromLocation: withDefault(timeZone, 'UTC', 'The zone of a time that does not state its own.'),
      toLayout: required(timeLayout, 'The layout to write.'),
      toLocation: withDefault(timeZone, 'UTC', 'The zone to write.'),
    }),
  ),
  strconv: flat(
    section(
      call('strconv(key, type)', 'Converts a string to `int`, `float` or `bool`.', (key, type = '') => ({
        ...oneKey(key),
        type: choose(type, scalarTypes),
      })),
    ),
  ),
  toStr: flat(
    section(
      call('toStr(key, type?)', `Converts to a string. \`type\` is one of ${textTypes.join(', ')}.`, (key, type) => ({
        ...oneKey(key),
        type: type ? choose(type, textTypes) : undefined,
      })),
    ),
  ),
  print: flat(section(call('print()', "Writes the event to the sidecar's log.", none))),
  return: flat(section(call('return()', 'Skips the rest of this transformer.', none))),
  dropEvent: flat(section(call('dropEvent()', 'Drops the event.', none))),
};

const unknownAction = v.object(
  { action: refusing((call) => notOneOf(parseCall(String(call)).name, Object.keys(actions))) },
  ({ expected }) =>
    expected === 'Object' ? 'must be a map with an `action`' : 'is required, and `if` cannot be nested',
);

export const actionSchema = chooseBy(
  actions,
  (input) => (isRecord(input) ? /^\s*(\w+)/.exec(String(input.action))?.[1] : undefined),
  unknownAction,
);

export type Action = Output<typeof actionSchema>;
