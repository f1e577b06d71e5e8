// What a pipeline means, said as plainly as it can be: one event at a time, on trees of Maps, with no care for speed.
// It shares only the conversions of single values with the collector.
import { RE2JS } from 're2js';
import { ExactNumber, isNumber, parseJsonObject, stringifyJson } from '../../../src/collector/events/json.ts';
import { goText, scalarOf, timeValue } from '../../../src/collector/steps/values.ts';
import { compileGrok } from '../../../src/language/regexp/grok.ts';
import { floatText } from '../../../src/language/scalars.ts';
import { compileTimeValue } from '../../../src/language/time/format.ts';
import { compileParse } from '../../../src/language/time/parse.ts';
import { utc } from '../../../src/language/time/zone.ts';

/** A field. Its value is a Map of fields, or anything else that JSON has. `owned`: the collector knows it. */
function node(value, owned = false) {
  const isObject =
    typeof value === 'object' && value !== null && !Array.isArray(value) && !(value instanceof ExactNumber);
  return {
    owned,
    value: isObject ? new Map(Object.entries(value).map(([key, child]) => [key, node(child, owned)])) : value,
  };
}

const isMap = (field) => field?.value instanceof Map;
const plain = (field) =>
  isMap(field) ? Object.fromEntries([...field.value].map(([key, child]) => [key, plain(child)])) : field?.value;
const textOf = (value) => (typeof value === 'string' ? value : '');
const isBody = (path) => path.length === 1 && path[0] === 'body';

/** A line's field never replaces one that the collector knows. */
function offer(map, key, field) {
  const known = map.get(key);
  if (!known?.owned) map.set(key, field);
  else if (isMap(known) && isMap(field)) merge(known.value, field.value);
  else if (isMap(known) || isMap(field) || stringifyJson(known.value) !== stringifyJson(field.value)) {
    let spare = key;
    while (map.has(spare)) spare += '_line';
    map.set(spare, field);
  }
}

function merge(map, fields) {
  const meetsOwned = ([key]) => Number(map.get(key)?.owned === true);
  for (const [key, field] of [...fields].sort((a, b) => meetsOwned(a) - meetsOwned(b))) offer(map, key, field);
}

class Event {
  root = new Map();
  failures = [];

  constructor(body, time) {
    this.body = body;
    this.time = time;
  }

  field(path) {
    return path.reduce((parent, key) => (isMap(parent) ? parent.value.get(key) : undefined), { value: this.root });
  }

  get(path) {
    return isBody(path) && this.body ? this.body : plain(this.field(path));
  }

  takeField(path) {
    const field = this.field(path);
    if (field) this.field(path.slice(0, -1)).value.delete(path.at(-1));
    return field;
  }

  take(path) {
    if (!isBody(path) || !this.body) return this.takeField(path);
    const field = node(this.body);
    this.body = '';
    return field;
  }

  put(path, field, isFromLine = false) {
    if (isBody(path) && this.body) {
      this.body = textOf(field.value);
      if (this.body) return;
    }
    let map = this.root;
    for (const key of path.slice(0, -1)) {
      if (!isMap(map.get(key))) map.set(key, node({}));
      map = map.get(key).value;
    }
    const key = path.at(-1);
    if (isFromLine) offer(map, key, field);
    else map.set(key, { ...field, owned: field.owned || (!isMap(field) && map.get(key)?.owned === true) });
  }

  set(path, value) {
    this.put(path, node(value));
  }
}

// The actions. Each returns false if it fails.

function convert(event, path, change, to = undefined) {
  const value = change(event.get(path));
  if (value === undefined) return false;
  if (to) event.take(path);
  event.set(to ?? path, value);
}

function parse(event, { key, to, keepsInput }, cut) {
  const fields = cut(textOf(event.get(key)));
  if (!fields) return false;
  if (!keepsInput) event.take(key);
  if (to) event.put(to, node(fields), true);
  else if (cut === decodeJson) merge(event.root, node(fields).value);
  else for (const [name, value] of Object.entries(fields)) offer(event.root, name, node(value));
}

function decodeJson(text) {
  const decoded = parseJsonObject(text);
  return decoded && parseJsonObject(stringifyJson(decoded));
}

const groupsOf = (regexp, omitsEmpty) => (text) => {
  const groups = regexp.exec(text);
  if (!groups) return undefined;
  const fields = new Map();
  for (const [group, name] of regexp.groupNames.entries()) {
    if (name && (groups[group] || (!omitsEmpty && !fields.has(name)))) fields.set(name, groups[group] ?? '');
  }
  return fields.size > 0 ? Object.fromEntries(fields) : undefined;
};

