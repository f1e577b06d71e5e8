import type { QueueOptions } from '../../language/queue.ts';
import { Batch } from './batch.ts';
import type { Sender } from './sender.ts';

/** Buffers sized for a burst are let go after this long with no batch. */
const releaseBuffersAfterMs = 10_000;

export interface DeliverySetup {
  sender: Sender;
  parallelism: number;
  queue: QueueOptions;
  beforeSend(): void;
  /** Offsets have moved, and there may be room for more events. */
  onAcknowledged(): void;
}

interface Flight {
  batch: Batch;
  isSettled: boolean;
  sending?: Promise<void>;
}

/** Fills one batch while others are sent, and moves offsets as they are acknowledged. */
export class Delivery {
  /** The batch being filled. */
  batch = new Batch();
  queue: QueueOptions;
  readonly sender: Sender;
  readonly #setup: DeliverySetup;
  /** Oldest first. Offsets move only in this order, whichever request ends first. */
  readonly #inFlight: Flight[] = [];
  #spare: Batch[] = [];
  #timer: NodeJS.Timeout | undefined;
  #releaseTimer: NodeJS.Timeout | undefined;
  #isDue = false;
  #isStopped = false;

  constructor(setup: DeliverySetup) {
    this.#setup = setup;
    this.sender = setup.sender;
    this.queue = setup.queue;
  }

  get roomForEvents(): number {
    return this.roomForBytes > 0 && !this.#isStopped ? Math.max(0, this.queue.batchSize - this.batch.count) : 0;
  }

  get roomForBytes(): number {
    return Math.min(this.queue.batchBytes, this.sender.acceptedBytes) - this.batch.size;
  }

  get isIdle(): boolean {
    return this.batch.isEmpty && this.#inFlight.length === 0;
  }

  /** Call after adding to the batch. It is sent when it is full or old enough, or with `now` as soon as it can be. */
  sendIfReady(now = false): void {
    if (this.batch.isEmpty || this.#isStopped) return;
    this.#isDue ||= now || this.roomForEvents === 0;
    if (!this.#isDue) this.#timer ??= setTimeout(() => this.sendIfReady(true), this.queue.batchAggTimeout);
    else if (this.#inFlight.length < this.#setup.parallelism) this.#send();
  }

  /** Lets requests that are under way end, for up to `waitMs`. What is not acknowledged by then stays in its file. */
  async stop(waitMs: number): Promise<void> {
    this.#isStopped = true;
    this.sender.stop();
    clearTimeout(this.#timer);
    clearTimeout(this.#releaseTimer);
    await new Promise((resolve) => {
      this.#timer = setTimeout(resolve, waitMs);
      void Promise.all(this.#inFlight.map(({ sending }) => sending)).then(resolve);
    });
    clearTimeout(this.#timer);
    this.sender.abort();
  }

  #send(): void {
    const flight: Flight = { batch: this.batch, isSettled: false };
    clearTimeout(this.#timer);
    this.#timer = undefined;
    this.#isDue = false;
    this.batch = this.#spare.pop() ?? new Batch();
    this.#inFlight.push(flight);
    this.#setup.beforeSend();
    flight.sending = this.sender.deliver(flight.batch).then((isSettled) => {
      flight.isSettled = isSettled;
      this.#acknowledge();
    });
  }

  #acknowledge(): void {
    for (let [first] = this.#inFlight; first?.isSettled; [first] = this.#inFlight) {
      for (const [file, position] of first.batch.marks) file.acknowledge(position);
      first.batch.clear();
      this.#spare.push(first.batch);
      this.#inFlight.shift();
    }
    if (this.#isStopped) return;
    this.#releaseTimer ??= setTimeout(() => this.#releaseBuffers(), releaseBuffersAfterMs).unref();
    this.#releaseTimer.refresh();
    this.sendIfReady();
    this.#setup.onAcknowledged();
  }

  #releaseBuffers(): void {
    this.#spare = [];
    if (this.batch.isEmpty) this.batch = new Batch();
  }
}
