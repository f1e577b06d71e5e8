// Most lines match a pattern such as `\[(.*?)\] "(.*?)" (.*)` at the first try of each loop, and it is only going back
// into earlier loops that can take long. So the pattern is cut into stretches, and run natively as
// `first(?:second(?:third())?)?`, which never goes back into a stretch that has matched. If the empty group at the end
// took part, this is the very match that the whole pattern gives. If not, nothing is known.
import { safetyProof } from './cost.ts';
import type { Groups } from './engine.ts';
import { nativeEngine } from './native.ts';
import { compileProgram } from './program.ts';
import { canBeEmpty, childrenOf, type Syntax } from './syntax.ts';

export interface FirstTry {
  isSafe(length: number): boolean;
  /** Undefined: ask another engine. */
  exec(text: string): Groups | null | undefined;
}

const textStart: Syntax = { kind: 'assert', assertion: 'textStart' };
const sequence = (...items: Syntax[]): Syntax => ({ kind: 'sequence', items });
const maxStretches = 64;

/** With `atStart` only a match at the text's start is tried, which is safe on longer texts. */
export function firstTry(syntax: Syntax, groupCount: number, atStart: boolean): FirstTry {
  const [head = sequence(), ...rest] = stretchesOf(syntax);
  const first = atStart ? sequence(textStart, head) : head;
  const end: Syntax = { kind: 'group', index: groupCount, item: sequence() };
  const tail = rest.reduceRight<Syntax>(
    (after, stretch) => ({ kind: 'repeat', min: 0, max: 1, lazy: false, item: sequence(stretch, after) }),
    end,
  );
  const { exec } = nativeEngine(sequence(first, tail));
  const stretches = [first, ...rest.map((stretch) => sequence(textStart, stretch))];
  const proofs = stretches.map((stretch) => safetyProof(compileProgram(stretch)));
  let proved = -1;
  return {
    isSafe(length) {
      if (length > proved && proofs.every((isSafe) => isSafe(length))) proved = length;
      return length <= proved;
    },
    exec(text) {
      const groups = exec(text) as (string | undefined)[] | null;
      if (groups === null) return atStart ? undefined : null;
      return groups.pop() === undefined ? undefined : groups;
    },
  };
}

/** A stretch is loops and the fixed text after them, which is what tells a loop where to stop. */
function stretchesOf(syntax: Syntax): Syntax[] {
  const stretches: Syntax[][] = [[]];
  for (const item of flatten(syntax)) {
    const current = stretches.at(-1) ?? [];
    const last = current.at(-1);
    const closed = last && !hasLoop(last) && !canBeEmpty(last) && current.some(hasLoop);
    if (closed && hasLoop(item) && stretches.length < maxStretches) stretches.push([item]);
    else current.push(item);
  }
  return stretches.map((items) => sequence(...items));
}

function flatten(node: Syntax): Syntax[] {
  return node.kind === 'sequence' ? node.items.flatMap(flatten) : [node];
}

function hasLoop(node: Syntax): boolean {
  return (node.kind === 'repeat' && node.max === Infinity) || childrenOf(node).some(hasLoop);
}
