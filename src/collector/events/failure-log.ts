import type { Logger } from '../../log.ts';
import type { Failure } from './columns/failures.ts';
import type { Rows } from './columns/rows.ts';
import type { Events } from './events.ts';

export interface Reporting {
  log: Logger;
  /** `step` is a fixed word such as `regex`, fit for a metric label. */
  onError(step: string, events: number): void;
}

const logIntervalMs = 10_000;

/** Logs at most once in ten seconds, with the first event's place and how many went unlogged. */
export function limitedWarning(
  { log }: Reporting,
  step: string,
): (message: string, events: Events, rows: Rows) => void {
  let loggedAt = Number.NEGATIVE_INFINITY;
  let unlogged = 0;
  return (message, events, rows) => {
    unlogged += rows.length;
    if (performance.now() - loggedAt < logIntervalMs) return;
    const offset = events.position(rows[0] as number);
    log.warn({ step, file: events.origin.filename, offset, unlogged: unlogged - rows.length || undefined }, message);
    loggedAt = performance.now();
    unlogged = rows.length - 1;
  };
}

export type ReportFailures = (events: Events, failures: readonly Failure[] | undefined) => void;

/** Counts each failure of one step, and logs some, unless the config asks for `quiet`. */
export function failureReporter(context: Reporting, step: string, quiet = false): ReportFailures {
  const warn = limitedWarning(context, step);
  return (events, failures = []) => {
    for (const { rows, error } of failures) {
      events.hasFailed = true;
      if (quiet) return;
      events.later(rows, (taken) => {
        context.onError(step, taken.length);
        warn(`${step} failed: ${error}`, events, taken);
      });
    }
  };
}
