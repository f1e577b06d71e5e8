// JSON that keeps every number's digits, on top of the native parser and writer.
import { isDeeperThan, isRecord } from '../../objects.ts';
import type { Fields } from './fields.ts';

/** Deeper text is not decoded: writing it out again would overflow the stack. */
export const maxJsonDepth = 256;

// Exact numbers cross the native functions as strings that start with this. It never leaves the process.
const marker = `n${Math.random().toString(36).slice(2)}${Math.random().toString(36).slice(2)}`;
const markedNumbers = new RegExp(`"${marker}([^"]*)"`, 'g');
let wroteMarker = false;

/** A number that a double would change or spell differently, such as 9007199254740993 or 1.50. */
export class ExactNumber {
  /** A valid JSON number. */
  readonly text: string;

  constructor(text: string) {
    this.text = text;
  }

  toString(): string {
    return this.text;
  }

  toJSON(): string {
    wroteMarker = true;
    return marker + this.text;
  }
}

/** `String` would do, but V8 caches its results in the old generation, which then grows with each new number. */
export const numberText = (value: number | ExactNumber): string =>
  typeof value === 'number' ? JSON.stringify(value) : value.text;

/** Up to 15 digits, spelt as JavaScript spells them. */
const plainNumber = /^(?=.{1,15}$)(?:0|-?[1-9]\d*(?:\.\d*[1-9])?)$/;

/** The value of a valid JSON number. */
export function numberOf(text: string): number | ExactNumber {
  const value = Number(text);
  return plainNumber.test(text) || numberText(value) === text ? value : new ExactNumber(text);
}

export function isNumber(value: unknown): value is number | ExactNumber {
  return typeof value === 'number' || value instanceof ExactNumber;
}

/** Whether a value of an event is a map, as opposed to a list or a scalar. */
export function isFields(value: unknown): value is Fields {
  return isRecord(value) && !(value instanceof ExactNumber);
}

// Many digits, an exponent, a last decimal of 0, a tiny fraction or -0. A false alarm inside a string only costs time.
const mayLoseDigits = /[:,[]\s*(?:-0|-?(?:\d[\d.]{15}|0\.0{6}|\d+(?:\.\d*0|(?:\.\d+)?[eE][-+]?\d+)\s*[,\]}]))/;
const stringsAndNumbers = /"[^"\\]*(?:\\.[^"\\]*)*"|-?\d[\d.eE+-]*/g;

/** Throws if `text` is not JSON. Maps inherit from Object, so read and write them through fields.ts. */
export function parseJson(text: string, maxDepth = maxJsonDepth): unknown {
  const value: unknown = JSON.parse(text);
  if (typeof value === 'number') return numberOf(text.trim());
  if (text.length > 2 * maxDepth && isDeeperThan(value, maxDepth)) {
    throw new Error(`JSON is nested deeper than ${maxDepth} levels`);
  }
  if (!mayLoseDigits.test(text)) return value;
  const marked = text.replace(stringsAndNumbers, (token) =>
    token[0] === '"' || String(Number(token)) === token ? token : `"${marker}${token}"`,
  );
  return marked.length === text.length ? value : restoreNumbers(JSON.parse(marked));
}

/** The object that `text` holds, or undefined if it holds anything else. */
export function parseJsonObject(text: string): Fields | undefined {
  // A throw costs as much as many parses, so plain text is turned away first.
  if (text[0] !== '{' && !text.trimStart().startsWith('{')) return undefined;
  try {
    return parseJson(text) as Fields;
  } catch {
    return undefined;
  }
}

const loneSurrogates = /\\\\|\\ud[89a-f]../g;

/** Half a surrogate pair becomes U+FFFD, since even its escape fails a whole request to some backends. */
export function stringifyJson(value: unknown, indent?: number): string {
  wroteMarker = false;
  const marked = JSON.stringify(value, undefined, indent);
  const text = wroteMarker ? marked.replace(markedNumbers, '$1') : marked;
  if (!text.includes('\\ud')) return text;
  const mended = text.replace(loneSurrogates, (found) => (found.length === 2 ? found : '\ufffd'));
  // Two keys may have become one.
  return mended === text ? text : stringifyJson(parseJson(mended, Infinity), indent);
}

function restoreNumbers(value: unknown): unknown {
  if (typeof value === 'string') return value.startsWith(marker) ? new ExactNumber(value.slice(marker.length)) : value;
  if (typeof value !== 'object' || value === null) return value;
  const container = value as Fields;
  // Every key is an own one here, so even `__proto__` can be assigned.
  for (const key of Object.keys(container)) container[key] = restoreNumbers(container[key]);
  return container;
}
