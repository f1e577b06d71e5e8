// What one attempt to send came to. A sink only reports it: the delivery loop decides what is dropped.

/** `reason` reaches status and Events, so it holds no secret and no log text. `detail` goes only to the log. */
export interface Cause {
  reason: string;
  detail?: string;
}

/** Why items are to be sent again. */
export interface Wait extends Cause {
  afterMs?: number;
  /** A timeout or a rate limit, which a smaller request may pass. A thrown error with the code ETIMEDOUT is one too. */
  isStrained?: boolean;
}

/**
 * How far a refusal is known to be about the events.
 * - `unclear`: a wrong setup could get the same reply, so it counts only while the backend accepts other events.
 * - `named`: the backend names a fault in the event. It is doubted only if many are refused alike and none accepted.
 * - `final`: the config or the backend's operator asks for the drop.
 */
export type Blame = 'unclear' | 'named' | 'final';

export interface Refusal extends Cause {
  indexes: number[];
  blame: Blame;
  /** Where the backend tells only how many of `indexes` it refused. It stored the others. */
  count?: number;
  /** With `count`: the backend ignores what it has already, so the refused ones can be found by sending parts again. */
  isRepeatable?: boolean;
}

export type Outcome =
  | { kind: 'done' }
  | ({ kind: 'retry' } & Wait)
  /** The loop halves the request, and drops only a lone event. */
  | ({ kind: 'tooLarge' } & Cause)
  /**
   * The whole request failed, perhaps for one of its events. The loop halves it until that one stands alone.
   * `mayBeChance` is for a reply that a sick server gives too, now and then.
   */
  | ({ kind: 'rejected'; blame: Blame; mayBeChance?: boolean } & Cause)
  /** Items at `retry` are sent again, and those that are neither there nor `refused` are done. */
  | ({ kind: 'partial'; retry: number[]; refused: Refusal[] } & Partial<Wait>);
