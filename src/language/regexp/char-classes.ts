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

/** A general category such as `Lu`, or a script such as `Han`. */
export function unicodeClass(name: string): CharSet | undefined {
  if (!/^\w+$/.test(name)) return undefined;
  const set = unicodeClasses.get(name) ?? withProperty(`gc=${name}`) ?? withProperty(`sc=${name}`);
  if (set) unicodeClasses.set(name, set);
  return set;
}

/** Ten planes with nothing in them, which need not be searched. */
const unassigned = [0x40000, 0xdffff] as const;

function withProperty(property: string): CharSet | undefined {
  let runs: RegExp;
  try {
    runs = new RegExp(`\\p{${property}}+`, 'gu');
  } catch {
    return undefined;
  }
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
  casedChars ??= (withProperty('Changes_When_Casemapped') ?? [])
    .map(([low, high]) => String.fromCodePoint(...Array.from({ length: high - low + 1 }, (_, index) => low + index)))
    .join('');
  const partners = casedChars.match(new RegExp(classSource(set), 'giu')) ?? [];
  return plus(partners.map((char) => char.codePointAt(0) ?? 0));
}
