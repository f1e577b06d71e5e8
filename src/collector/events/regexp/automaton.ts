// What can be told about a pattern in advance, to spare the kernel's matcher tries that cannot succeed.
import type { CharSet } from '../../../language/regexp/char-set.ts';
import { parseRegexp } from '../../../language/regexp/parse.ts';
import { compileProgram, type Instruction } from '../../../language/regexp/program.ts';
import { childrenOf, type Syntax } from '../../../language/regexp/syntax.ts';

/** A search for what a branch can start with goes no further than this, and then assumes anything. */
const maxLookAhead = 256;
/** What the kernel compares in one go. */
const maxLiteral = 16;

/** The ASCII characters of a set, as the kernel's table of bits, and whether it has any others. */
export interface Starts {
  ascii: Uint8Array;
  hasOthers: boolean;
}

export function addSet(starts: Starts, set: CharSet): Starts {
  for (const [low, high] of set) {
    starts.hasOthers ||= high > 0x7f;
    if (low > 0x7f) break;
    for (let code = low; code <= Math.min(high, 0x7f); code++) {
      starts.ascii[code & 15] = (starts.ascii[code & 15] as number) | (1 << (code >> 4));
    }
  }
  return starts;
}

export const noStarts = (): Starts => ({ ascii: new Uint8Array(16), hasOthers: false });
const anything: Starts = { ascii: new Uint8Array(16).fill(0xff), hasOthers: true };

export function overlap(one: Starts, other: Starts): boolean {
  return (one.hasOthers && other.hasOthers) || one.ascii.some((bits, index) => bits & (other.ascii[index] as number));
}

/** The character, if the set has just one and that is ASCII. */
function onlyCode(set: CharSet): number | undefined {
  const [low = 0, high] = set[0] ?? [];
  return set.length === 1 && low === high && low < 0x80 ? low : undefined;
}

/** The ASCII characters that every match has. */
function requiredCodes(node: Syntax): number[] {
  if (node.kind === 'choice' || (node.kind === 'repeat' && node.min === 0)) return [];
  if (node.kind !== 'char') return childrenOf(node).flatMap(requiredCodes);
  const code = onlyCode(node.set);
  return code === undefined ? [] : [code];
}

/** The automaton, with no record kept of the groups that nobody reads. */
export class Automaton {
  readonly instructions: Instruction[];
  readonly start: number;
  /** A character that every match has and that many lines lack, or 0. */
  readonly required: number;

  constructor(source: string, groups: readonly number[]) {
    const { syntax } = parseRegexp(source);
    const { instructions, start } = compileProgram(syntax);
    this.required = requiredCodes(syntax).find((code) => /[^a-z\d .:-]/.test(String.fromCharCode(code))) ?? 0;
    const skip = (index: number): number => {
      const one = instructions[index];
      return one?.op === 'save' && !groups.includes(one.slot >> 1) ? skip(one.next) : index;
    };
    this.start = skip(start);
    this.instructions = instructions.map((one): Instruction => {
      if (one.op === 'match') return one;
      const next = skip(one.next);
      if (one.op === 'save') return { ...one, next, slot: 2 * (groups.indexOf(one.slot >> 1) + 1) + (one.slot & 1) };
      return one.op === 'split' ? { ...one, next, other: skip(one.other) } : { ...one, next };
    });
  }

  at(index: number): Instruction {
    return this.instructions[index] as Instruction;
  }

  afterSaves(index: number): Instruction {
    const one = this.at(index);
    return one.op === 'save' ? this.afterSaves(one.next) : one;
  }

  /** The set, if `body` is one character that leads straight back to `split`. */
  loopSet(split: number, body: number): CharSet | undefined {
    const one = this.at(body);
    return one.op === 'char' && one.next === split ? one.set : undefined;
  }

  /** The split that follows a character, if that leads straight back to it. */
  loopAfter(index: number): (Instruction & { op: 'split' }) | undefined {
    const one = this.at(index);
    const split = one.op === 'char' ? this.at(one.next) : undefined;
    return split?.op === 'split' && (split.next === index || split.other === index) ? split : undefined;
  }

  /** The literal characters from here on, up to a limit, and the instruction after them. */
  literalAt(first: number): { text: string; next: number } {
    let [text, next] = ['', first];
    for (let one = this.at(next); one.op === 'char' && text.length < maxLiteral; one = this.at(next)) {
      const code = onlyCode(one.set);
      if (code === undefined || this.loopAfter(next)) break;
      text += String.fromCharCode(code);
      next = one.next;
    }
    return { text, next };
  }

  /** The set, if a match starts with any number of its characters, or with at least one. */
  get openingLoop(): CharSet | undefined {
    let index = this.start;
    for (let one = this.at(index); one.op === 'save'; one = this.at(index)) index = one.next;
    const first = this.at(index);
    if (first.op === 'split') return this.loopSet(index, first.next) ?? this.loopSet(index, first.other);
    if (first.op !== 'char') return undefined;
    return this.loopAfter(index) ? first.set : undefined;
  }

  /** What the character `ahead` places on must be for a match to go on from here, unless the text ends here. */
  startsOf(first: number, ahead = 0): Starts {
    let reached = new Set([first]);
    for (let place = 0; ; place++) {
      const starts = noStarts();
      const following = new Set<number>();
      for (const index of reached) {
        const one = this.at(index);
        const needsEnd = one.op === 'assert' && one.assertion === 'textEnd';
        if (one.op === 'match' || reached.size > maxLookAhead || (needsEnd && place > 0)) return anything;
        if (one.op === 'char') addSet(starts, one.set);
        if (one.op === 'split') reached.add(one.other);
        if (!needsEnd) (one.op === 'char' ? following : reached).add(one.next);
      }
      if (place === ahead) return starts;
      reached = following;
    }
  }
}
