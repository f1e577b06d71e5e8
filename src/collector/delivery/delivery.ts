import type { QueueOptions } from '../../language/queue.ts';
import type { Budget, Share } from '../runtime/budget.ts';
import { Batch } from './batch.ts';
import type { Sender } from './sender.ts';

/** Buffers sized for a burst are let go after this long with no batch. */
const releaseBuffersAfterMs = 10_000;
/** Records that are all filtered never fill a batch, so their receipts must. */
const maxReceipts = 4096;

export interface DeliverySetup {
  sender: Sender;
  parallelism: number;
  queue: QueueOptions;
  budget: Budget;
  beforeSend(): void;
  /** Receipts were acknowledged, and no later batch has left yet. */
  afterAcks(): void;
  /** There may be room for more events. */
  onRoom(): void;
}

interface Flight {
  batch: Batch;
  isSettled: boolean;
  sending?: Promise<void>;
}

/** Fills one batch while others are sent, and settles their receipts. */
export class Delivery implements Share {
  /** The batch being filled. */
  batch: Batch;
  queue: QueueOptions;
  /** A batch with this many events is sent at once, though it has room for more. */
  sendAtCount: number | undefined;
  readonly sender: Sender;
  readonly #setup: DeliverySetup;
  /** Oldest first. Receipts are settled only in this order, whichever request ends first. */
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
    this.batch = this.#newBatch();
    setup.budget.join(this);
  }

  get heldBytes(): number {
    return this.#inFlight.reduce((sum, { batch }) => sum + batch.heldBytes, this.batch.heldBytes);
  }

  get connections(): number {
    return this.#setup.budget.parallelism(this.#setup.parallelism);
  }

  get #affordableBytes(): number {
    return Math.floor(this.#setup.budget.shareBytes / (this.connections + 1));
  }

  /** Whether an event of about this size can be held. If not, `onRoom` is called when that may have changed. */
  admits(bytes: number): boolean {
    return this.#setup.budget.admits(this, bytes, this.#setup.onRoom);
  }

  get roomForEvents(): number {
    const isOpen = this.roomForBytes > 0 && this.batch.receipts.length < maxReceipts && !this.#isStopped;
    return isOpen ? Math.max(0, this.queue.batchSize - this.batch.count) : 0;
  }

  get roomForBytes(): number {
    const { size, heldBytes, originals } = this.batch;
    // An event's original takes about as much as its item.
    const affordable = Math.ceil((this.#affordableBytes - heldBytes) / (originals ? 2 : 1));
    return Math.min(Math.min(this.queue.batchBytes, this.sender.acceptedBytes) - size, affordable);
  }

  get isIdle(): boolean {
    return this.batch.isEmpty && this.#inFlight.length === 0;
  }

  /** Call after adding to the batch. It is sent when it is full or old enough, or with `now` as soon as it can be. */
  sendIfReady(now = false): void {
    if (this.batch.isEmpty || this.#isStopped) return;
    this.#isDue ||= now || this.roomForEvents === 0 || this.batch.count >= (this.sendAtCount ?? Infinity);
    if (!this.#isDue) this.#timer ??= setTimeout(() => this.sendIfReady(true), this.queue.batchAggTimeout);
    else if (this.#inFlight.length < this.connections) this.#send();
  }

  /** Lets requests that are under way end, for up to `waitMs`. What is not acknowledged by then goes back to its source. */
  async stop(waitMs: number, otherRequest?: Promise<void>): Promise<void> {
    this.#isStopped = true;
    this.sender.stop();
    clearTimeout(this.#timer);
    clearTimeout(this.#releaseTimer);
    await new Promise((resolve) => {
      this.#timer = setTimeout(resolve, waitMs);
      void Promise.all([...this.#inFlight.map(({ sending }) => sending), otherRequest]).then(resolve);
    });
    clearTimeout(this.#timer);
    this.sender.abort();
    const unsettled = [...this.#inFlight.splice(0).map(({ batch }) => batch), this.batch];
    for (const receipt of unsettled.flatMap(({ receipts }) => receipts.splice(0))) receipt.nack();
    this.#setup.budget.leave(this);
  }

  #send(): void {
    const flight: Flight = { batch: this.batch, isSettled: false };
    this.#resetTimer();
    this.batch = this.#spare.pop() ?? this.#newBatch();
    this.#inFlight.push(flight);
    this.#setup.beforeSend();
    flight.sending = this.sender
      .deliver(flight.batch, () => this.#takeMore(flight))
      .then((isSettled) => {
        flight.isSettled = isSettled;
        this.#acknowledge();
      });
  }

  /** Lets the events behind a batch that the sink keeps refusing join it. Their receipts are settled with it. */
  #takeMore(flight: Flight): void {
    const next = this.#inFlight.indexOf(flight) + 1;
    if (this.#isStopped || this.batch.isEmpty || this.#inFlight.slice(next).some(({ isSettled }) => !isSettled)) return;
    for (const { batch } of this.#inFlight.splice(next)) flight.batch.receipts.push(...batch.receipts);
    flight.batch.append(this.batch);
    this.batch.clear();
    this.#resetTimer();
    this.#setup.beforeSend();
    this.#setup.onRoom();
  }

  #newBatch(): Batch {
    return new Batch(this.sender.hasDeadLetter);
  }

  #resetTimer(): void {
    clearTimeout(this.#timer);
    this.#timer = undefined;
    this.#isDue = false;
  }

  #acknowledge(): void {
    for (let [first] = this.#inFlight; first?.isSettled; [first] = this.#inFlight) {
      for (const receipt of first.batch.receipts) receipt.ack();
      first.batch.clear();
      // One that a huge event has stretched would hold its memory outside the budget.
      if (first.batch.capacity > 2 * this.#affordableBytes) first.batch.release();
      this.#spare.push(first.batch);
      this.#inFlight.shift();
    }
    this.#setup.afterAcks();
    this.#setup.budget.released();
    if (this.#isStopped) return;
    this.#releaseTimer ??= setTimeout(() => this.#releaseBuffers(), releaseBuffersAfterMs).unref();
    this.#releaseTimer.refresh();
    this.sendIfReady();
    this.#setup.onRoom();
  }

  #releaseBuffers(): void {
    this.#spare = [];
    if (this.batch.isEmpty) this.batch = this.#newBatch();
  }
}
