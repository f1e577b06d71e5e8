// The parts of RE2's syntax that stand for one character.
import { foldCase, isUnicodeClass, perlClasses, posixClass } from './char-classes.ts';
import { type CharSet, complement, maxCodePoint, union } from './char-set.ts';
import type { Scanner } from './scanner.ts';

const controls: Record<string, number> = { a: 7, t: 9, n: 10, v: 11, f: 12, r: 13 };

/** A set costs far more to build than to read, and checking a pattern needs none. */
export type MakeSet = (unicodeClass: (name: string) => CharSet) => CharSet;

const folded = (set: CharSet, ignoreCase: boolean): CharSet => (ignoreCase ? foldCase(set) : set);

export function literalSet(code: number, ignoreCase: boolean): MakeSet {
  return () => folded([[code, code]], ignoreCase);
}

/** A literal, an escape, a named class or a class in brackets. */
export function parseCharSet(scanner: Scanner, ignoreCase: boolean): MakeSet {
  if (scanner.sees('[')) return parseBrackets(scanner, ignoreCase);
  return parseNamedClass(scanner, ignoreCase) ?? literalSet(parseChar(scanner), ignoreCase);
}

function parseBrackets(scanner: Scanner, ignoreCase: boolean): MakeSet {
  const start = scanner.at++;
  const negated = scanner.skip('^');
  const classes: MakeSet[] = [];
  const ranges: [number, number][] = [];
  // A "]" that comes first is a literal.
  do {
    if (scanner.done) throw scanner.error('missing closing ]', start);
    const named = parsePosixClass(scanner, ignoreCase) ?? parseNamedClass(scanner, ignoreCase);
    if (named) classes.push(named);
    else ranges.push(parseRange(scanner));
  } while (!scanner.skip(']'));
  return (unicodeClass) => {
    const members = union(
      folded(union(ranges), ignoreCase),
      classes.flatMap((make) => make(unicodeClass)),
    );
    return negated ? complement(members) : members;
  };
}

function parseRange(scanner: Scanner): [number, number] {
  const start = scanner.at;
  const low = parseChar(scanner);
  const high = scanner.take(/-(?=[^\]])/y) ? parseChar(scanner) : low;
  if (high < low) throw scanner.error('the range runs backwards', start);
  return [low, high];
}

function parsePosixClass(scanner: Scanner, ignoreCase: boolean): MakeSet | undefined {
  const start = scanner.at;
  const [, caret, name] = scanner.take(/\[:(\^?)(.{0,64}?):\]/sy) ?? [];
  if (name === undefined) return undefined;
  const set = posixClass(name);
  if (!set) throw scanner.error('unknown class', start);
  return () => (caret ? complement(folded(set, ignoreCase)) : folded(set, ignoreCase));
}

function parseNamedClass(scanner: Scanner, ignoreCase: boolean): MakeSet | undefined {
  if (!scanner.sees('\\')) return undefined;
  const start = scanner.at;
  const [, perl, unicode, caret, braced, single] =
    scanner.take(/\\(?:([dswDSW])|([pP])(?:\{(\^?)([^}]*)\}|(.?)))/y) ?? [];
  const letter = perl ?? unicode;
  if (letter === undefined) return undefined;
  const name = braced ?? single ?? '';
  if (unicode && !isUnicodeClass(name)) throw scanner.error('unknown Unicode class', start);
  const negated = (letter === letter.toUpperCase()) !== Boolean(caret);
  return (unicodeClass) => {
    const set = folded(perlClasses.get(perl?.toLowerCase() ?? '') ?? unicodeClass(name), ignoreCase);
    return negated ? complement(set) : set;
  };
}

function parseChar(scanner: Scanner): number {
  const start = scanner.at;
  if (!scanner.skip('\\')) return scanner.takeCodePoint();
  if (scanner.done) throw scanner.error('a backslash at the end', start);
  const [, octal, hexPair, hexBraced] =
    scanner.take(/(0[0-7]{0,2}|[1-7][0-7]{1,2})|x(?:([\da-fA-F]{2})|\{([\da-fA-F]+)\})/y) ?? [];
  if (octal) return Number.parseInt(octal, 8);
  const hex = Number.parseInt(hexPair ?? hexBraced ?? '', 16);
  if (hex > maxCodePoint) throw scanner.error('past the last code point', start);
  if (hex >= 0) return hex;
  const code = scanner.takeCodePoint();
  const char = String.fromCodePoint(code);
  if (code < 128 && !/[\da-z]/i.test(char)) return code;
  const control = controls[char];
  if (control !== undefined) return control;
  if (/[1-9k]/.test(char)) throw scanner.error('RE2 has no backreferences', start);
  throw scanner.error(char === 'u' ? 'write a code point as \\x{4e2d}' : 'unknown escape', start);
}
