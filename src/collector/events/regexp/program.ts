// Writes a pattern's automaton in the form that kernel/regexp.as.ts runs.
import { type CharSet, maxCodePoint } from '../../../language/regexp/char-set.ts';
import { parseRegexp } from '../../../language/regexp/parse.ts';
import { compileProgram, type Instruction } from '../../../language/regexp/program.ts';
import type { TemplatePiece } from '../../../language/regexp/replace.ts';
import * as layout from '../kernel/layout.ts';

const assertions = {
  textStart: layout.TEXT_START,
  textEnd: layout.TEXT_END,
  lineStart: layout.LINE_START,
  lineEnd: layout.LINE_END,
  wordEdge: layout.WORD_EDGE,
  noWordEdge: layout.NO_WORD_EDGE,
};

/** A search for what a branch can start with goes no further than this, and then assumes anything. */
const maxLookAhead = 256;

/** The ASCII characters of a set, as the kernel's table of bits, and whether it has any others. */
interface Starts {
  ascii: Uint8Array;
  hasOthers: boolean;
}

function addSet(starts: Starts, set: CharSet): Starts {
  for (const [low, high] of set) {
    starts.hasOthers ||= high > 0x7f;
    if (low > 0x7f) break;
    for (let code = low; code <= Math.min(high, 0x7f); code++) {
      starts.ascii[code & 15] = (starts.ascii[code & 15] as number) | (1 << (code >> 4));
    }
  }
  return starts;
}

const noStarts = (): Starts => ({ ascii: new Uint8Array(16), hasOthers: false });
const anything: Starts = { ascii: new Uint8Array(16).fill(0xff), hasOthers: true };

function overlap(one: Starts, other: Starts): boolean {
  return (one.hasOthers && other.hasOthers) || one.ascii.some((bits, index) => bits & (other.ascii[index] as number));
}

/** The automaton, with no record kept of the groups that nobody reads. */
class Automaton {
  readonly instructions: Instruction[];
  readonly start: number;

  constructor(source: string, groups: readonly number[]) {
    const { instructions, start } = compileProgram(parseRegexp(source).syntax);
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

  /** What the next character must be for a match to go on from here, unless the text ends. */
  startsOf(first: number): Starts {
    const starts = noStarts();
    const reached = new Set([first]);
    for (const index of reached) {
      const one = this.at(index);
      if (one.op === 'match' || reached.size > maxLookAhead) return anything;
      if (one.op === 'char') addSet(starts, one.set);
      else if (one.op === 'split') reached.add(one.next).add(one.other);
      else if (one.op === 'save' || one.assertion !== 'textEnd') reached.add(one.next);
    }
    return starts;
  }
}

/** The sets and guards, which follow the instructions. Each is written once. */
class Tables {
  readonly pieces: Uint8Array[] = [];
  readonly #addresses = new Map<string, number>();
  #end: number;

  constructor(start: number) {
    this.#end = start;
  }

  guard({ ascii }: Starts): number {
    return this.#add(ascii);
  }

  set(set: CharSet): number {
    const others = set.filter(([, high]) => high > 0x7f);
    const hasAll = others.some(([low, high]) => low <= 0x80 && high === maxCodePoint);
    const ranges = Int32Array.from(hasAll ? [layout.ALL_RANGES] : [others.length, ...others.flat()]);
    return this.#add(Buffer.concat([addSet(noStarts(), set).ascii, new Uint8Array(ranges.buffer)]));
  }

  #add(bytes: Uint8Array): number {
    const key = Buffer.from(bytes).toString('latin1');
    const known = this.#addresses.get(key);
    if (known !== undefined) return known;
    this.#addresses.set(key, this.#end);
    this.pieces.push(bytes);
    this.#end += bytes.length;
    return this.#end - bytes.length;
  }
}

const addressOf = (index: number): number => layout.REGEXP_HEADER + index * layout.INSTRUCTION;

/** Only `groups` are recorded. They are numbered from 1, in that order. */
export function writeProgram(source: string, groups: readonly number[]): Buffer {
  const automaton = new Automaton(source, groups);
  const tables = new Tables(addressOf(automaton.instructions.length));
  const setAddresses = new Map<CharSet, number>();
  const setAt = (set: CharSet): number => {
    if (!setAddresses.has(set)) setAddresses.set(set, tables.set(set));
    return setAddresses.get(set) as number;
  };

  function writeSplit(index: number, next: number, other: number): number[] {
    const greedy = automaton.loopSet(index, next);
    const lazy = automaton.loopSet(index, other);
    const starts = automaton.startsOf(greedy ? other : next);
    const guard = tables.guard(starts);
    if (greedy) {
      const isFinal = automaton.afterSaves(other).op === 'match' || !overlap(starts, addSet(noStarts(), greedy));
      return [isFinal ? layout.FINAL_LOOP : layout.GREEDY_LOOP, addressOf(other), 0, setAt(greedy), guard];
    }
    if (lazy) return [layout.LAZY_LOOP, addressOf(next), 0, setAt(lazy), guard];
    return [layout.SPLIT, addressOf(next), addressOf(other), 0, guard];
  }

  const instructions = automaton.instructions.flatMap((one, index) => {
    if (one.op === 'match') return [layout.MATCH, 0, 0, 0, 0];
    if (one.op === 'split') return writeSplit(index, one.next, one.other);
    if (one.op === 'char') return [layout.CHAR, addressOf(one.next), 0, setAt(one.set), 0];
    if (one.op === 'save') return [layout.SAVE, addressOf(one.next), 0, 4 * one.slot, 0];
    return [layout.ASSERT, addressOf(one.next), 0, assertions[one.assertion], 0];
  });
  const { start } = automaton;
  const opening = automaton.afterSaves(start);
  const isAnchored = opening.op === 'assert' && opening.assertion === 'textStart';
  const header = [addressOf(start), tables.guard(automaton.startsOf(start)), Number(isAnchored), groups.length + 1];
  return Buffer.concat([new Uint8Array(Int32Array.from([...header, ...instructions]).buffer), ...tables.pieces]);
}

/** A replacement text, for a program that records `groups`. */
export function writeTemplate(pieces: readonly TemplatePiece[], groups: readonly number[]): Buffer {
  const count = pieces.reduce((sum, piece) => sum + (typeof piece === 'string' ? 1 : piece.length), 1);
  let textAt = 12 * count;
  const words = pieces.flatMap((piece) => {
    if (typeof piece !== 'string') {
      return piece.flatMap((group, index) => [0, piece.length - 1 - index, groups.indexOf(group) + 1]);
    }
    const length = Buffer.byteLength(piece);
    textAt += length;
    return [textAt - length, length, -1];
  });
  const texts = pieces.flatMap((piece) => (typeof piece === 'string' ? Buffer.from(piece) : []));
  return Buffer.concat([new Uint8Array(Int32Array.from([...words, 0, -1, 0]).buffer), ...texts]);
}
