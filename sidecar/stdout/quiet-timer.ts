export interface QuietLimits {
  shortestMs: number;
  longestMs: number;
}

/** A stream that has carried this much may be about to be rotated. */
const busyBytes = 256 * 1024;

/**
 * pods/log has no heartbeat, so a dead connection, or a kubelet stuck on a rotated file, looks like a quiet app.
 * The cure is to reopen. That costs the node a scan of the file, so an app that stays quiet is asked ever less often.
 */
export class QuietTimer {
  readonly #limits: QuietLimits;
  readonly #onQuiet: () => void;
  #limitMs: number;
  #bytes = 0;
  #timer: NodeJS.Timeout | undefined;

  constructor(limits: QuietLimits, onQuiet: () => void) {
    this.#limits = limits;
    this.#limitMs = limits.shortestMs;
    this.#onQuiet = onQuiet;
  }

  start(): void {
    this.#timer = setTimeout(() => {
      this.#limitMs = Math.min(this.#limitMs * 2, this.#limits.longestMs);
      this.#bytes = 0;
      this.#onQuiet();
    }, this.#limitMs);
  }

  stop(receivedBytes: number): void {
    clearTimeout(this.#timer);
    this.#timer = undefined;
    this.#bytes += receivedBytes;
    if (this.#bytes < busyBytes) return;
    this.#bytes = 0;
    this.#limitMs = this.#limits.shortestMs;
  }

  /** The Pod is ending, and there is no time for a long wait. */
  hurry(): void {
    this.#limitMs = this.#limits.shortestMs / 3;
    if (this.#timer === undefined) return;
    clearTimeout(this.#timer);
    this.start();
  }
}
