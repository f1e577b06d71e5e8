export interface Rate {
  burst: number;
  perSecond: number;
}

const maxKeys = 10_000;

/** A token bucket per key. Only keys that have spent something take memory. */
export class Allowance {
  readonly #rate: Rate;
  /** When each key's bucket is full again. The least recently charged comes first. */
  readonly #fullAtMs = new Map<string, number>();

  constructor(rate: Rate) {
    this.#rate = rate;
  }

  isSpent(key: string, nowMs: number): boolean {
    return this.waitMs(key, nowMs) > 0;
  }

  /** How long it stays spent. */
  waitMs(key: string, nowMs: number): number {
    const { burst, perSecond } = this.#rate;
    return (Math.max(0, this.owed(key, nowMs) - (burst - 1)) * 1000) / perSecond;
  }

  /** What is missing from a full bucket. */
  owed(key: string, nowMs: number): number {
    return (Math.max(0, (this.#fullAtMs.get(key) ?? 0) - nowMs) / 1000) * this.#rate.perSecond;
  }

  /** Spends unless nothing is left, so that refusals run up no debt. Says whether it did. */
  take(key: string, nowMs: number, amount = 1): boolean {
    if (this.isSpent(key, nowMs)) return false;
    this.spend(key, nowMs, amount);
    return true;
  }

  /** Spends even past empty, as for a cost that is known only afterwards. All of it must be paid off. */
  spend(key: string, nowMs: number, amount = 1): void {
    const fullAtMs = Math.max(this.#fullAtMs.get(key) ?? 0, nowMs) + (amount * 1000) / this.#rate.perSecond;
    this.#fullAtMs.delete(key);
    this.#fullAtMs.set(key, fullAtMs);
    for (const [oldest, atMs] of this.#fullAtMs) {
      if (atMs > nowMs && this.#fullAtMs.size <= maxKeys) break;
      this.#fullAtMs.delete(oldest);
    }
  }
}
