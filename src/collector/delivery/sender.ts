import { setMaxListeners } from 'node:events';
import { describeError } from '../../errors.ts';
import { pickItems } from '../events/items.ts';
import type { LaneMetrics } from '../runtime/lane-metrics.ts';
import type { Outcome } from '../sinks/outcome.ts';
import type { Items, Sink } from '../sinks/sink.ts';
import { retryDelayMs } from './backoff.ts';

/** While stopping there is no time for long waits. */
const hurriedDelayMs = 500;

/** The one loop that all sinks share: it sends items until each is delivered or refused for good. */
export class Sender {
  /** Retries after which a batch is dropped. */
  maxRetries = Number.POSITIVE_INFINITY;
  /** Lowered when the backend calls a request too large, so that later ones need no splitting. */
  acceptedBytes = Number.POSITIVE_INFINITY;
  readonly #sink: Sink;
  readonly #metrics: LaneMetrics;
  readonly #wakers = new Set<() => void>();
  readonly #abort = new AbortController();
  #isHurried = false;
  #isStopped = false;

  constructor(sink: Sink, metrics: LaneMetrics) {
    this.#sink = sink;
    this.#metrics = metrics;
    // Each request in flight listens.
    setMaxListeners(0, this.#abort.signal);
  }

  /** Resolves to true once every item is settled, or to false if the sender was stopped first. */
  async deliver(all: Items): Promise<boolean> {
    let items = all;
    for (let retries = 0; items.count > 0; retries++) {
      if (this.#isStopped) return false;
      const outcome = await this.#attempt(items);
      if (this.#abort.signal.aborted) return false;
      if (outcome.kind === 'tooLarge') return this.#deliverInHalves(items, outcome.reason);
      const left = this.#settle(items, outcome);
      if (outcome.kind === 'done' || left.count === 0) break;
      const reason = outcome.reason ?? 'the sink asked for a retry';
      // A backend that takes some of each request is slow, not down, so the count starts again.
      if (left.count < items.count) retries = 0;
      if (retries >= this.maxRetries) {
        this.#metrics.refused('retries_exhausted', left.count, `retryMaxCount was reached: ${reason}`);
        break;
      }
      this.#metrics.failed(left.count, reason, outcome.detail);
      await this.#pause(retryDelayMs(retries, outcome.afterMs, Math.random()));
      items = left;
    }
    return true;
  }

  /** Ends any wait between retries, and keeps later ones short. */
  hurry(): void {
    this.#isHurried = true;
    for (const wake of this.#wakers) wake();
  }

  /** Starts no more requests. */
  stop(): void {
    this.#isStopped = true;
    this.hurry();
  }

  /** Ends the requests that are under way. */
  abort(): void {
    this.#abort.abort();
    // A sink that cannot close is no reason to hold up its successor.
    this.#sink.close().catch(() => {});
  }

  async #attempt(items: Items): Promise<Outcome> {
    try {
      return await this.#sink.send(items, this.#abort.signal);
    } catch (error) {
      return { kind: 'retry', reason: describeError(error) };
    }
  }

  /** Counts what an attempt settled, and returns the rest. */
  #settle(items: Items, outcome: Exclude<Outcome, { kind: 'tooLarge' }>): Items {
    if (outcome.kind === 'retry') return items;
    const left = pickItems(items, outcome.kind === 'partial' ? outcome.retry : []);
    const refusals = outcome.kind === 'partial' ? outcome.refused : [];
    const sent = refusals.reduce((count, refusal) => count - refusal.count, items.count - left.count);
    this.#metrics.sent(sent, Math.round((items.bytes.length * sent) / items.count));
    for (const { count, reason, detail } of refusals) this.#metrics.refused('refused', count, reason, detail);
    return left;
  }

  async #deliverInHalves(items: Items, reason: string): Promise<boolean> {
    const size = items.bytes.length;
    if (items.count === 1) {
      this.#metrics.refused('too_large', 1, `an event of ${size} bytes is too large: ${reason}`);
      return true;
    }
    const indexes = Array.from({ length: items.count }, (_, index) => index);
    const largest = indexes.reduce((most, index) => Math.max(most, items.item(index).length), 0);
    // One huge event says nothing about how large a batch may be.
    if (largest < size / 4) this.acceptedBytes = Math.min(this.acceptedBytes, size >> 1);
    const half = items.count >> 1;
    const isFirstSettled = await this.deliver(pickItems(items, indexes.slice(0, half)));
    return isFirstSettled && this.deliver(pickItems(items, indexes.slice(half)));
  }

  #pause(delayMs: number): Promise<void> {
    if (this.#isStopped) return Promise.resolve();
    return new Promise((resolve) => {
      const wake = (): void => {
        clearTimeout(timer);
        this.#wakers.delete(wake);
        resolve();
      };
      const timer = setTimeout(wake, this.#isHurried ? Math.min(delayMs, hurriedDelayMs) : delayMs);
      this.#wakers.add(wake);
    });
  }
}
