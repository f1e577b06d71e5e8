import type { Logger } from '../../../log.ts';
import type { Budget, Share } from '../../runtime/budget.ts';
import type { Serving } from '../../runtime/identity.ts';
import { bytesOf, type Parcel } from './parcel.ts';

/** More than this would only wait, and be lost to a kill. */
const maxHeldBytes = 8 * 1024 ** 2;
/** What a parcel costs besides its text. */
const parcelOverhead = 256;

/** What a source that cannot be read twice is given. It is opened once for a pipeline, however many sinks that has. */
export interface FeedHost {
  log: Logger;
  budget: Budget;
  serving?: Serving | undefined;
  /** The feed's own, which outlives the process. It is not made until the feed makes it. */
  directory: string;
  /** Counts and logs that lines were, or may have been, lost unread. */
  gap(message: string): void;
  /** Counts and logs that records were read, and cannot be made into events. */
  dropped(count: number, message: string): void;
  /** Always takes the parcel. After false, put no more until `hasRoom` resolves. */
  put(parcel: Parcel): boolean;
  hasRoom(): Promise<void>;
}

export interface Feed {
  /** For `addonMeta` and the status: where the lines come from. */
  readonly address: string;
  /** The most sockets that it has open. */
  readonly connections: number;
  /** After a restart it puts again what was not settled. */
  readonly canReadAgain?: boolean;
  /** Someone waits for what was put to be settled, so a batch is sent without waiting for it to fill. */
  readonly isAwaited?: boolean;
  /** How many records its broker has that are not settled, if it knows. */
  readonly lagRecords?: number | undefined;
  /** Why it cannot read now. */
  readonly problem?: string;
  /** Resolves once it will put no more. Until `signal` aborts, it may go on with what is already on its way. */
  stop(signal: AbortSignal): Promise<void>;
}

/** One lane's place in an inbox. */
export interface Cursor {
  acked: number;
  wake(): void;
  gap(message: string): void;
  dropped(count: number, message: string): void;
}

/** A parcel, and the places that it takes up. */
export interface Held {
  parcel: Parcel;
  at: number;
  end: number;
}

/**
 * Holds what a feed has put until every lane has settled it. Places in it count bytes from the first ever put. Inside
 * a parcel of records, they count records.
 */
export class Inbox implements Share {
  readonly streamId = `${Date.now()}:${Math.random()}`;
  readonly cursors = new Set<Cursor>();
  feed: Feed | undefined;
  start = 0;
  end = 0;
  readonly #budget: Budget;
  readonly #parcels: Held[] = [];
  readonly #waiting: (() => void)[] = [];
  #wakeUp: NodeJS.Immediate | undefined;

  constructor(budget: Budget) {
    this.#budget = budget;
    budget.join(this);
  }

  get heldBytes(): number {
    return this.end - this.start + this.#parcels.length * parcelOverhead;
  }

  get connections(): number {
    return this.feed?.connections ?? 0;
  }

  get isFull(): boolean {
    return this.heldBytes >= Math.min(maxHeldBytes, this.#budget.shareBytes);
  }

  put(parcel: Parcel): boolean {
    const at = this.end;
    this.end += bytesOf(parcel);
    this.#parcels.push({ parcel, at, end: this.end });
    this.#wakeUp ??= setImmediate(() => {
      this.#wakeUp = undefined;
      // An empty parcel is never read.
      if (this.#parcels[0]?.end === this.start) this.release();
      for (const cursor of this.cursors) cursor.wake();
    });
    return !this.isFull;
  }

  hasRoom(): Promise<void> {
    return this.isFull ? new Promise((resolve) => this.#waiting.push(resolve)) : Promise.resolve();
  }

  /** The parcels from a place on, but for empty ones. The first may start before it. */
  *from(place: number): Generator<Held> {
    let [low, high] = [0, this.#parcels.length];
    while (low < high) {
      const middle = (low + high) >> 1;
      if ((this.#parcels[middle]?.at ?? 0) <= place) low = middle + 1;
      else high = middle;
    }
    for (let index = Math.max(0, low - 1); place < this.end && index < this.#parcels.length; index++) {
      const held = this.#parcels[index] as Held;
      if (held.end > held.at) yield held;
    }
  }

  /** Lets go of what all lanes have settled. With no lane, it keeps everything for the next. */
  release(): void {
    const settled = this.cursors.size > 0 ? Math.min(...Array.from(this.cursors, ({ acked }) => acked)) : 0;
    const kept = this.#parcels.findIndex(({ end }) => end > settled);
    for (const { parcel } of this.#parcels.splice(0, kept < 0 ? this.#parcels.length : kept)) parcel.onSettled?.();
    this.start = this.#parcels[0]?.at ?? this.end;
    if (!this.isFull) for (const resolve of this.#waiting.splice(0)) resolve();
    this.#budget.released();
  }

  close(): void {
    this.#budget.leave(this);
  }
}
