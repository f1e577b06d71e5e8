// The stored form of offsets. Every later release must open it: add fields, or raise the version and migrate.
import * as v from 'valibot';

const count = v.pipe(v.number(), v.integer(), v.minValue(0));

export const savedFileSchema = v.object({
  id: v.string(),
  /** The path by which the file was first matched. */
  path: v.string(),
  inode: v.string(),
  bornAt: v.number(),
  size: count,
  acked: v.object({
    offset: count,
    line: count,
    head: count,
    tail: count,
    fragment: count,
    holes: v.optional(v.array(v.strictTuple([count, count]))),
  }),
  /** When it went out of sight. It is not looked for, but goes on from here if it comes back. */
  goneAt: v.optional(v.number()),
});

const savedSource = v.object({
  container: v.string(),
  owner: v.optional(v.string()),
  name: v.string(),
  input: v.string(),
  /** When the source first started, in milliseconds since the epoch. */
  since: v.number(),
  /** Names the source's stdout spool, if it has one. */
  spool: v.string(),
  files: v.array(savedFileSchema),
});

export const savedOffsetsSchema = v.object({
  version: v.literal(1),
  sink: v.string(),
  sources: v.array(savedSource),
  /** Names this save, for the journal that adds to it. */
  serial: v.optional(v.string()),
});

export type SavedFile = v.InferOutput<typeof savedFileSchema>;
export type SavedSource = v.InferOutput<typeof savedSource>;
export type SavedOffsets = v.InferOutput<typeof savedOffsetsSchema>;
