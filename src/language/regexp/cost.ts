// Proves how long a text a backtracking engine can be given, whatever is in it.
//
// Such an engine walks each path through the automaton at most once, so its work is at most the number of paths
// that are alive after each character, summed. This follows all texts at once: a state is a set of instructions that
// some text leaves alive, with the most paths that any text so far has led to each. If those counts stop growing, the
// work is linear. If not, their sum passes the budget at some length, and that length is the answer.
import { type CharSet, contains } from './char-set.ts';
import type { Instruction, Program } from './program.ts';

/** The steps that one text may take: about a millisecond, and a microsecond more for each character. */
const baseBudget = 500_000;
const budgetPerChar = 500;
/** The proof's own limit. What it has shown by then still holds. */
const maxEffort = 200_000;

/** The `char` instructions that can come next, with the number of paths to each, and the steps to find them all. */
interface Reach {
  paths: Map<number, number>;
  steps: number;
}

interface State {
  alive: number[];
  counts: number[];
  edges?: Edge[];
}

/** What one more character does: `moves` holds a place in the old state, one in the new, and the paths between. */
interface Edge {
  to: State;
  moves: [from: number, to: number, paths: number][];
  /** The paths of a match that starts after this character. */
  fresh: number[];
}

class TooHard extends Error {}

/**
 * Says whether every text of a length is safe. The proof goes only as far as it is asked to, which for the usual short
 * lines saves megabytes. `program` must have no loop that can match nothing.
 */
export function safetyProof(program: Program): (length: number) => boolean {
  let proof: Iterator<number> | undefined = safeLengths(program);
  let proved = -1;
  return (length) => {
    try {
      while (proof && proved < length) {
        const next = proof.next();
        if (!next.done) proved = next.value;
        if (next.done || proved === Infinity) proof = undefined;
      }
    } catch (error) {
      // A RangeError is the stack's limit, met in a very long row of optional parts.
      if (!(error instanceof TooHard || error instanceof RangeError)) throw error;
      proof = undefined;
    }
    return length <= proved;
  };
}

function* safeLengths({ instructions, start }: Program): Generator<number> {
  let effort = 0;
  const spend = (amount: number): void => {
    effort += amount;
    if (effort > maxEffort) throw new TooHard();
  };
  const reachFrom = reacher(instructions, false, spend);
  const first = reacher(instructions, true, spend)(start);
  const restart = reachFrom(start);
  const charAt = (pc: number): Instruction & { op: 'char' } => instructions[pc] as Instruction & { op: 'char' };
  const samples = sampleChars(instructions, spend);
  const states = new Map<string, State>();

  const stateOf = (members: Iterable<number>): State => {
    const alive = [...new Set(members)].sort((a, b) => a - b);
    const state = states.get(alive.join()) ?? { alive, counts: alive.map(() => 0) };
    states.set(alive.join(), state);
    return state;
  };
  const edgesOf = ({ alive }: State): Edge[] => {
    spend(samples.length * alive.length);
    const survivors = samples.map((code) => alive.filter((pc) => contains(charAt(pc).set, code)));
    return largest(survivors).map((members) => {
      const targets = members.flatMap((pc) => [...reachFrom(charAt(pc).next).paths].map((path) => ({ pc, path })));
      // Edges are kept, so they are charged for their memory too.
      spend(20 * (1 + targets.length + restart.paths.size));
      const to = stateOf([...restart.paths.keys(), ...targets.map(({ path }) => path[0])]);
      return {
        to,
        moves: targets.map(({ pc, path }) => [alive.indexOf(pc), to.alive.indexOf(path[0]), path[1]]),
        fresh: to.alive.map((pc) => restart.paths.get(pc) ?? 0),
      };
    });
  };
  const stepsIn = ({ alive, counts }: State): number =>
    alive.reduce((sum, pc, place) => sum + (counts[place] ?? 0) * reachFrom(charAt(pc).next).steps, restart.steps);

  const initial = stateOf(first.paths.keys());
  initial.counts = initial.alive.map((pc) => first.paths.get(pc) ?? 0);
  let changed = new Set([initial]);
  let total = first.steps;
  let perChar = 0;
  for (let length = 0; total <= baseBudget + budgetPerChar * length; length++) {
    yield length;
    if (changed.size === 0 && perChar <= budgetPerChar) yield Infinity;
    for (const state of changed) {
      perChar = Math.max(perChar, stepsIn(state));
      state.edges ??= edgesOf(state);
    }
    total += perChar;
    changed = advance(changed, spend);
  }
}

/** Takes each state one character further, and returns those whose counts grew. */
function advance(states: Set<State>, spend: (amount: number) => void): Set<State> {
  const grown = new Set<State>();
  spend(1);
  for (const [edges = [], before] of Array.from(states, ({ edges, counts }) => [edges, [...counts]] as const)) {
    for (const { to, moves, fresh } of edges) {
      spend(moves.length + fresh.length);
      const counts = [...fresh];
      for (const move of moves) counts[move[1]] = (counts[move[1]] ?? 0) + (before[move[0]] ?? 0) * move[2];
      counts.forEach((count, place) => {
        if (count <= (to.counts[place] ?? 0)) return;
        to.counts[place] = count;
        grown.add(to);
      });
    }
  }
  return grown;
}

/** Assertions count as true, which can only add paths, except where a path is sure to end. */
function reacher(
  instructions: Instruction[],
  atStart: boolean,
  spend: (amount: number) => void,
): (pc: number) => Reach {
  const known = new Map<number, Reach>();
  const onward = (instruction: Instruction): number[] => {
    if (instruction.op === 'split') return [instruction.next, instruction.other];
    if (instruction.op === 'save') return [instruction.next];
    if (instruction.op !== 'assert' || (instruction.assertion === 'textStart' && !atStart)) return [];
    return [instruction.next];
  };
  return function reachFrom(pc: number): Reach {
    let reach = known.get(pc);
    if (reach) return reach;
    const instruction = instructions[pc] as Instruction;
    reach = { paths: new Map(instruction.op === 'char' ? [[pc, 1]] : []), steps: 1 };
    for (const { paths, steps } of onward(instruction).map(reachFrom)) {
      spend(10 * paths.size);
      reach.steps += steps;
      for (const [target, count] of paths) reach.paths.set(target, (reach.paths.get(target) ?? 0) + count);
    }
    known.set(pc, reach);
    return reach;
  };
}

/** One character of each kind that the pattern can tell apart. */
function sampleChars(instructions: Instruction[], spend: (amount: number) => void): number[] {
  const sets = new Map<string, CharSet>();
  for (const instruction of instructions)
    if (instruction.op === 'char') sets.set(instruction.set.join(), instruction.set);
  const distinct = [...sets.values()];
  const kinds = new Map<string, number>();
  for (const code of new Set([0, ...distinct.flat().flatMap(([low, high]) => [low, high + 1])])) {
    spend(distinct.length);
    kinds.set(distinct.map((set) => Number(contains(set, code))).join(''), code);
  }
  return [...kinds.values()];
}

/** Leaves out each list that another one contains: a character that keeps fewer paths alive cannot cost more. */
function largest(lists: number[][]): number[][] {
  const kept: Set<number>[] = [];
  for (const list of lists.sort((a, b) => b.length - a.length)) {
    if (!kept.some((larger) => list.every((item) => larger.has(item)))) kept.push(new Set(list));
  }
  return kept.map((set) => [...set]);
}
