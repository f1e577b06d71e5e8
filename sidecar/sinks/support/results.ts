import type { Outcome, Refusal } from '../sink.ts';

export function refused(count: number, reason: string, detail?: string): Outcome {
  return { kind: 'partial', retry: [], refused: [{ count, reason, detail }] };
}

/** Collects what became of a batch's items into one outcome. Items that are not mentioned are done. */
export class Results {
  readonly #retry: number[] = [];
  readonly #refused = new Map<string, Refusal>();
  #reason: string | undefined;
  #afterMs: number | undefined;

  retry(indexes: Iterable<number>, reason: string, afterMs?: number): void {
    for (const index of indexes) this.#retry.push(index);
    this.#reason ??= reason;
    this.#afterMs ??= afterMs;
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
    const refusals = [...this.#refused.values()];
    return { kind: 'partial', retry, reason: this.#reason, afterMs: this.#afterMs, refused: refusals };
  }
}
