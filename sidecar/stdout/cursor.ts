import * as v from 'valibot';

const count = v.pipe(v.number(), v.safeInteger(), v.minValue(0));

/**
 * A place in a container's log. Stamps are neither unique nor in order, so it is the newest stamp seen, and the number
 * of lines from the first that bore it. A container's instances run one after another, so one position spans them all.
 */
const position = v.object({ seconds: v.number(), nanos: count, lines: count });

const cursor = v.object({
  position: v.optional(position),
  /** Nothing more can come from the file that `position` is in: it is read to its end, or its loss is reported. */
  ended: v.boolean(),
  /** The container's restart count when it was last read. */
  restarts: v.optional(count),
});

/** A cursor, and where the spool ended when it got there. */
const checkpoint = v.object({ version: v.literal(1), cursor, segment: count, bytes: count });

export type Position = v.InferOutput<typeof position>;
export type Cursor = v.InferOutput<typeof cursor>;
export type Checkpoint = v.InferOutput<typeof checkpoint>;

/** One size, within one page: a single write replaces the record, and a kill cannot tear it. */
const recordBytes = 256;

export function encodeCheckpoint(value: Checkpoint): string {
  return JSON.stringify(value).padEnd(recordBytes);
}

export function decodeCheckpoint(text: string): Checkpoint | undefined {
  try {
    return v.parse(checkpoint, JSON.parse(text));
  } catch {
    return undefined;
  }
}
