import type { Column } from './columns/column.ts';
import type { Rows } from './columns/rows.ts';
import type { Events } from './events.ts';
import type { Fields } from './fields.ts';
import type { Records } from './records.ts';

/** What a run of records has in common. */
export interface Origin {
  pipeline: string;
  source: string;
  /** Where the records come from, as their writer would name it: a path, `stdout`, or nothing. */
  filename: string;
  /** Names the stream of records across restarts. With a record's position, it makes an id that is never reused. */
  streamId: string;
}

/** A text for each row of the run that starts at the record `first`. It is absent where a record has none. */
type Texts = (first: number, rows: Rows) => Column;

/** What records bring besides their bodies, when they come from a broker or another collector. */
export interface Carried {
  /** JSON objects, which have not been checked. */
  fields: Texts;
  addFields(events: Events, rows: Rows): void;
  /** What this collector knows about all of them. */
  vouched: Fields | undefined;
  /** The ids that an earlier collector gave them. */
  ids: { prefix: string; texts: Texts } | undefined;
}

/** Records that a source has read, and that are no Pod's. Events that the collector makes up have no mark at all. */
export const noPod = '-';

/** Records in the workspace, with their places in their stream. Valid until the workspace is used again. */
export interface Slice {
  records: Records;
  origin: Origin;
  carried?: Carried;
  /** NAMESPACE/NAME of the Pod that wrote them, or `noPod`. The first step sets it, and no config can change it. */
  pod?: string | undefined;
  /** When they were first read, in milliseconds since the epoch. */
  time: number;
  /** The last record is a fragment that its writer may still finish. If a step fails on it, it is not taken. */
  mayGrow?: boolean;
  /** Where a record starts in its stream. */
  position(row: number): number;
  /** The number of a record's first line, from 1. Blank lines are not counted. */
  line(row: number): number;
  /** A record's size in its stream, delimiter included. */
  size(row: number): number;
}

/** Tells a source what became of the records that were taken from it. Exactly one of the two is called, once. */
export interface Receipt {
  /** Each record was stored, dropped or filtered. Receipts are acknowledged in the order in which they were given. */
  ack(): void;
  /** They were not settled, nor will those of any later receipt be. The source hands them out again. */
  nack(): void;
}
