/** Waiting in steps of this length keeps wake-ups few and bursts small. */
const stepMs = 50;

/** A token bucket. What it holds back stays in the file. */
export class RateLimiter {
  readonly #perMs: number;
  readonly #step: number;
  #tokens: number;
  #filledAt = performance.now();

  constructor(perSecond: number) {
    this.#perMs = perSecond / 1000;
    this.#step = Math.max(1, this.#perMs * stepMs);
    this.#tokens = this.#step;
  }

  available(): number {
    const now = performance.now();
    // Room for two steps, so that a late timer loses no tokens.
    this.#tokens = Math.min(2 * this.#step, this.#tokens + (now - this.#filledAt) * this.#perMs);
    this.#filledAt = now;
    return this.isSpent ? 0 : Math.floor(this.#tokens);
  }

  /** Tokens are handed out in no less than half a step, or a high rate would be met by reading a few lines at a time. */
  get isSpent(): boolean {
    return this.#tokens < Math.max(1, this.#step / 2);
  }

  take(count: number): void {
    this.#tokens -= count;
  }

  waitMs(): number {
    return Math.max(1, (this.#step - this.#tokens) / this.#perMs);
  }
}
