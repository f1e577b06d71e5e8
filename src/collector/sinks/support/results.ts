import type { Outcome, Refusal } from '../outcome.ts';

export function refused(count: number, reason: string, detail?: string): Outcome {
  return { kind: 'partial', retry: [], refused: [{ count, reason, detail }] };
}

/** Why items are to be sent again. */
export interface Wait {
  reason: string;
  detail?: string;
  afterMs?: number;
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

  /** `detail` is asked for only once for each reason. */
  refuse(count: number, reason: string, detail?: () => string | undefined): void {
    const refusal = this.#refused.get(reason) ?? { count: 0, reason, detail: detail?.() };
    refusal.count += count;
    this.#refused.set(reason, refusal);
  }

  outcome(): Outcome {
    if (this.#retry.length === 0 && this.#refused.size === 0) return { kind: 'done' };
    const retry = this.#retry.sort((a, b) => a - b);
    const { reason, detail, afterMs } = this.#firstWait ?? {};
    return { kind: 'partial', retry, reason, detail, afterMs, refused: [...this.#refused.values()] };
  }
}
