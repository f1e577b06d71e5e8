// Go's template functions, and Loggie's two. Where Go fails on a value of another type, these give nothing or false,
// since a line decides what type a field has.
import type { FunctionName } from '../../../language/alerts/template.ts';
import { getKey } from '../../events/fields.ts';
import { isFields, isNumber, stringifyJson } from '../../events/json.ts';
import { Escaped, isTrue, textOf } from './values.ts';

const longestWidth = 1000;
const entities: Record<string, string> = { '&': '&amp;', '<': '&lt;', '>': '&gt;', '"': '&#34;', "'": '&#39;' };

export function member(container: unknown, key: unknown): unknown {
  if (Array.isArray(container)) return isNumber(key) ? container[Number(key)] : undefined;
  return isFields(container) && typeof key === 'string' ? getKey(container, key) : undefined;
}

/** NaN if the two have no order. */
function order(a: unknown, b: unknown): number {
  if (isNumber(a) && isNumber(b)) return Number(a) - Number(b);
  if (typeof a !== 'string' || typeof b !== 'string') return Number.NaN;
  return a === b ? 0 : a < b ? -1 : 1;
}

const isEqual = (a: unknown, b: unknown): boolean => order(a, b) === 0 || (a ?? null) === (b ?? null);

function print(values: unknown[]): string {
  const isSpaced = (index: number): boolean =>
    index > 0 && typeof values[index] !== 'string' && typeof values[index - 1] !== 'string';
  return values.map((value, index) => (isSpaced(index) ? ' ' : '') + textOf(value)).join('');
}

function printf([format, ...values]: unknown[]): string {
  let next = 0;
  const verbs = /%([-0]?)(\d{0,4})(?:\.(\d{1,6}))?(.)/gs;
  return textOf(format).replace(verbs, (_, flag: string, width: string, digits: string | undefined, verb: string) => {
    if (verb === '%') return '%';
    if (next === values.length) return `%!${verb}(MISSING)`;
    const text = formatted(values[next++], verb, digits === undefined ? undefined : Number(digits));
    const length = Math.min(Number(width), longestWidth);
    return flag === '-' ? text.padEnd(length) : text.padStart(length, flag || ' ');
  });
}

function formatted(value: unknown, verb: string, precision: number | undefined): string {
  if (!'svqdft'.includes(verb)) throw new Error('printf knows only %s, %v, %q, %d, %f and %t');
  if (isNumber(value)) return verb === 'f' ? Number(value).toFixed(Math.min(precision ?? 6, 100)) : textOf(value);
  const text = textOf(value).slice(0, precision);
  return verb === 'q' ? stringifyJson(text) : text;
}

function urlquery(values: unknown[]): string {
  return encodeURIComponent(print(values).toWellFormed())
    .replace(/[!'()*]/g, (char) => `%${char.charCodeAt(0).toString(16).toUpperCase()}`)
    .replaceAll('%20', '+');
}

function lengthOf(value: unknown): number {
  if (typeof value === 'string') return Buffer.byteLength(value);
  return Array.isArray(value) || isFields(value) ? Object.keys(value).length : 0;
}

/** A string is cut by bytes, as `len` counts it. */
function slice([value, from = 0, to]: unknown[]): unknown {
  const range = [Number(from), to === undefined ? undefined : Number(to)];
  if (typeof value === 'string') return Buffer.from(value).toString('utf8', ...range);
  return Array.isArray(value) ? value.slice(...range) : undefined;
}

/** `and` and `or` stop early, so they are the evaluator's. */
export const functions: Record<Exclude<FunctionName, 'and' | 'or'>, (args: unknown[]) => unknown> = {
  not: ([value]) => !isTrue(value),
  eq: ([value, ...others]) => others.some((other) => isEqual(value, other)),
  ne: ([a, b]) => !isEqual(a, b),
  lt: ([a, b]) => order(a, b) < 0,
  le: ([a, b]) => order(a, b) <= 0,
  gt: ([a, b]) => order(a, b) > 0,
  ge: ([a, b]) => order(a, b) >= 0,
  len: ([value]) => lengthOf(value),
  index: ([container, ...keys]) => keys.reduce(member, container),
  slice,
  print,
  println: (values) => `${values.map(textOf).join(' ')}\n`,
  printf,
  html: (values) => print(values).replace(/[&<>"']/g, (char) => entities[char] ?? char),
  urlquery,
  escape: ([value]) => new Escaped(textOf(value ?? ''), true),
  pruneEscape: ([value]) => new Escaped(textOf(value ?? ''), false),
};
