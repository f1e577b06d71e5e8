// The classes that RE2 has names for, and case folding. The Unicode tables are the runtime's own.
import { anyChar, type CharSet, classSource, contains, maxCodePoint, union } from './char-set.ts';

/** Each two characters of `bounds` are a range. */
function ranges(bounds: string): CharSet {
  return Array.from({ length: bounds.length / 2 }, (_, i) => [bounds.charCodeAt(2 * i), bounds.charCodeAt(2 * i + 1)]);
}

export const wordChars: CharSet = ranges('09AZ__az');

export const perlClasses: ReadonlyMap<string, CharSet> = new Map([
  ['d', ranges('09')],
  ['s', ranges('\t\n\f\r  ')],
  ['w', wordChars],
]);

const posixBounds: Record<string, string> = {
  alnum: '09AZaz',
  alpha: 'AZaz',
  ascii: '\0\x7f',
  blank: '\t\t  ',
  cntrl: '\0\x1f\x7f\x7f',
  digit: '09',
  graph: '!~',
  lower: 'az',
  print: ' ~',
  punct: '!/:@[`{~',
  space: '\t\r  ',
  upper: 'AZ',
  word: '09AZ__az',
  xdigit: '09AFaf',
};

export function posixClass(name: string): CharSet | undefined {
  return Object.hasOwn(posixBounds, name) ? ranges(posixBounds[name] ?? '') : undefined;
}

const unicodeClasses = new Map<string, CharSet>([['Any', anyChar]]);

const properties = new Map<string, RegExp>();

/** Matches a run of characters that are in the class. */
function propertyNamed(name: string): RegExp | undefined {
  if (!/^\w+$/.test(name)) return undefined;
  const runs = properties.get(name) ?? runsOf(`gc=${name}`) ?? runsOf(`sc=${name}`);
  if (runs) properties.set(name, runs);
  return runs;
}

function runsOf(property: string): RegExp | undefined {
  try {
    return new RegExp(`\\p{${property}}+`, 'gu');
  } catch {
    return undefined;
  }
}

/** A general category such as `Lu`, or a script such as `Han`. */
export function isUnicodeClass(name: string): boolean {
  return unicodeClasses.has(name) || propertyNamed(name) !== undefined;
}

/** The first use of a class searches all of Unicode. */
export function unicodeClass(name: string): CharSet {
  const runs = propertyNamed(name);
  const set = unicodeClasses.get(name) ?? (runs ? charsIn(runs) : []);
  unicodeClasses.set(name, set);
  return set;
}

const ascii = String.fromCharCode(...Array(128).keys());

export function asciiOfUnicodeClass(name: string): CharSet {
  const runs = propertyNamed(name);
  if (!runs) return unicodeClass(name);
  return Array.from(ascii.matchAll(runs), ({ index, 0: run }) => [index, index + run.length - 1]);
}

/** Ten planes with nothing in them, which need not be searched. */
const unassigned = [0x40000, 0xdffff] as const;

function charsIn(runs: RegExp): CharSet {
  const found: [number, number][] = [];
  // Blocks of this size keep high surrogates apart from low ones, which would otherwise pair up.
  const block = new Array<number>(0x400);
  for (let start = 0; start < maxCodePoint; start += block.length) {
    if (start === unassigned[0]) {
      if (String.fromCodePoint(start).match(runs)) found.push([...unassigned]);
      start = unassigned[1] + 1;
    }
    for (let index = 0; index < block.length; index++) block[index] = start + index;
    const width = start > 0xffff ? 2 : 1;
    for (const { index, 0: run } of String.fromCodePoint(...block).matchAll(runs)) {
      found.push([start + index / width, start + (index + run.length) / width - 1]);
    }
  }
  return union(found);
}

/** Beside its other case, `k` folds to the Kelvin sign and `s` to the long s. */
const asciiOrbits = Array.from({ length: 26 }, (_, letter) => [65 + letter, 97 + letter]);
asciiOrbits[10]?.push(0x212a);
asciiOrbits[18]?.push(0x17f);

let casedChars: string | undefined;

/** The set with every character that differs from one of its own only in case. */
export function foldCase(set: CharSet): CharSet {
  const plus = (codes: number[]): CharSet =>
    union(
      set,
      codes.map((code) => [code, code]),
    );
  if (set.every(([, high]) => high < 128)) {
    return plus(asciiOrbits.filter((orbit) => orbit.some((code) => contains(set, code))).flat());
  }
  casedChars ??= charsIn(/\p{Changes_When_Casemapped}+/gu)
    .map(([low, high]) => String.fromCodePoint(...Array.from({ length: high - low + 1 }, (_, index) => low + index)))
    .join('');
  const partners = casedChars.match(new RegExp(classSource(set), 'giu')) ?? [];
  return plus(partners.map((char) => char.codePointAt(0) ?? 0));
}
