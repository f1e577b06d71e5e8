/** Where any part of the sidecar reports text that will not arrive. Each call is counted; the log is rate-limited. */
export interface Losses {
  /** Events that are dropped. `reason` is a fixed word, since it becomes a metric label. */
  events(reason: string, count: number, message: string): void;
  /** Text that was never read, so its lines cannot be counted. `bytes` is 0 where even the size is unknown. */
  gap(reason: string, bytes: number, message: string): void;
}
