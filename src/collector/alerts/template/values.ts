// The values that a template computes with: those of an event, and two kinds of text that know how they are written.
import { isFields, isNumber, stringifyJson } from '../../events/json.ts';

/** A string of the template itself. It may hold JSON's punctuation, as in `{{$separator}}`. */
export class OwnText {
  readonly text: string;

  constructor(text: string) {
    this.text = text;
  }
}

/** The result of `escape` or `pruneEscape`, which must not be escaped twice. */
export class Escaped {
  readonly text: string;
  readonly hasQuotes: boolean;

  constructor(text: string, hasQuotes: boolean) {
    this.text = text;
    this.hasQuotes = hasQuotes;
  }
}

/** As a function takes it. */
export function plain(value: unknown): unknown {
  if (value instanceof OwnText) return value.text;
  if (!(value instanceof Escaped)) return value;
  return value.hasQuotes ? stringifyJson(value.text) : stringifyJson(value.text).slice(1, -1);
}

export function isTrue(given: unknown): boolean {
  const value = plain(given);
  if (isNumber(value)) return Number(value) !== 0;
  return typeof value === 'object' && value !== null ? Object.keys(value).length > 0 : Boolean(value);
}

export const sortedEntries = (map: object): [string, unknown][] =>
  Object.entries(map).sort(([a], [b]) => (a < b ? -1 : 1));

/** As Go prints it, but that a number keeps its digits. */
export function textOf(value: unknown): string {
  if (value === null || value === undefined) return '<nil>';
  if (Array.isArray(value)) return `[${value.map(textOf).join(' ')}]`;
  if (!isFields(value)) return String(value);
  return `map[${sortedEntries(value)
    .map(([key, child]) => `${key}:${textOf(child)}`)
    .join(' ')}]`;
}
