// All pipelines run on one thread, so a tenant's time is bounded where its files are listed and read.
import type { Turns } from '../../src/collector/engine/pump.ts';

/** After this much work, all of a tenant's pipelines together give way to the others'. */
const turnMs = 5;
const readBytes = { least: 4 * 1024, most: 128 * 1024 };

export class TenantTurns implements Turns {
  /** Shrinks while lines are costly, since a read cannot be interrupted. */
  readBytes = readBytes.least;
  readonly #hasNeighbours: () => boolean;
  readonly #waiting = new Set<() => void>();
  #spentMs = 0;
  #isResting = false;

  constructor(hasNeighbours: () => boolean) {
    this.#hasNeighbours = hasNeighbours;
  }

  mayRead(resume: () => void): boolean {
    if (this.#isResting) this.#waiting.add(resume);
    return !this.#isResting;
  }

  spent(ms: number): void {
    if (ms > 2 * turnMs) this.readBytes = Math.max(readBytes.least, this.readBytes / 4);
    else if (ms < turnMs) this.readBytes = Math.min(readBytes.most, this.readBytes * 2);
    this.charge(ms);
  }

  /** For any work, also other than reading lines. */
  charge(ms: number): void {
    this.#spentMs += ms;
    if (this.#spentMs < turnMs) return;
    // One turn of the event loop is too little for the others' requests, which take several. So an overrun is paid back.
    const owedMs = this.#hasNeighbours() ? this.#spentMs - 2 * turnMs : 0;
    this.#isResting = true;
    if (owedMs > 0) setTimeout(() => this.#wake(), owedMs);
    else setImmediate(() => this.#wake());
  }

  #wake(): void {
    this.#isResting = false;
    this.#spentMs = 0;
    for (const resume of [...this.#waiting]) {
      if (this.#isResting) return;
      this.#waiting.delete(resume);
      resume();
    }
  }
}
