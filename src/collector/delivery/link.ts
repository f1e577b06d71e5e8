import { setMaxListeners } from 'node:events';
import { describeError, errorCode } from '../../errors.ts';
import type { Outcome } from '../sinks/outcome.ts';
import type { Items, Sink } from '../sinks/sink.ts';
import { indexesOf } from '../sinks/support/group.ts';
import { sizeOf } from './part.ts';
import { RequestSize } from './request-size.ts';

/** Makes single requests to a sink, and keeps what they have shown about its backend. */
export class Link {
  readonly size = new RequestSize();
  /** How many requests have been started. Each has this count at its start as its number. */
  requests = 0;
  /** The number of the latest request of which the backend stored something. */
  lastAccepted = 0;
  /** Events that have been dropped since then. */
  droppedInARow = 0;
  /** Set once faults that the backend names have been doubted for long enough, until a request passes whole. */
  believesNamedFaults = false;
  isStopped = false;
  readonly #sink: Sink;
  readonly #abort = new AbortController();

  constructor(sink: Sink) {
    this.#sink = sink;
    // Each request in flight listens.
    setMaxListeners(0, this.#abort.signal);
  }

  get isAborted(): boolean {
    return this.#abort.signal.aborted;
  }

  async send(items: Items): Promise<Outcome> {
    if (this.isStopped) return { kind: 'retry', reason: 'the sink was stopped' };
    const number = ++this.requests;
    const outcome = await this.#attempt(items);
    const { length: bytes } = items.bytes;
    if (outcome.kind === 'done') this.believesNamedFaults = false;
    if (storedCount(items, outcome) > 0) {
      this.lastAccepted = Math.max(this.lastAccepted, number);
      this.droppedInARow = 0;
      this.size.passed(bytes);
    } else if (outcome.kind === 'tooLarge') {
      // One huge event says nothing about how large a request may be.
      if (indexesOf(items).every((index) => sizeOf(items, index) < bytes / 4)) this.size.tooLarge(bytes);
    } else if ('isStrained' in outcome && outcome.isStrained && items.count > 1) this.size.strained(bytes);
    else if (outcome.kind === 'retry' && items.count > 1) this.size.failed(bytes);
    return outcome;
  }

  stamp(items: Items): void {
    this.#sink.stamp?.(items);
  }

  moveOn(): void {
    this.#sink.moveOn?.();
  }

  abort(): void {
    this.#abort.abort();
    // A sink that cannot close is no reason to hold up its successor.
    this.#sink.close().catch(() => {});
  }

  async #attempt(items: Items): Promise<Outcome> {
    try {
      return await this.#sink.send(items, this.#abort.signal);
    } catch (error) {
      return { kind: 'retry', reason: describeError(error), isStrained: errorCode(error) === 'ETIMEDOUT' };
    }
  }
}

export function storedCount({ count }: Items, outcome: Outcome): number {
  if (outcome.kind !== 'partial') return outcome.kind === 'done' ? count : 0;
  return outcome.refused.reduce((rest, one) => rest - (one.count ?? one.indexes.length), count - outcome.retry.length);
}