function splitAtMost(text, separator, max) {
  const pieces = text.split(separator);
  return max > 0 && pieces.length > max ? [...pieces.slice(0, max - 1), pieces.slice(max - 1).join(separator)] : pieces;
}

const piecesOf =
  ({ separator, keys, max }) =>
  (text) => {
    const pieces = splitAtMost(text, separator, max);
    return pieces.length === keys.length
      ? Object.fromEntries(keys.map((key, index) => [key, pieces[index]]))
      : undefined;
  };

function move(event, from, to, whenMissing) {
  if (whenMissing === undefined && (event.get(from) ?? undefined) === undefined) return;
  const field = event.take(from);
  event.put(to, (field?.value ?? undefined) === undefined ? node(whenMissing) : field);
}

function underRoot(event, path) {
  if (!isMap(event.field(path)) && path.length === 1) return;
  const field = event.takeField(path) ?? node(null);
  if (isMap(field)) merge(event.root, field.value);
  else offer(event.root, path.at(-1), field);
}

function format(event, key, { parts }) {
  const pieces = parts.map((part) => (part.kind === 'text' ? part.text : (plain(event.field(part.path)) ?? '')));
  if (pieces.some((piece) => typeof piece !== 'string')) return false;
  event.set(key, pieces.join(''));
}

function renameKeys(map, rename) {
  const fields = [...map].map(([key, field]) => ({ key, field, name: isMap(field) ? key : rename(key) || key }));
  map.clear();
  const others = fields
    .filter(({ field }) => !field.owned)
    .sort((a, b) => Number(a.key !== a.name) - Number(b.key !== b.name));
  for (const { name, field } of others) map.set(name, field);
  for (const { name, field } of fields.filter(({ field }) => field.owned)) {
    const spare = ['', '2', '3'].map((count) => `${name}_line${count}`).find((key) => !map.has(key));
    if (map.has(name)) map.set(spare, map.get(name));
    map.set(name, field);
  }
  for (const field of map.values()) if (isMap(field)) renameKeys(field.value, rename);
}

function retime(event, key, { fromLayout, fromLocation, toLayout, toLocation }) {
  return convert(event, key, (value) => {
    const isText = typeof value === 'string' || (fromLayout === 'unix' && isNumber(value));
    const time = isText ? compileParse(fromLayout, fromLocation ?? utc)(String(value), event.time) : undefined;
    return time && timeValue(compileTimeValue(toLayout)(time, toLocation ?? time.zone));
  });
}

const toScalar = (event, key, type) =>
  convert(event, key, (value) => (typeof value === 'string' ? scalarOf(value, type) : undefined));
const setConstant = (event, { key, value, type }) => event.set(key, type ? scalarOf(value, type) : value);

const actions = {
  set: setConstant,
  setInt: setConstant,
  setBool: setConstant,
  copy: (event, { key, to }) => event.set(to, event.get(key) ?? null),
  move: (event, { key, to }) => (to ? move(event, key, to, null) : underRoot(event, key)),
  del: (event, { keys }) => keys.map((key) => event.take(key)),
  underRoot: (event, { key }) => underRoot(event, key),
  regex: (event, action) => parse(event, action, groupsOf(action.pattern, false)),
  grok: (event, action) => parse(event, action, groupsOf(compileGrok(action.match, new Map()), action.ignoreBlank)),
  jsonDecode: (event, action) => parse(event, action, decodeJson),
  split: (event, action) => parse(event, action, piecesOf(action)),
  jsonEncode: (event, { key, to }) =>
    convert(event, key, (value) => (isMap(node(value)) ? stringifyJson(value) : undefined), to),
  fmt: (event, { key, pattern }) => format(event, key, pattern),
  fmtKey: (event, { regex, replace }) => renameKeys(event.root, regex.replacer(replace)),
  replace: (event, action) =>
    convert(event, action.key, (value) =>
      splitAtMost(textOf(value), action.old, action.max > 0 ? action.max + 1 : 0).join(action.new),
    ),
  replaceRegex: (event, { key, expression, replace }) =>
    convert(event, key, (value) => expression.replacer(replace)(textOf(value))),
  timestamp: (event, action) => retime(event, action.key, action),
  strconv: (event, { key, type }) => toScalar(event, key, type),
  toStr: (event, { key }) => convert(event, key, goText),
};

const asNumber = (value) =>
  Number(typeof value === 'string' ? (floatText(value) ?? Number.NaN) : isNumber(value) ? String(value) : 0);
