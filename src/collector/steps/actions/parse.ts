// The steps that turn one string into several fields.
import { type FieldPath, formatFieldPath, isBody } from '../../../language/field-path.ts';
import type { Groups, Regexp } from '../../../language/regexp/compile.ts';
import type { Fields, LogEvent } from '../../events/event.ts';
import { getKey, setKey } from '../../events/fields.ts';
import { parseJsonObject } from '../../events/json.ts';
import { slotAt, textIn } from '../slot.ts';
import { type Effect, examines, type Failure, type Step } from '../step.ts';

export interface ParseTarget {
  key: FieldPath;
  /** Undefined: the root. */
  to?: FieldPath;
  /** Otherwise the parsed string is removed. */
  keepsInput?: boolean;
}

interface Parser<T> {
  effects: readonly Effect[];
  /** Completes a sentence that starts with the field's name. */
  complaint: string;
  parse(text: string): T | undefined | null;
  /** Returns `fields` with the result in it, or a new map with both. */
  write(parsed: T, fields: Fields): Fields;
}

function parseStep<T>({ key, to, keepsInput }: ParseTarget, { effects, complaint, parse, write }: Parser<T>): Step {
  const input = slotAt(key);
  const output = to && slotAt(to);
  const failure: Failure = { error: `${formatFieldPath(key)} ${complaint}` };
  return {
    effects,
    run(event: LogEvent) {
      const parsed = parse(textIn(input, event));
      if (parsed === undefined || parsed === null) return failure;
      // First, so that a new field of the same name survives.
      if (!keepsInput) input.remove(event);
      if (output) output.set(event, write(parsed, {}));
      else event.header = write(parsed, event.header);
      return undefined;
    },
  };
}

/** Puts the header's fields under the decoded ones. That is far less to copy than the other way round. */
export function adoptHeader(decoded: Fields, header: Fields): Fields {
  for (const key in header) {
    const value = header[key];
    if (value !== undefined && getKey(decoded, key) === undefined) setKey(decoded, key, value);
  }
  return decoded;
}

export function jsonStep(target: ParseTarget): Step {
  return parseStep(target, {
    effects: isBody(target.key) && !target.to ? [{ kind: 'json' }] : examines,
    complaint: 'is not a JSON object',
    parse: parseJsonObject,
    write: adoptHeader,
  });
}

/** With `omitsEmpty`, as in grok, a match whose groups are all empty is no match. */
export function regexStep(target: ParseTarget, regexp: Regexp, omitsEmpty = false): Step {
  const named = regexp.groupNames.flatMap((name, group) => (name ? [{ name, group }] : []));
  const repeatsNames = new Set(named.map(({ name }) => name)).size < named.length;
  const assumed: { groups?: Groups } = {};
  const copiesGroups =
    isBody(target.key) && !repeatsNames && (!omitsEmpty || named.every(({ group }) => regexp.neverEmpty(group)));
  const keepsBody = target.keepsInput === true;
  return parseStep(target, {
    effects: copiesGroups ? [{ kind: 'regex', regexp, keepsBody, assumed }] : examines,
    complaint: 'does not match the pattern',
    parse(text) {
      const groups = assumed.groups ?? regexp.exec(text);
      return omitsEmpty && !named.some(({ group }) => groups?.[group]) ? undefined : groups;
    },
    write(groups, fields) {
      // Of groups that share a name, the last that is not empty wins.
      if (repeatsNames && !omitsEmpty) for (const { name } of named) setKey(fields, name, '');
      for (const { name, group } of named) {
        const text = groups[group] ?? '';
        if (text !== '' || !(omitsEmpty || repeatsNames)) setKey(fields, name, text);
      }
      return fields;
    },
  });
}

export function splitStep(target: ParseTarget, options: { separator: string; keys: string[]; max: number }): Step {
  const { separator, keys, max } = options;
  return parseStep(target, {
    effects: examines,
    complaint: `does not split into ${keys.length} pieces`,
    parse(text) {
      const pieces = splitAtMost(text, separator, max > 0 ? max : keys.length + 1);
      return pieces.length === keys.length ? pieces : undefined;
    },
    write(pieces, fields) {
      for (const [index, key] of keys.entries()) setKey(fields, key, pieces[index]);
      return fields;
    },
  });
}

/** Unlike `split` with a limit, the last piece keeps the rest. */
export function splitAtMost(text: string, separator: string, max: number): string[] {
  const pieces: string[] = [];
  let start = 0;
  for (let end = text.indexOf(separator); end >= 0 && pieces.length < max - 1; end = text.indexOf(separator, start)) {
    pieces.push(text.slice(start, end));
    start = end + separator.length;
  }
  pieces.push(text.slice(start));
  return pieces;
}
