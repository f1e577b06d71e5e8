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

/** Records in the workspace, with their places in their stream. Valid until the workspace is used again. */
export interface Slice {
  records: Records;
  origin: Origin;
  /** When they were read, in milliseconds since the epoch. */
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
