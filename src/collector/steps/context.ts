import type { Logger } from '../../log.ts';
import type { LogEvent } from '../events/event.ts';

export interface ProcessContext {
  log: Logger;
  /** The Pod's node, or the host's name. */
  nodeName: string;
  /** In a Pod, false: a config must not reach the sidecar's own files. */
  trusted: boolean;
  /** The text of a file, by the path that the app sees. Throws if it cannot be read. */
  readFile(appPath: string): string;
  /** The sidecar's environment, which also says which Pod it is in. By default the process's. */
  env?: Record<string, string | undefined>;
  /** Called for each failure. `step` is a fixed word such as `regex`, fit for a metric label. */
  onError?(step: string): void;
  /** Called when `maxbytes` cuts an event that the reader had not cut already. */
  onTruncated?(): void;
}

const logIntervalMs = 10_000;

export type Warn = (message: string, event: LogEvent) => void;

/** Logs at most once in ten seconds, with the event's place and how many went unlogged. */
export function limitedWarning({ log }: ProcessContext, step: string): Warn {
  let loggedAt = Number.NEGATIVE_INFINITY;
  let unlogged = 0;
  return (message, { time, origin, offset }) => {
    if (Math.abs(time - loggedAt) < logIntervalMs) {
      unlogged++;
      return;
    }
    log.warn({ step, file: origin.filename, offset, unlogged: unlogged || undefined }, message);
    loggedAt = time;
    unlogged = 0;
  };
}

/** Counts each failure of one step, and logs some. */
export function failureReporter(context: ProcessContext, step: string): Warn {
  const warn = limitedWarning(context, step);
  return (message, event) => {
    context.onError?.(step);
    warn(`${step} failed: ${message}`, event);
  };
}
