import type { Delivery } from '../delivery/delivery.ts';
import type { Sink } from '../sinks/sink.ts';
import type { RunningSource } from './running-source.ts';

/** Reading is synchronous, so it yields this often to let replies, other lanes and file changes through. */
const sliceMs = 5;

/** Moves records from a lane's sources into its batches, in turns, for as long as there is news and room. */
export class Pump {
  readonly #sources: () => readonly RunningSource[];
  #target: { delivery: Delivery; sink: Sink } | undefined;
  #isPaused = true;
  #isHurried = false;
  #onFinished: (() => void) | undefined;
  #timer: NodeJS.Timeout | undefined;
  #continuation: NodeJS.Immediate | undefined;
  #turn = 0;

  constructor(sources: () => readonly RunningSource[]) {
    this.#sources = sources;
  }

  connect(delivery: Delivery, sink: Sink): void {
    this.#target = { delivery, sink };
  }

  pause(): void {
    this.#isPaused = true;
    clearTimeout(this.#timer);
  }

  resume(): void {
    this.#isPaused = false;
    this.run();
  }

  /** Lifts rate limits and stops waiting for batches to fill: what is held back now may never be sent. */
  hurry(): void {
    this.#isHurried = true;
    this.run();
  }

  /** Resolves once everything is read and acknowledged, incomplete records too, or when `signal` aborts. */
  finish(signal: AbortSignal): Promise<void> {
    return new Promise((resolve) => {
      if (signal.aborted || !this.#target) resolve();
      signal.addEventListener('abort', () => resolve());
      this.#onFinished = resolve;
      this.run();
    });
  }

  run(): void {
    if (this.#isPaused || !this.#target || this.#continuation) return;
    const { delivery, sink } = this.#target;
    const sources = this.#sources();
    const yieldAt = performance.now() + sliceMs;
    for (let idle = 0; idle < sources.length; ) {
      // With no room, the next acknowledgement runs the pump again.
      if (delivery.roomForEvents === 0) return;
      if (performance.now() > yieldAt) {
        this.#continueSoon();
        return;
      }
      const source = sources[this.#turn++ % sources.length] as RunningSource;
      const allowances = this.#limitersOf(source).map((limiter) => limiter.available());
      const allowed = Math.min(delivery.roomForEvents, ...allowances);
      idle = allowed > 0 && source.readInto(delivery, sink, allowed, this.#onFinished !== undefined) ? 0 : idle + 1;
      delivery.sendIfReady();
    }
    delivery.sendIfReady(this.#isHurried);
    if (delivery.isIdle) this.#onFinished?.();
    this.#wakeWhenDue(sources);
  }

  #limitersOf(source: RunningSource): RunningSource['limiters'] {
    return this.#isHurried ? [] : source.limiters;
  }

  #continueSoon(): void {
    this.#continuation = setImmediate(() => {
      this.#continuation = undefined;
      this.run();
    });
  }

  #wakeWhenDue(sources: readonly RunningSource[]): void {
    const now = Date.now();
    const waits = sources.map((source) => {
      const spent = this.#limitersOf(source).filter((limiter) => limiter.isSpent);
      return spent.length > 0 ? Math.max(...spent.map((limiter) => limiter.waitMs())) : source.flushAt() - now;
    });
    const waitMs = Math.min(...waits);
    clearTimeout(this.#timer);
    if (Number.isFinite(waitMs)) this.#timer = setTimeout(() => this.run(), Math.min(waitMs, 60_000));
  }
}
