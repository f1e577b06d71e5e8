// A pattern as an automaton, laid out as Go lays it out, since that decides what loops that match nothing capture.
import type { CharSet } from './char-set.ts';
import { type Assertion, canBeEmpty, type Syntax } from './syntax.ts';

export type Instruction =
  | { op: 'match' }
  | { op: 'char'; set: CharSet; next: number }
  | { op: 'assert'; assertion: Assertion; next: number }
  /** Notes the position: slot 2n is where group n starts, and 2n + 1 where it ends. */
  | { op: 'save'; slot: number; next: number }
  /** Tries `next` first. */
  | { op: 'split'; next: number; other: number };

export interface Program {
  instructions: Instruction[];
  start: number;
}

type Repeat = Syntax & { kind: 'repeat' };

export function compileProgram(syntax: Syntax): Program {
  const instructions: Instruction[] = [{ op: 'match' }];
  const add = (instruction: Instruction): number => instructions.push(instruction) - 1;
  const split = (taken: number, skipped: number, lazy: boolean): Instruction =>
    lazy ? { op: 'split', next: skipped, other: taken } : { op: 'split', next: taken, other: skipped };

  /** Each of these adds the instructions that match `node` and go on to `next`, and returns the first. */
  function emit(node: Syntax, next: number): number {
    switch (node.kind) {
      case 'char':
        return add({ op: 'char', set: node.set, next });
      case 'assert':
        return add({ op: 'assert', assertion: node.assertion, next });
      case 'sequence':
        return node.items.reduceRight((after, item) => emit(item, after), next);
      case 'choice':
        return node.items.map((item) => emit(item, next)).reduceRight((rest, first) => add(split(first, rest, false)));
      case 'group': {
        const end = add({ op: 'save', slot: 2 * node.index + 1, next });
        return add({ op: 'save', slot: 2 * node.index, next: emit(node.item, end) });
      }
      case 'repeat': {
        const endless = node.max === Infinity;
        let first = endless ? emitLoop(node, next) : next;
        for (let count = node.min; !endless && count < node.max; count++) {
          first = add(split(emit(node.item, first), next, node.lazy));
        }
        for (let count = endless ? 1 : 0; count < node.min; count++) first = emit(node.item, first);
        return first;
      }
    }
  }

  function emitLoop({ item, min, lazy }: Repeat, next: number): number {
    const again = add({ op: 'match' });
    const body = emit(item, again);
    instructions[again] = split(body, next, lazy);
    if (min > 0) return body;
    return canBeEmpty(item) ? add(split(body, next, lazy)) : again;
  }

  return { instructions, start: emit(syntax, 0) };
}
