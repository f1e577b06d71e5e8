// What one attempt to send came to.

/** A `reason` reaches status and Events, so it holds no secret and no log text. `detail` goes only to the log. */
export type Outcome =
  | { kind: 'done' }
  | { kind: 'retry'; reason: string; detail?: string; afterMs?: number }
  /** The loop halves the batch, and drops only a lone event. */
  | { kind: 'tooLarge'; reason: string }
  /** Items at `retry` are sent again for `reason`, `refused` ones never, and all others are done. */
  | { kind: 'partial'; retry: number[]; reason?: string; detail?: string; afterMs?: number; refused: Refusal[] };

export interface Refusal {
  count: number;
  reason: string;
  detail?: string;
}
