// A backtracking matcher that never takes the same branch at the same position twice, so its time is linear in the
// text's length. It keeps that memory from one match to the next, so finding all matches is linear too.
import { wordChars } from './char-classes.ts';
import { type CharSet, contains } from './char-set.ts';
import { afterChar, type Engine, type Groups, RegexpTooCostly } from './engine.ts';
import type { Program } from './program.ts';
import type { Assertion } from './syntax.ts';

/** An instruction with every field, so that the hot loop sees one shape of object. */
interface Node {
  op: number;
  next: Node;
  other: Node;
  /** A split's number, or a save's slot. */
  index: number;
  set: CharSet;
  ascii: Uint8Array;
  assertion: Assertion;
}

const opCodes = { char: 0, split: 1, save: 2, assert: 3, match: 4 } as const;

/**
 * Linear time is still seconds where thousands of parts are alive at each character. So one search may take this many
 * steps, and this much memory to know where it has been. No search in a Kubernetes name needs more than the base.
 */
const baseSteps = 2_000_000;
const stepsPerChar = 100;
const maxVisitBytes = 32 * 1024 ** 2;

const keptLength = 16 * 1024;
// Shared by all patterns. Only one search runs at a time, and a larger one brings its own.
const keptVisits = new Uint8Array(keptLength);
const keptStack = new Int32Array(keptLength);

export function linearEngine(program: Program, groupCount: number): Engine {
  const { start, splits } = link(program);
  const rowBytes = (splits.length + 7) >> 3;
  const anchored = startsAnchored(start);
  const canStart = startingChars(start);
  const slots = new Int32Array(2 * groupCount);
  /** A row of bits for each position: the splits already taken there. */
  let visits: Uint8Array = keptVisits;
  /** Triples. A branch left to try at each of a run of positions, or a negative slot and the value to restore. */
  let stack: Int32Array = keptStack;
  let stepsLeft = 0;

  /** Where a match that starts at `from` ends, or -1. */
  function matchAt(text: string, from: number): number {
    let node = start;
    let at = from;
    let top = 0;
    for (;;) {
      if (--stepsLeft < 0) giveUp(text);
      let holds = true;
      if (node.op === opCodes.char) {
        const code = at < text.length ? text.charCodeAt(at) : -1;
        holds = code < 128 ? code >= 0 && node.ascii[code] === 1 : contains(node.set, text.codePointAt(at) as number);
        at = code < 0xd800 ? at + 1 : afterChar(text, at);
      } else if (node.op === opCodes.split) {
        const cell = at * rowBytes + (node.index >> 3);
        const bit = 1 << (node.index & 7);
        holds = ((visits[cell] as number) & bit) === 0;
        visits[cell] = (visits[cell] as number) | bit;
        if (holds && top > 0 && stack[top - 3] === node.index && stack[top - 1] === at - 1) stack[top - 1] = at;
        else if (holds) top = push(top, node.index, at, at);
      } else if (node.op === opCodes.save) {
        top = push(top, ~node.index, slots[node.index] as number, 0);
        slots[node.index] = at;
      } else if (node.op === opCodes.assert) {
        holds = isTrue(node.assertion, text, at);
      } else {
        return at;
      }
      if (holds) {
        node = node.next;
        continue;
      }
      for (; top > 0 && (stack[top - 3] as number) < 0; top -= 3)
        slots[~(stack[top - 3] as number)] = stack[top - 2] as number;
      if (top === 0) return -1;
      node = (splits[stack[top - 3] as number] as Node).other;
      at = stack[top - 1] as number;
      if (at === stack[top - 2]) top -= 3;
      else stack[top - 1] = at - 1;
    }
  }

  function giveUp({ length }: string): never {
    visits = keptVisits;
    stack = keptStack;
    throw new RegexpTooCostly(
      `the regexp passed its limit of work on a text of ${length} characters, and was given up`,
    );
  }

  function push(top: number, what: number, first: number, last: number): number {
    if (top + 3 > stack.length) {
      const larger = new Int32Array(2 * stack.length);
      larger.set(stack);
      stack = larger;
    }
    stack[top] = what;
    stack[top + 1] = first;
    stack[top + 2] = last;
    return top + 3;
  }

  /** Calls `found` for each match, with `slots` filled, until it returns false. */
  function search(text: string, found: () => boolean): void {
    const size = (text.length + 1) * rowBytes;
    if (size > maxVisitBytes) giveUp(text);
    stepsLeft = baseSteps + stepsPerChar * text.length;
    visits = size <= keptLength ? keptVisits.fill(0, 0, size) : new Uint8Array(size);
    slots.fill(-1);
    for (let from = 0; from <= (anchored ? 0 : text.length); ) {
      const code = from < text.length ? text.charCodeAt(from) : 128;
      const end = code >= 128 || canStart[code] === 1 ? matchAt(text, from) : -1;
      if (end >= 0) {
        slots[0] = from;
        slots[1] = end;
        if (!found()) break;
        slots.fill(-1);
        // What was tried past the end has failed for good. What was tried at the end led to this match.
        visits.fill(0, end * rowBytes, (end + 1) * rowBytes);
      }
      from = end > from ? end : afterChar(text, from);
    }
    visits = keptVisits;
    stack = keptStack;
  }

  function groupsIn(text: string): Groups {
    const groups: (string | undefined)[] = [];
    for (let slot = 0; slot < slots.length; slot += 2) {
      groups.push(slots[slot] === -1 ? undefined : text.slice(slots[slot], slots[slot + 1]));
    }
    return groups;
  }

  function exec(text: string): Groups | null {
    let groups: Groups | null = null;
    search(text, () => {
      groups = groupsIn(text);
      return false;
    });
    return groups;
  }

  return {
    exec,
    test: (text) => exec(text) !== null,
    forEachMatch: (text, visit) =>
      search(text, () => {
        visit(groupsIn(text), slots[0] as number);
        return true;
      }),
  };
}

