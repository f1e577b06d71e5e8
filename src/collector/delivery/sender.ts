import type { QueueOptions } from '../../language/queue.ts';
import type { LaneMetrics } from '../runtime/lane-metrics.ts';
import type { Items, Sink } from '../sinks/sink.ts';
import { retryDelayMs } from './backoff.ts';
import type { Batch } from './batch.ts';
import type { DeadLetter, RefusedEvent } from './dead-letter.ts';
import { Link } from './link.ts';
import { type Drop, type Role, Shipment } from './shipment.ts';

/** While stopping there is no time for long waits. */
const hurriedDelayMs = 500;
/** How long a fault that the backend names in every event may stop a pipeline, in case it is the setup's after all. */
const namedFaultDoubtMs = 60_000;
const suspectingSetup = 'no other event is accepted, so the setup may be at fault and nothing is dropped';

type Metrics = Pick<LaneMetrics, 'sent' | 'failed' | 'refused'>;

/** Items, with what a second sink needs if there is one. */
type Load = Items & Partial<Pick<Batch, 'originals' | 'unsendable'>>;

/** The one loop that all sinks share: it sends items until each is delivered or refused for good. */
export class Sender {
  /** Retries after which a batch is dropped. */
  maxRetries = Number.POSITIVE_INFINITY;
  queue: Pick<QueueOptions, 'batchSize' | 'batchBytes'> = { batchSize: 2048, batchBytes: 2 * 1024 ** 2 };
  /** Told of items that are refused for good, before they are counted or go to a second sink. */
  onDrop: ((items: Items, drop: Drop) => void) | undefined;
  readonly #link: Link;
  readonly #metrics: Metrics;
  readonly #role: Role;
  readonly #deadLetter: DeadLetter | undefined;
  readonly #wakers = new Set<() => void>();
  #isHurried = false;

  /** `second` is the sink that gets refused events, or says that this is one. */
  constructor(sink: Sink, metrics: Metrics, second?: DeadLetter | 'second') {
    this.#link = new Link(sink);
    this.#metrics = metrics;
    this.#role = second === 'second' ? second : second ? 'first' : 'only';
    this.#deadLetter = second === 'second' ? undefined : second;
  }

  get hasDeadLetter(): boolean {
    return this.#role === 'first';
  }

  /** What the backend takes in one request, so that batches need no splitting. */
  get acceptedBytes(): number {
    return this.#link.size.bytes;
  }

  /**
   * Resolves to true once every item is settled, or to false if the sender was stopped first.
   * `takeMore` appends to `items` the events that wait behind them, which may show whether the setup is right.
   */
  async deliver(items: Load, takeMore: () => void = () => {}): Promise<boolean> {
    const link = this.#link;
    const shipment = new Shipment(items, {
      link,
      maxEvents: Math.max(this.queue.batchSize, items.count),
      maxBytes: Math.max(this.queue.batchBytes, items.bytes.length),
      role: this.#role,
      onStored: (events, bytes) => this.#metrics.sent(events, bytes),
    });
    let hold: Hold | undefined;
    for (let retries = 0; shipment.left.length > 0; ) {
      const before = shipment.left.length;
      const { drops, wait, doubt } = await shipment.round();
      const { left } = shipment;
      if (link.isAborted || (link.isStopped && left.length > 0)) return false;
      // A backend that takes some of each request is slow, not down, so the count starts again.
      if (left.length < before) retries = 0;
      const cause = left.length > 0 ? (wait ?? doubt) : undefined;
      if (cause && retries >= this.maxRetries) {
        const reason = `retryMaxCount was reached: ${cause.reason}`;
        drops.push({
          indexes: left.splice(0),
          blame: 'final',
          metric: 'retries_exhausted',
          reason,
          detail: cause.detail,
        });
      }
      if (drops.length > 0 && !(await this.#drop(items, drops))) return false;
      if (left.length === 0) break;
      if (!cause) continue;
      this.#metrics.failed(left.length, wait ? wait.reason : `${cause.reason}; ${suspectingSetup}`, cause.detail);
      const delayMs = retryDelayMs(retries++, wait?.afterMs, Math.random());
      if (wait) await this.#pause(delayMs);
      else {
        hold ??= { items, shipment, takeMore, since: performance.now(), joins: 0 };
        await this.#hold(hold, delayMs);
      }
    }
    return this.#deadLetter?.deliver(items.unsendable ?? []) ?? true;
  }

  /** Ends any wait between retries, and keeps later ones short. */
  hurry(): void {
    this.#isHurried = true;
    for (const wake of this.#wakers) wake();
    this.#deadLetter?.sender.hurry();
  }

  /** Starts no more requests, but for a second sink's, which may yet settle a batch. */
  stop(): void {
    this.#link.isStopped = true;
    this.hurry();
  }

  /** Ends the requests that are under way. */
  abort(): void {
    this.#link.abort();
    this.#deadLetter?.sender.stop();
    this.#deadLetter?.sender.abort();
  }

  /** Resolves to false if the second sink was stopped before it had them. */
  async #drop(items: Load, drops: Drop[]): Promise<boolean> {
    const { originals } = items;
    for (const drop of drops) this.onDrop?.(originals ?? items, drop);
    if (this.#deadLetter && originals) return this.#deadLetter.deliver(refusedEvents(originals, drops));
    for (const { metric, indexes, count = indexes.length, reason, detail } of drops) {
      this.#metrics.refused(metric, count, reason, detail);
    }
    return true;
  }

  /** Waits up to `delayMs` for something that can tell a bad event from a wrong setup: new events, or an acceptance. */
  async #hold(hold: Hold, delayMs: number): Promise<void> {
    const { items, shipment } = hold;
    const isFull = hold.joins > 0 && items.bytes.length >= this.queue.batchBytes;
    if (isFull && performance.now() - hold.since >= namedFaultDoubtMs) this.#link.believesNamedFaults = true;
    // The fault may be that of one server behind the address.
    this.#link.moveOn();
    let restMs = delayMs;
    do {
      // New events cut the wait short, but less so each time that they have not helped.
      const stepMs = Math.min(restMs, retryDelayMs(hold.joins, undefined, 0));
      restMs -= stepMs;
      await this.#pause(stepMs);
      if (shipment.isProven) return;
      if (!isFull && this.#join(hold)) return;
    } while (restMs > 0 && !this.#isHurried);
  }

  /** Takes on the events that wait, until the batch has passed `batchBytes`. Tells whether there were any. */
  #join(hold: Hold): boolean {
    const { items, shipment } = hold;
    const { count } = items;
    let before: number;
    do {
      before = items.count;
      hold.takeMore();
    } while (items.count > before && items.bytes.length < this.queue.batchBytes);
    if (items.count === count) return false;
    shipment.grow();
    hold.joins++;
    return true;
  }

  #pause(delayMs: number): Promise<void> {
    if (this.#link.isStopped) return Promise.resolve();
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

function* refusedEvents(originals: Items, drops: Drop[]): Generator<RefusedEvent> {
  for (const { indexes, count = indexes.length, reason, detail } of drops) {
    const isUncertain = count < indexes.length;
    for (const index of indexes) yield { json: originals.item(index).toString(), reason, detail, isUncertain };
  }
}

/** A shipment of which the backend refuses all that is left. */
interface Hold {
  items: Items;
  shipment: Shipment;
  takeMore(): void;
  since: number;
  /** How often later events have joined it. */
  joins: number;
}
