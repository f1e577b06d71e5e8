// Go's RE2 syntax, as its regexp/syntax package documents it.
import { charge } from '../schema/budget.ts';
import { unicodeClass } from './char-classes.ts';
import { anyChar, complement } from './char-set.ts';
import { literalSet, type MakeSet, parseCharSet } from './parse-chars.ts';
import { Scanner } from './scanner.ts';
import { type Assertion, childrenOf, partsIn, type Syntax } from './syntax.ts';

const maxCount = 1000;
const maxDepth = 100;
const maxSourceLength = 64 * 1024;
const maxUnicodeClasses = 64;
/** At worst, matching takes time in proportion to this times the text's length. */
const maxParts = 5000;

const notNewline = complement([[10, 10]]);
const escapedAssertions: Record<string, Assertion> = { A: 'textStart', z: 'textEnd', b: 'wordEdge', B: 'noWordEdge' };

interface State {
  scanner: Scanner;
  groupNames: string[];
  /** The letters of the flags that are on. */
  flags: string;
  char(makeSet: MakeSet): Syntax;
}

interface ParsedRegexp {
  syntax: Syntax;
  groupNames: string[];
}

const someChar: Syntax = { kind: 'char', set: anyChar };

/** Throws an error that names the fault if `source` is not valid or is past a limit. */
export function checkRegexp(source: string): { groupNames: string[]; parts: number } {
  if (source.length > maxSourceLength) throw new Error(`the regexp is longer than ${maxSourceLength} characters`);
  charge('regexps', 1);
  charge('regexpCharacters', source.length);
  const unicodeClasses = source.split(/\\p/i).length - 1;
  if (unicodeClasses > maxUnicodeClasses)
    throw new Error(`the regexp has more than ${maxUnicodeClasses} Unicode classes`);
  charge('unicodeClasses', unicodeClasses);
  const { syntax, groupNames } = parse(source, () => someChar);
  const parts = partsIn(syntax);
  if (parts > maxParts) {
    throw new Error(`the regexp is too large: with its counts written out it has more than ${maxParts} parts`);
  }
  charge('regexpParts', parts);
  return { groupNames, parts };
}

/** `source` has passed `checkRegexp`, so what this costs is bounded. */
export function parseRegexp(source: string, classNamed = unicodeClass): ParsedRegexp {
  return parse(source, (makeSet) => ({ kind: 'char', set: makeSet(classNamed) }));
}

function parse(source: string, char: State['char']): ParsedRegexp {
  const state: State = { scanner: new Scanner(source), groupNames: [''], flags: '', char };
  const syntax = parseChoice(state, 0);
  if (!state.scanner.done) throw state.scanner.error('no group is open', state.scanner.at);
  return { syntax, groupNames: state.groupNames };
}

const single = (kind: 'choice' | 'sequence', items: Syntax[]): Syntax =>
  (items.length === 1 && items[0]) || { kind, items };

function parseChoice(state: State, depth: number): Syntax {
  const items = [parseSequence(state, depth)];
  while (state.scanner.skip('|')) items.push(parseSequence(state, depth));
  return single('choice', items);
}

function parseSequence(state: State, depth: number): Syntax {
  const { scanner } = state;
  const items: Syntax[] = [];
  let repeated = false;
  while (!scanner.done && !scanner.sees('|') && !scanner.sees(')')) {
    const start = scanner.at;
    const repeat = parseRepeat(state);
    if (repeat) {
      const item = items.pop();
      if (!item) throw scanner.error('there is nothing to repeat', start);
      if (repeated) throw scanner.error('a repetition cannot follow another, and RE2 has no possessive ones', start);
      const node: Syntax = { kind: 'repeat', ...repeat, item };
      if (repeat.max < repeat.min) throw scanner.error('the counts run backwards', start);
      if (copiesIn(node) > maxCount) throw scanner.error(`counts, multiplied when nested, end at ${maxCount}`, start);
      items.push(node);
    } else {
      for (const item of parseAtoms(state, depth)) items.push(item);
    }
    repeated = repeat !== undefined;
  }
  return single('sequence', items);
}

