// Writes a pattern's automaton in the form that kernel/regexp.as.ts runs.
import { type CharSet, maxCodePoint } from '../../../language/regexp/char-set.ts';
import type { Instruction } from '../../../language/regexp/program.ts';
import type { TemplatePiece } from '../../../language/regexp/replace.ts';
import * as layout from '../kernel/layout.ts';
import { Automaton, addSet, noStarts, overlap, type Starts } from './automaton.ts';

const assertions = {
  textStart: layout.TEXT_START,
  textEnd: layout.TEXT_END,
  lineStart: layout.LINE_START,
  lineEnd: layout.LINE_END,
  wordEdge: layout.WORD_EDGE,
  noWordEdge: layout.NO_WORD_EDGE,
};

/** The sets, guards and literals, which follow the instructions. Each is written once. */
class Tables {
  readonly pieces: Uint8Array[] = [];
  readonly #addresses = new Map<string, number>();
  #end: number;

  constructor(start: number) {
    this.#end = start;
  }

  guard({ ascii }: Starts): number {
    return this.add(ascii);
  }

  set(set: CharSet): number {
    const others = set.filter(([, high]) => high > 0x7f);
    const hasAll = others.some(([low, high]) => low <= 0x80 && high === maxCodePoint);
    const ranges = Int32Array.from(hasAll ? [layout.ALL_RANGES] : [others.length, ...others.flat()]);
    return this.add(Buffer.concat([addSet(noStarts(), set).ascii, new Uint8Array(ranges.buffer)]));
  }

  add(bytes: Uint8Array): number {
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

  function writeSplit(index: number, { next, other }: Instruction & { op: 'split' }, fewest = 0): number[] {
    const greedy = automaton.loopSet(index, next);
    const lazy = automaton.loopSet(index, other);
    const starts = automaton.startsOf(greedy ? other : next);
    const guard = tables.guard(starts);
    if (greedy) {
      const isFinal = automaton.afterSaves(other).op === 'match' || !overlap(starts, addSet(noStarts(), greedy));
      return [isFinal ? layout.FINAL_LOOP : layout.GREEDY_LOOP, addressOf(other), fewest, setAt(greedy), guard];
    }
    if (lazy) return [layout.LAZY_LOOP, addressOf(next), 0, setAt(lazy), guard];
    return [layout.SPLIT, addressOf(next), addressOf(other), 0, guard];
  }

  function writeChar(index: number, { next, set }: Instruction & { op: 'char' }): number[] {
    const loop = automaton.loopAfter(index);
    if (loop?.next === index) return writeSplit(next, loop, 1);
    const literal = automaton.literalAt(index);
    if (literal.text.length === 0) return [layout.CHAR, addressOf(next), 0, setAt(set), 0];
    return [layout.STRING, addressOf(literal.next), literal.text.length, tables.add(Buffer.from(literal.text)), 0];
  }

  const instructions = automaton.instructions.flatMap((one, index) => {
    if (one.op === 'match') return [layout.MATCH, 0, 0, 0, 0];
    if (one.op === 'split') return writeSplit(index, one);
    if (one.op === 'char') return writeChar(index, one);
    if (one.op === 'save') return [layout.SAVE, addressOf(one.next), 0, 4 * one.slot, 0];
    return [layout.ASSERT, addressOf(one.next), 0, assertions[one.assertion], 0];
  });
  const { start } = automaton;
  const opening = automaton.afterSaves(start);
  const isAnchored = opening.op === 'assert' && opening.assertion === 'textStart';
  const { openingLoop, required } = automaton;
  const guards = [0, 1, 2].map((ahead) => tables.guard(automaton.startsOf(start, ahead)));
  const header = [
    addressOf(start),
    groups.length + 1,
    Number(isAnchored),
    required,
    openingLoop ? setAt(openingLoop) : 0,
    ...guards,
  ];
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
