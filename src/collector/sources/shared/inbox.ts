import type { Logger } from '../../../log.ts';
import type { Budget, Share } from '../../runtime/budget.ts';

/** More than this would only wait, and be lost to a kill. */
const maxHeldBytes = 8 * 1024 ** 2;
/** What a parcel costs besides its text. */
const parcelOverhead = 256;

export interface Parcel {
  /** Whole lines, each with its LF. */
  lines: Buffer;
  /** It is one line, whose end was left out for being too long. */
  isCut?: boolean;
  /** Called once every sink has settled all of it. Parcels are settled in order. */
  onSettled?(): void;
}

/** What a source that cannot be read twice is given. It is opened once for a pipeline, however many sinks that has. */
export interface FeedHost {
  log: Logger;
  /** The feed's own, which outlives the process. It is not made until the feed makes it. */
  directory: string;
  /** Counts and logs that lines were, or may have been, lost unread. */
  gap(message: string): void;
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
}

/** Holds what a feed has put until every lane has settled it. Places in it count bytes from the first ever put. */
export class Inbox implements Share {
  readonly streamId = `${Date.now()}:${Math.random()}`;
  readonly cursors = new Set<Cursor>();
  feed: Feed | undefined;
  start = 0;
  end = 0;
  readonly #budget: Budget;
  readonly #parcels: (Parcel & { at: number })[] = [];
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
    this.#parcels.push({ ...parcel, at: this.end });
    this.end += parcel.lines.length;
    this.#wakeUp ??= setImmediate(() => {
      this.#wakeUp = undefined;
      for (const cursor of this.cursors) cursor.wake();
    });
    return !this.isFull;
  }

  hasRoom(): Promise<void> {
    return this.isFull ? new Promise((resolve) => this.#waiting.push(resolve)) : Promise.resolve();
  }

  /** The parcels from a place on, the first one shortened to start there. */
  *from(place: number): Generator<Parcel> {
    let [low, high] = [0, this.#parcels.length];
    while (low < high) {
      const middle = (low + high) >> 1;
      if ((this.#parcels[middle]?.at ?? 0) <= place) low = middle + 1;
      else high = middle;
    }
    for (let index = Math.max(0, low - 1); place < this.end && index < this.#parcels.length; index++) {
      const { lines, at, isCut } = this.#parcels[index] as Parcel & { at: number };
      yield { lines: lines.subarray(Math.max(0, place - at)), isCut };
    }
  }

  /** Lets go of what all lanes have settled. With no lane, it keeps everything for the next. */
  release(): void {
    const settled = this.cursors.size > 0 ? Math.min(...Array.from(this.cursors, ({ acked }) => acked)) : 0;
    const kept = this.#parcels.findIndex(({ at, lines }) => at + lines.length > settled);
    for (const { onSettled } of this.#parcels.splice(0, kept < 0 ? this.#parcels.length : kept)) onSettled?.();
    this.start = this.#parcels[0]?.at ?? this.end;
    if (!this.isFull) for (const resolve of this.#waiting.splice(0)) resolve();
    this.#budget.released();
  }

  close(): void {
    this.#budget.leave(this);
  }
}
