import type { Blame, Outcome, Refusal, Wait } from '../outcome.ts';
import type { Items } from '../sink.ts';
import { indexesOf } from './group.ts';

/** For a backend that does not say which of a request's items it refused. Without a `count`, it is all of them. */
export function refused(items: Pick<Items, 'count'>, refusal: Omit<Refusal, 'indexes'>): Outcome {
  return { kind: 'partial', retry: [], refused: [{ indexes: indexesOf(items), ...refusal }] };
}

/** Collects what became of a batch's items into one outcome. Items that are not mentioned are done. */
export class Results {
  readonly #retry: number[] = [];
  readonly #refused = new Map<string, Refusal>();
  #firstWait: Wait | undefined;

  retry(indexes: Iterable<number>, wait: Wait): void {
    for (const index of indexes) this.#retry.push(index);
    this.#firstWait ??= wait;
  }

  refuse(indexes: Iterable<number>, blame: Blame, reason: string, detail?: string): void {
    const key = `${blame}\n${reason}\n${detail}`;
    const refusal = this.#refused.get(key) ?? { indexes: [], blame, reason, detail };
    for (const index of indexes) refusal.indexes.push(index);
    this.#refused.set(key, refusal);
  }

  outcome(): Outcome {
    if (this.#retry.length === 0 && this.#refused.size === 0) return { kind: 'done' };
    const retry = this.#retry.sort((a, b) => a - b);
    return { ...this.#firstWait, kind: 'partial', retry, refused: [...this.#refused.values()] };
  }
}