const noChars: CharSet = [];

/** Most sets are one ASCII character, and those tables are shared. */
const singleTables: Uint8Array[] = [];

function asciiTable(set: CharSet): Uint8Array {
  const [low = 128, high] = set[0] ?? [];
  const isSingle = set.length === 1 && low === high && low < 128;
  const known = isSingle ? singleTables[low] : undefined;
  if (known) return known;
  const table = new Uint8Array(128);
  for (const [first, last] of set) table.fill(1, first, last + 1);
  if (isSingle) singleTables[low] = table;
  return table;
}

function link({ instructions, start }: Program): { start: Node; splits: Node[] } {
  const tables = new Map<CharSet, Uint8Array>();
  const splits: Node[] = [];
  const nodes = instructions.map((instruction): Node => {
    const set = instruction.op === 'char' ? instruction.set : noChars;
    const ascii = tables.get(set) ?? asciiTable(set);
    tables.set(set, ascii);
    const assertion = instruction.op === 'assert' ? instruction.assertion : 'textStart';
    const index = instruction.op === 'save' ? instruction.slot : splits.length;
    const node = {
      op: opCodes[instruction.op],
      next: null as never,
      other: null as never,
      index,
      set,
      ascii,
      assertion,
    };
    if (instruction.op === 'split') splits.push(node);
    return node;
  });
  instructions.forEach((instruction, pc) => {
    const node = nodes[pc] as Node;
    node.next = nodes['next' in instruction ? instruction.next : pc] as Node;
    node.other = nodes['other' in instruction ? instruction.other : pc] as Node;
  });
  return { start: nodes[start] as Node, splits };
}

/** The ASCII characters that a match can start at. */
function startingChars(start: Node): Uint8Array {
  const chars = new Uint8Array(128);
  const reached = new Set([start]);
  for (const node of reached) {
    if (node.op === opCodes.match) return chars.fill(1);
    if (node.op !== opCodes.char) reached.add(node.next).add(node.other);
    else for (let code = 0; code < 128; code++) chars[code] ||= node.ascii[code] as number;
  }
  return chars;
}

function startsAnchored(node: Node): boolean {
  return node.op === opCodes.save
    ? startsAnchored(node.next)
    : node.op === opCodes.assert && node.assertion === 'textStart';
}

const isWordAt = (text: string, at: number): boolean =>
  at >= 0 && at < text.length && contains(wordChars, text.charCodeAt(at));

function isTrue(assertion: Assertion, text: string, at: number): boolean {
  switch (assertion) {
    case 'textStart':
      return at === 0;
    case 'textEnd':
      return at === text.length;
    case 'lineStart':
      return at === 0 || text[at - 1] === '\n';
    case 'lineEnd':
      return at === text.length || text[at] === '\n';
    default:
      return (isWordAt(text, at - 1) !== isWordAt(text, at)) === (assertion === 'wordEdge');
  }
}