const isOneOf = (value, { values }) =>
  values.some((text) =>
    isNumber(value)
      ? asNumber(text) === asNumber(value)
      : text === (typeof value === 'boolean' ? String(value) : textOf(value)),
  );

const checks = {
  equal: isOneOf,
  oneOf: isOneOf,
  contain: (value, { values }) => textOf(value).includes(values[0]),
  hasPrefix: (value, { values }) => textOf(value).startsWith(values[0]),
  match: (value, { regexp }) => RE2JS.compile(regexp.source).matcher(textOf(value)).find(),
  exist: (value) => value !== undefined && value !== null,
  greater: (value, { values }) => asNumber(value) > Number(values[0]),
  less: (value, { values }) => asNumber(value) < Number(values[0]),
};

/** Gives `return` or `drop` if the transformer ends early. */
function transform(event, entries) {
  for (const entry of entries) {
    if (entry.name === 'return' || entry.name === 'dropEvent') return entry.name === 'return' ? 'return' : 'drop';
    if (entry.name === 'if') {
      const results = entry.condition.checks.map(
        (check) => checks[check.name](event.get(check.key), check) !== check.negated,
      );
      const holds = entry.condition.join === 'AND' ? results.every(Boolean) : results.some(Boolean);
      const ending = transform(event, holds ? entry.whenTrue : entry.whenFalse);
      if (ending) return ending;
    } else if (actions[entry.name](event, entry) === false) {
      if (!entry.ignoreError) event.failures.push(entry.name);
      if (entry.name === 'regex' && entry.to) {
        event.take(entry.key);
        event.put(entry.to, node(null), true);
      } else if (!entry.ignoreError) return entry.dropIfError ? 'drop' : 'return';
    }
  }
}

const processors = {
  regex: (event, { target, pattern }) => [parse(event, { key: target, keepsInput: true }, groupsOf(pattern, false))],
  jsonDecode: (event, { target }) => [parse(event, { key: target, keepsInput: true }, decodeJson)],
  add: (event, { fields }) => fields.map(([path, value]) => event.set(path, value)),
  rename: (event, { convert: pairs }) => pairs.map(({ from, to }) => move(event, from, to, undefined)),
  copy: (event, { convert: pairs }) =>
    pairs.map(({ from, to }) => (event.get(from) ?? undefined) === undefined || event.set(to, event.get(from))),
  convert: (event, { convert: list }) =>
    list.map(({ from, to }) => toScalar(event, from, to === 'integer' ? 'int' : to)),
};

const interceptors = {
  transformer: (event, { actions: entries }) => transform(event, entries),
  normalize(event, { processors: list }) {
    for (const one of list) {
      for (const result of processors[one.name](event, one)) if (result === false) event.failures.push(one.name);
    }
  },
  jsonDecode(event, { drop, bodyKey }) {
    const fields = decodeJson(event.body);
    if (!fields) return event.failures.push('jsonDecode');
    merge(event.root, new Map([...node(fields).value].filter(([key]) => !key.startsWith('@private'))));
    const body = bodyKey ? plain(event.field([bodyKey])) : drop.includes('body') ? '' : event.body;
    if (typeof body === 'string') event.body = body;
    else event.failures.push('jsonDecode');
    for (const key of drop) if (key !== 'body') event.root.delete(key);
  },
  maxbytes(event, { target, maxBytes }) {
    const characters = [...textOf(event.get(target))];
    if (Buffer.byteLength(characters.join('')) <= maxBytes) return;
    while (Buffer.byteLength(characters.join('')) > maxBytes) characters.pop();
    event.set(target, characters.join(''));
    event.root.set('truncated', node(true, true));
  },
};

/** The event that a line becomes, as its raw text and its fields, unless it is dropped. Also the steps that failed. */
export function evaluate(line, { time, offset }, source, list) {
  const event = new Event(line, time);
  if (source.addonMeta) event.root.set('state', node({ offset }, true));
  const fields = source.fieldsUnderRoot ? source.fields : { [source.fieldsUnderKey]: source.fields };
  if (Object.keys(source.fields).length > 0) merge(event.root, node(fields, true).value);
  if (source.bodyKey && source.bodyKey !== 'body') move(event, ['body'], [source.bodyKey], '');
  const isDropped = list.some((options) => interceptors[options.type](event, options) === 'drop');
  return {
    event: isDropped ? undefined : { body: event.body, fields: plain({ value: event.root }) },
    failures: event.failures,
  };
}
