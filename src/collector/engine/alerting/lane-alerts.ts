import { isDeepStrictEqual } from 'node:util';
import { appliesTo, type InterceptorOf } from '../../../language/interceptors/index.ts';
import type { Pipeline } from '../../../language/pipeline.ts';
import type { AlertWebhookOptions } from '../../../language/sinks/alert-webhook.ts';
import type { Alert, AlertWatcher, Match } from '../../alerts/alert.ts';
import type { AlertMaker } from '../../alerts/maker.ts';
import type { Delivery } from '../../delivery/delivery.ts';
import { noRows, type Rows, rowsOf } from '../../events/columns/rows.ts';
import type { Events } from '../../events/events.ts';
import type { Fields } from '../../events/fields.ts';
import type { Budget } from '../../runtime/budget.ts';
import type { LaneMetrics } from '../../runtime/lane-metrics.ts';
import type { AlertSink } from '../../sinks/alert-webhook.ts';
import type { Encoded, Sink } from '../../sinks/sink.ts';
import { addAlert, Outbox } from './outbox.ts';
import { Silences } from './silences.ts';

const maxOutboxCharacters = 1024 ** 2;

interface Connection {
  pipeline: Pipeline;
  options: AlertWebhookOptions;
  maker: AlertMaker;
  delivery: Delivery;
  /** The listener gets an event as it is when a rule matches, and the sink as it is after all steps. */
  isListener: boolean;
  usesOutbox: boolean;
}

/**
 * What a lane does besides if it ends in an alertWebhook sink or the listener. Its alerts go into its batches, so a
 * line is acknowledged only once its alert has arrived. Where that would hold something up, they go to the outbox.
 */
export class LaneAlerts implements AlertWatcher {
  readonly #metrics: LaneMetrics;
  readonly #budget: Budget;
  readonly #outbox: Outbox;
  readonly #silences = new Silences((rule, silenceMs) => this.#onSilence(rule, silenceMs));
  /** By row, the first match. */
  readonly #matches = new WeakMap<Events, Map<number, Match>>();
  #connection: Connection | undefined;

  constructor(metrics: LaneMetrics, budget: Budget) {
    this.#metrics = metrics;
    this.#budget = budget;
    this.#outbox = new Outbox(metrics);
  }

  connect(pipeline: Pipeline, { options, listener }: Pipeline['sinks'][number], sink: Sink, delivery: Delivery): void {
    if (options.type !== 'alertWebhook') return;
    const threshold = options.sendLogAlertAtOnce ? 1 : options.alertSendingThreshold;
    // Any source but a file waits for all of its lanes.
    const sharesSources = pipeline.sinks.length > 1 && pipeline.sources.some((one) => one.options.type !== 'file');
    const usesOutbox = threshold > 1 || sharesSources;
    const batchWaitMs = listener?.batchTimeout ?? pipeline.queue.batchAggTimeout;
    const { maker } = sink as AlertSink;
    this.#connection = { pipeline, options, maker, delivery, isListener: listener !== undefined, usesOutbox };
    delivery.sendAtCount = listener && options.batchSize;
    if (!usesOutbox) delivery.queue = { ...pipeline.queue, batchAggTimeout: batchWaitMs };
    this.#outbox.connect({
      sender: delivery.sender,
      threshold,
      groupWaitMs: options.maxGroupWait,
      batchSize: options.batchSize,
      batchWaitMs,
      maxCharacters: () => Math.min(maxOutboxCharacters, this.#budget.shareBytes / 2),
    });
    this.#silences.watch(pipeline.interceptors.filter((one) => one.type === 'logAlert'));
  }

  get sending(): Promise<void> | undefined {
    return this.#outbox.sending;
  }

  saw(rule: InterceptorOf<'logAlert'>): void {
    this.#silences.saw(rule);
  }

  matched(events: Events, rows: Rows, matchOf: (row: number) => Match): void {
    const matches = this.#matches.get(events) ?? new Map<number, Match>();
    this.#matches.set(events, matches);
    for (const row of rows) if (!matches.has(row)) matches.set(row, matchOf(row));
    if (this.#connection?.isListener) this.#raise(events, rows, matchOf);
  }

  /** Those of the rows that are meant for the receiver. */
  wanted(events: Events, rows: Rows): Rows {
    if (!this.#connection?.options.sendOnlyMatched) return rows;
    const matches = this.#matches.get(events);
    return matches ? rowsOf([...rows].filter((row) => matches.has(row))) : noRows;
  }

  /** In place of the sink's. It gives no items, since an event may have several alerts. */
  readonly encode = (events: Events, rows: Rows): Encoded => {
    if (this.#connection?.isListener === false) {
      this.#raise(events, this.wanted(events, rows), (row) => this.#matches.get(events)?.get(row));
    }
    return { rows: noRows, parts: [] };
  };

  /** Sends what waits in memory, until `signal` aborts. */
  flush(signal: AbortSignal): Promise<void> {
    this.#silences.watch([]);
    return this.#outbox.flush(signal);
  }

  close(): void {
    this.#silences.watch([]);
    this.#outbox.close();
  }

  #raise(events: Events, given: Rows, matchOf: (row: number) => Match | undefined): void {
    if (!this.#connection || given.length === 0) return;
    const { maker, delivery, usesOutbox } = this.#connection;
    const { rows, alerts } = maker.ofEvents(events, given, matchOf);
    events.later(rows, (taken) => {
      for (const row of taken) {
        if (usesOutbox) this.#outbox.add(alerts[row] as Alert);
        else addAlert(delivery.batch, alerts[row] as Alert);
      }
    });
  }

  #onSilence(rule: InterceptorOf<'logAlert'>, silenceMs: number): void {
    if (!this.#connection) return;
    const { pipeline, options, maker, delivery } = this.#connection;
    // A lane that waits for its receiver reads nothing, which says nothing about the app.
    if (delivery.roomForEvents === 0) return;
    const sources = pipeline.sources.filter((one) => appliesTo(rule, one.options.name));
    const alert = maker.ofSilence(pipeline.name, sharedFields(sources), rule.additions, silenceMs);
    if (alert) this.#outbox.add(alert, options.sendNoDataAlertAtOnce);
    else this.#metrics.events('rate_limited', 1, maker.rateReason);
  }
}

/** The fields that all the sources' events would have, such as the Pod's name. */
function sharedFields([first, ...others]: Pipeline['sources']): Fields {
  if (!first) return {};
  const { fields, fieldsUnderRoot, fieldsUnderKey } = first.options;
  const shared = Object.entries(fields).filter(([key, value]) =>
    others.every(({ options }) => isDeepStrictEqual(options.fields[key], value)),
  );
  if (shared.length === 0) return {};
  return fieldsUnderRoot ? Object.fromEntries(shared) : { [fieldsUnderKey]: Object.fromEntries(shared) };
}
