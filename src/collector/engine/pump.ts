import type { Delivery } from '../delivery/delivery.ts';
import type { Encoder } from '../delivery/encoder.ts';
import type { Source } from '../sources/source.ts';
import type { RateLimiter } from './rate-limiter.ts';

/** Reading is synchronous, so it yields this often to let replies, other lanes and new input through. */
const sliceMs = 5;

/** A source, with what turns its records into the lane's items. */
export interface Intake {
  source: Source;
  encoder: Encoder;
  limiters: readonly RateLimiter[];
}

/** Bounds the time that some lanes take together, where others must not wait for them. */
export interface Turns {
  /** About the most to read at once. */
  readonly readBytes: number;
  /** If not, `resume` is called when they may. */
  mayRead(resume: () => void): boolean;
  spent(ms: number): void;
}

/** Moves records from a lane's sources into its batches, in turns, for as long as there is news and room. */
export class Pump {
  #intakes: readonly Intake[] = [];
  /** Absent while paused. */
  #delivery: Delivery | undefined;
  #isHurried = false;
  #onFinished: (() => void) | undefined;
  #timer: NodeJS.Timeout | undefined;
  #continuation: NodeJS.Immediate | undefined;
  #turn = 0;
  readonly #turns: Turns | undefined;

  constructor(turns?: Turns) {
    this.#turns = turns;
  }

  pause(): void {
    this.#delivery = undefined;
    clearTimeout(this.#timer);
  }

  resume(intakes: readonly Intake[], delivery: Delivery): void {
    this.#intakes = intakes;
    this.#delivery = delivery;
    this.run();
  }

  /** Lifts rate limits and stops waiting for batches to fill: what is held back now may never be sent. */
  hurry(): void {
    this.#isHurried = true;
    this.run();
  }

  /** Resolves once everything is read and acknowledged, or when `signal` aborts. */
  finish(signal: AbortSignal): Promise<void> {
    return new Promise((resolve) => {
      if (signal.aborted || !this.#delivery) resolve();
      signal.addEventListener('abort', () => resolve());
      this.#onFinished = resolve;
      this.run();
    });
  }

  readonly run = (): void => {
    const delivery = this.#delivery;
    if (!delivery || this.#continuation) return;
    const intakes = this.#intakes;
    const yieldAt = performance.now() + sliceMs;
    let isWaiting = false;
    for (let idle = 0; idle < intakes.length; ) {
      // With no room, the next acknowledgement runs the pump again.
      if (delivery.roomForEvents === 0) {
        delivery.sendIfReady();
        return;
      }
      if (this.#turns?.mayRead(this.run) === false) return;
      const startedAt = performance.now();
      if (startedAt > yieldAt) {
        this.#continueSoon();
        return;
      }
      const result = this.#read(intakes[this.#turn++ % intakes.length] as Intake, delivery);
      if (result !== 'nothing') this.#turns?.spent(performance.now() - startedAt);
      isWaiting ||= result === 'no memory';
      idle = result === 'read' ? 0 : idle + 1;
      delivery.sendIfReady();
    }
    delivery.sendIfReady(this.#isHurried || isWaiting || intakes.some(({ source }) => source.isFull));
    if (isWaiting) return;
    if (delivery.isIdle) this.#onFinished?.();
    this.#wakeWhenDue();
  };

  #read(intake: Intake, delivery: Delivery): 'read' | 'nothing' | 'no memory' {
    const { batch, roomForBytes: bytes } = delivery;
    let events = delivery.roomForEvents;
    for (const limiter of this.#limitersOf(intake)) events = Math.min(events, limiter.available());
    const readBytes = Math.min(bytes, this.#turns?.readBytes ?? bytes);
    const offer = events > 0 ? intake.source.read({ events, bytes: readBytes }) : undefined;
    if (!offer) return 'nothing';
    const { slice, maxRecords = events } = offer;
    if (slice && slice.records.count > 0 && !delivery.admits(slice.records.size(0))) return 'no memory';
    const eventsBefore = batch.count;
    let isAdmitted = true;
    const admits = (encodedBytes: number): boolean => (isAdmitted = delivery.admits(encodedBytes));
    const taken = slice
      ? intake.encoder.encode(slice, { events: Math.min(events, maxRecords), bytes, admits }, batch.target)
      : 0;
    if (taken === 0 && !isAdmitted) return 'no memory';
    const receipt = offer.take(taken);
    if (receipt) batch.receipts.push(receipt);
    for (const limiter of intake.limiters) limiter.take(batch.count - eventsBefore);
    return 'read';
  }

  #limitersOf(intake: Intake): Intake['limiters'] {
    return this.#isHurried ? [] : intake.limiters;
  }

  #continueSoon(): void {
    this.#continuation = setImmediate(() => {
      this.#continuation = undefined;
      this.run();
    });
  }

  #wakeWhenDue(): void {
    const now = Date.now();
    let waitMs = Number.POSITIVE_INFINITY;
    for (const intake of this.#intakes) {
      const spent = this.#limitersOf(intake).filter((limiter) => limiter.isSpent);
      const own = spent.length > 0 ? Math.max(...spent.map((one) => one.waitMs())) : intake.source.dueAt() - now;
      waitMs = Math.min(waitMs, own);
    }
    clearTimeout(this.#timer);
    if (Number.isFinite(waitMs)) this.#timer = setTimeout(this.run, Math.min(Math.max(waitMs, 0), 60_000));
  }
}
