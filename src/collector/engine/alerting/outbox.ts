import type { Alert } from '../../alerts/alert.ts';
import { Batch } from '../../delivery/batch.ts';
import type { Sender } from '../../delivery/sender.ts';
import type { LaneMetrics } from '../../runtime/lane-metrics.ts';

export interface OutboxSetup {
  sender: Sender;
  /** A group is held until it has this many alerts, or for `groupWaitMs`. */
  threshold: number;
  groupWaitMs: number;
  /** Alerts that are no longer held leave once there are this many, or after `batchWaitMs`. */
  batchSize: number;
  batchWaitMs: number;
  maxCharacters(): number;
}

export function addAlert(batch: Batch, { json, group }: Alert): void {
  batch.setRoute(batch.count, group);
  batch.addText(json);
  batch.originals?.addText(json);
}

const sizeOf = (alerts: Alert[]): number => alerts.reduce((sum, { json }) => sum + json.length, 0);

/** Holds and sends the alerts that no source can be left waiting for. They are in memory only. */
export class Outbox {
  /** Resolves when the latest request, with its retries, has ended. */
  sending: Promise<void> | undefined;
  readonly #metrics: LaneMetrics;
  #setup: OutboxSetup | undefined;
  readonly #groups = new Map<string, { alerts: Alert[]; timer: NodeJS.Timeout }>();
  #ready: Alert[] = [];
  #inFlight: Alert[] = [];
  #characters = 0;
  #isDue = false;
  #timer: NodeJS.Timeout | undefined;
  #onEmpty: (() => void) | undefined;

  constructor(metrics: LaneMetrics) {
    this.#metrics = metrics;
  }

  /** What an earlier sender has left goes to this one. */
  connect(setup: OutboxSetup): void {
    this.#setup = setup;
    this.#sendIfDue();
  }

  add(alert: Alert, isUrgent = false): void {
    const setup = this.#setup;
    if (!setup) return;
    if (this.#characters > 0 && this.#characters + alert.json.length > setup.maxCharacters()) {
      this.#metrics.events('buffer_full', 1, 'too many alerts wait in memory for their receiver or their threshold');
      for (const group of this.#groups.keys()) this.#release(group);
      return;
    }
    this.#characters += alert.json.length;
    if (isUrgent || setup.threshold <= 1) {
      this.#enqueue([alert], isUrgent);
      return;
    }
    const held = this.#groups.get(alert.group) ?? {
      alerts: [],
      timer: setTimeout(() => this.#release(alert.group), setup.groupWaitMs),
    };
    this.#groups.set(alert.group, held);
    if (held.alerts.push(alert) >= setup.threshold) this.#release(alert.group);
  }

  /** Sends all that it holds. Resolves once that is settled, or when `signal` aborts. */
  flush(signal: AbortSignal): Promise<void> {
    for (const group of this.#groups.keys()) this.#release(group);
    this.#enqueue([], true);
    return new Promise((resolve) => {
      if (signal.aborted || this.#characters === 0) resolve();
      signal.addEventListener('abort', () => resolve());
      this.#onEmpty = resolve;
    });
  }

  close(): void {
    this.#setup = undefined;
    for (const group of this.#groups.keys()) this.#release(group);
    clearTimeout(this.#timer);
    const lost = this.#ready.splice(0).length + this.#inFlight.splice(0).length;
    if (lost > 0) this.#metrics.events('stopped', lost, 'alerts were still waiting in memory when their sink stopped');
  }

  #release(group: string): void {
    const held = this.#groups.get(group);
    clearTimeout(held?.timer);
    this.#groups.delete(group);
    this.#enqueue(held?.alerts ?? [], false);
  }

  #enqueue(alerts: Alert[], isUrgent: boolean): void {
    this.#ready.push(...alerts);
    if (!this.#setup || this.#ready.length === 0) return;
    const isFull = isUrgent || this.#ready.length >= this.#setup.batchSize;
    if (this.#timer && !isFull) return;
    clearTimeout(this.#timer);
    // Even a full batch waits for the rest of the run that fills it.
    const waitMs = isFull ? 0 : this.#setup.batchWaitMs;
    this.#timer = setTimeout(() => {
      this.#timer = undefined;
      this.#isDue = true;
      this.#sendIfDue();
    }, waitMs);
  }

  #sendIfDue(): void {
    if (!this.#setup || !this.#isDue || this.#inFlight.length > 0 || this.#ready.length === 0) return;
    const { sender } = this.#setup;
    const batch = new Batch(sender.hasDeadLetter);
    const takeReady = (): void => {
      for (const alert of this.#ready.splice(0)) {
        addAlert(batch, alert);
        this.#inFlight.push(alert);
      }
      this.#isDue = false;
    };
    takeReady();
    this.sending = sender.deliver(batch, takeReady).then((isSettled) => {
      const sent = this.#inFlight.splice(0);
      if (isSettled) this.#characters -= sizeOf(sent);
      else [this.#ready, this.#isDue] = [[...sent, ...this.#ready], true];
      if (this.#characters === 0) this.#onEmpty?.();
      if (isSettled || sender !== this.#setup?.sender) this.#sendIfDue();
    });
  }
}