function parseRepeat({ scanner, flags }: State): { min: number; max: number; lazy: boolean } | undefined {
  const found = scanner.take(/(?:([*+?])|\{(0|[1-9]\d*)(,(0|[1-9]\d*)?)?\})(\?)?/y);
  if (!found) return undefined;
  const [, sign, low, comma, high, question] = found;
  const lazy = Boolean(question) !== flags.includes('U');
  if (sign) return { min: sign === '+' ? 1 : 0, max: sign === '?' ? 1 : Infinity, lazy };
  return { min: Number(low), max: Number(comma ? (high ?? Infinity) : low), lazy };
}

/** Without this, each level of nesting would walk all the levels inside it again. */
const copiesOfRepeats = new WeakMap<Syntax, number>();

function copiesIn(node: Syntax): number {
  if (node.kind !== 'repeat') return childrenOf(node).reduce((most, child) => Math.max(most, copiesIn(child)), 1);
  const own = node.max === Infinity ? Math.max(node.min, 1) : node.max;
  const copies = copiesOfRepeats.get(node) ?? own * Math.max(1, copiesIn(node.item));
  copiesOfRepeats.set(node, copies);
  return copies;
}

/** Usually one. A change of flags is none, and quoted text is many. */
function parseAtoms(state: State, depth: number): Syntax[] {
  const { scanner, flags } = state;
  if (scanner.sees('(')) return parseGroup(state, depth + 1);
  if (scanner.skip('.')) return [{ kind: 'char', set: flags.includes('s') ? anyChar : notNewline }];
  if (scanner.skip('^')) return [{ kind: 'assert', assertion: flags.includes('m') ? 'lineStart' : 'textStart' }];
  if (scanner.skip('$')) return [{ kind: 'assert', assertion: flags.includes('m') ? 'lineEnd' : 'textEnd' }];
  const assertion = escapedAssertions[scanner.take(/\\([AzbB])/y)?.[1] ?? ''];
  if (assertion) return [{ kind: 'assert', assertion }];
  const ignoreCase = flags.includes('i');
  const quoted = scanner.take(/\\Q(.*?)(?:\\E|$)/sy)?.[1];
  if (quoted === undefined) return [state.char(parseCharSet(scanner, ignoreCase))];
  return Array.from(quoted, (char) => state.char(literalSet(char.codePointAt(0) ?? 0, ignoreCase)));
}

function parseGroup(state: State, depth: number): Syntax[] {
  const { scanner, groupNames, flags: outerFlags } = state;
  const start = scanner.at++;
  if (depth > maxDepth) throw scanner.error(`groups are nested deeper than ${maxDepth} levels`, start);
  if (scanner.take(/\?<?[=!]/y)) throw scanner.error('RE2 has no lookahead or lookbehind', start);
  const name = scanner.take(/\?P?<([^>]*)>/y)?.[1];
  if (name !== undefined && !/^\w+$/.test(name)) throw scanner.error('a name has only letters, digits and "_"', start);
  const captures = name !== undefined || !scanner.skip('?');
  if (!captures) {
    const [, on = '', off = '', end] = scanner.take(/([imsU]*)(?:-([imsU]+))?([:)])/y) ?? [];
    if (!end) throw scanner.error('unknown kind of group; the flags are i, m, s and U', start);
    state.flags = [...new Set(outerFlags + on)].filter((flag) => !off.includes(flag)).join('');
    if (end === ')') return [];
  }
  const index = captures ? groupNames.push(name ?? '') - 1 : undefined;
  const item = parseChoice(state, depth);
  if (!scanner.skip(')')) throw scanner.error('missing closing )', start);
  state.flags = outerFlags;
  return [index === undefined ? item : { kind: 'group', index, item }];
}
