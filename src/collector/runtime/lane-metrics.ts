import type { Logger } from '../../log.ts';
import type { Losses } from './losses.ts';

const logEveryMs = 10_000;

/** What one pipeline has done for one sink. Every loss passes through here, so none is left uncounted or unlogged. */
export class LaneMetrics implements Losses {
  eventsSent = 0;
  bytesSent = 0;
  eventsRetried = 0;
  eventsTruncated = 0;
  invalidLines = 0;
  readonly dropped = new Map<string, number>();
  readonly gaps = new Map<string, number>();
  readonly gapBytes = new Map<string, number>();
  readonly actionErrors = new Map<string, number>();
  lastSentAt: number | undefined;
  lastError: { at: number; message: string } | undefined;
  isFailing = false;
  /** Told of each drop that the config did not ask for. */
  onDrop: ((reason: string, events: number, message: string) => void) | undefined;
  readonly #log: Logger;
  /** By topic: what has happened since the last line, which the next one sums up. */
  readonly #quiet = new Map<string, { timer: NodeJS.Timeout; count: number; write?: (count: number) => void }>();

  constructor(log: Logger) {
    this.#log = log;
  }

  sent(events: number, bytes: number): void {
    if (events === 0) return;
    if (this.isFailing) this.#throttle('recovered', 1, () => this.#log.info('the sink accepts events again'));
    this.isFailing = false;
    this.eventsSent += events;
    this.bytesSent += bytes;
    this.lastSentAt = Date.now();
  }

  failed(events: number, reason: string, detail: string | undefined): void {
    this.isFailing = true;
    this.eventsRetried += events;
    this.lastError = { at: Date.now(), message: reason };
    this.#throttle('retry', events, (count) => this.#log.warn({ events: count, detail }, `will retry: ${reason}`));
  }

  refused(reason: string, events: number, message: string, detail?: string): void {
    this.lastError = { at: Date.now(), message };
    this.events(reason, events, message, detail);
  }

  events(reason: string, events: number, message: string, detail?: string): void {
    add(this.dropped, reason, events);
    this.onDrop?.(reason, events, message);
    this.#throttle(`drop ${reason}`, events, (count) =>
      this.#log.error({ reason, events: count, detail }, `events dropped: ${message}`),
    );
  }

  /** Refused events that the sink's `deadLetter` has stored. */
  diverted(events: number, message: string, detail: string | undefined): void {
    if (events === 0) return;
    this.isFailing = false;
    this.lastError = { at: Date.now(), message };
    add(this.dropped, 'dead_letter', events);
    this.#throttle('diverted', events, (count) =>
      this.#log.warn({ events: count, detail }, `events went to the deadLetter sink: ${message}`),
    );
  }

  /** A drop that the config asked for. */
  discarded(reason: string, events: number): void {
    add(this.dropped, reason, events);
    this.#throttle(`drop ${reason}`, events, (count) =>
      this.#log.debug({ reason, events: count }, 'events dropped as configured'),
    );
  }

  gap(reason: string, bytes: number, message: string): void {
    add(this.gaps, reason, 1);
    add(this.gapBytes, reason, bytes);
    this.#throttle(`gap ${reason}`, 1, (count) => this.#log.error({ reason, gaps: count }, message));
  }

  truncated(events: number): void {
    this.eventsTruncated += events;
    this.#throttle('truncated', events, (count) =>
      this.#log.warn({ events: count }, 'a long line was cut: raise maxBytes of the maxbytes interceptor to keep more'),
    );
  }

  invalidLine(source: string): void {
    this.invalidLines++;
    this.#throttle('invalid', 1, (count) =>
      this.#log.warn({ source, lines: count }, "invalid UTF-8 was replaced by U+FFFD: set the source's charset"),
    );
  }

  actionFailed(step: string, events: number): void {
    add(this.actionErrors, step, events);
  }

  /** Logs what is being held back. */
  flush(): void {
    for (const { timer, count, write } of this.#quiet.values()) {
      clearTimeout(timer);
      write?.(count);
    }
    this.#quiet.clear();
  }

  /** The first of a topic is logged at once; those that follow are summed into one line per period. */
  #throttle(topic: string, count: number, write: (count: number) => void): void {
    const held = this.#quiet.get(topic);
    if (held) {
      held.count += count;
      held.write = write;
      return;
    }
    write(count);
    const timer = setTimeout(() => {
      const since = this.#quiet.get(topic);
      this.#quiet.delete(topic);
      if (since?.write) this.#throttle(topic, since.count, since.write);
    }, logEveryMs).unref();
    this.#quiet.set(topic, { timer, count: 0 });
  }
}

function add(counts: Map<string, number>, key: string, amount: number): void {
  counts.set(key, (counts.get(key) ?? 0) + amount);
}
