import { posixClass } from '../regexp/char-classes.ts';
import { anyChar, type CharSet, complement, union } from '../regexp/char-set.ts';
import { Scanner } from '../regexp/scanner.ts';
import { configLimits } from '../schema/limits.ts';

export type GlobPart =
  | { kind: 'text'; text: string }
  /** One character of a name. */
  | { kind: 'char'; set: CharSet }
  /** Any text within a name; any number of whole directories; any text at all. */
  | { kind: 'star' | 'directories' | 'rest' }
  | { kind: 'choice'; branches: GlobPart[][] };

/** A bracket or a brace that is never closed is plain text, and so are braces with no choice in them. */
export function parseGlob(source: string): GlobPart[] {
  const scanner = new Scanner(source);
  const outer: GlobPart[][][] = [];
  let branches: GlobPart[][] = [[]];
  let wildcards = 0;
  const add = (part: GlobPart): void => {
    const parts = branches.at(-1) ?? [];
    const last = parts.at(-1);
    if (part.kind === 'text' && last?.kind === 'text') last.text += part.text;
    else parts.push(part);
  };
  const leaveBraces = (): GlobPart[][] => {
    const inner = branches;
    branches = outer.pop() ?? [];
    return inner;
  };
  const addAsText = (inner: GlobPart[][], closing: string): void => {
    inner.flatMap((parts, index) => [text(index === 0 ? '{' : ','), ...parts]).forEach(add);
    add(text(closing));
  };
  while (!scanner.done) {
    const plain = scanner.take(outer.length > 0 ? /[^*?[{\\,}]+|\\(.)/sy : /[^*?[{\\]+|\\(.)/sy);
    if (plain) {
      add(text(plain[1] ?? plain[0]));
    } else if (scanner.skip('}')) {
      const inner = leaveBraces();
      if (inner.length > 1) add({ kind: 'choice', branches: inner });
      else addAsText(inner, '}');
    } else if (++wildcards > configLimits.wildcardsPerPath) {
      throw new Error(`has more than the limit of ${configLimits.wildcardsPerPath} wildcards and choices`);
    } else if (scanner.skip(',')) {
      branches.push([]);
    } else if (scanner.take(/\{(?!\w\.\.\w\})/y)) {
      outer.push(branches);
      branches = [[]];
    } else {
      add(parseWildcard(scanner));
    }
  }
  while (outer.length > 0) addAsText(leaveBraces(), '');
  return branches.flat();
}

const text = (value: string): GlobPart => ({ kind: 'text', text: value });
const codeOf = (char: string): number => char.codePointAt(0) ?? 0;

function parseWildcard(scanner: Scanner): GlobPart {
  if (scanner.take(/(?<=[/{,])\*\*\//y)) return { kind: 'directories' };
  if (scanner.take(/(?<=[/{,])\*\*(?=$|[,}])/y)) return { kind: 'rest' };
  if (scanner.take(/\*+/y)) return { kind: 'star' };
  if (scanner.skip('?')) return { kind: 'char', set: anyChar };
  const [, from, to] = scanner.take(/\{(\w)\.\.(\w)\}/y) ?? [];
  if (from && to)
    return { kind: 'char', set: [[Math.min(codeOf(from), codeOf(to)), Math.max(codeOf(from), codeOf(to))]] };
  const start = scanner.at;
  const set = scanner.skip('[') ? parseClass(scanner) : undefined;
  if (!set) scanner.at = start + 1;
  const written = text(scanner.source.slice(start, scanner.at));
  // `[prod]` also matches a name that really has those brackets.
  return set ? { kind: 'choice', branches: [[{ kind: 'char', set }], [written]] } : written;
}

function parseClass(scanner: Scanner): CharSet | undefined {
  if (!scanner.source.includes(']', scanner.at)) return undefined;
  const negated = scanner.take(/[!^]/y);
  const sets: CharSet[] = [];
  // A "]" that comes first is a member.
  do {
    const [, name, low, high = low] = scanner.take(/\[:(\w{1,8}):\]|\\?([^/])(?:-\\?([^\]/]))?/uy) ?? [];
    const set: CharSet | undefined = low && high ? [[codeOf(low), codeOf(high)]] : posixClass(name ?? '');
    if (!set) return undefined;
    sets.push(set.filter(([first, last]) => first <= last));
  } while (!scanner.skip(']'));
  return negated ? complement(union(...sets)) : union(...sets);
}
