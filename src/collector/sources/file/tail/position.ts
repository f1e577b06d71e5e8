import { crc32 } from 'node:zlib';

export const headBytes = 1024;
export const tailBytes = 4096;
const maxHoles = 8;

/** A range of a file that held NULs, and may yet be written to. */
export type Hole = [from: number, to: number];

/**
 * A place in a file, with checksums of the bytes that lead up to it. They tell whether a file is still the one that was
 * read, where neither inode nor size can: after a truncation and regrowth, or when an inode is reused.
 */
export interface Position {
  offset: number;
  /** The lines before `offset` that are not blank. */
  line: number;
  /** Covers the file's first `headBytes`, or all before `offset` if that is less. */
  head: number;
  /** Covers the `tailBytes` before `offset`, or all before it if that is less. */
  tail: number;
  /** The size of an unterminated line that ends at `offset` and was sent as it was. If it goes on, it is sent whole. */
  fragment: number;
  /** The checksums take these for NULs, so that filling one does not look like a rewrite. */
  holes?: Hole[];
}

export const startOfFile: Position = { offset: 0, line: 0, head: 0, tail: 0, fragment: 0 };

export function checksum(bytes: Uint8Array): number {
  return crc32(bytes);
}

/** Empties the holes in `bytes`, which lie at `start` in their file. */
export function blankHoles(bytes: Buffer, start: number, holes: readonly Hole[] | undefined): Buffer {
  if (!holes) return bytes;
  const within = (offset: number): number => Math.min(Math.max(offset - start, 0), bytes.length);
  for (const [from, to] of holes) bytes.fill(0, within(from), within(to));
  return bytes;
}

/** Gives a position those of `holes` that its checksums cover. */
export function withHoles(position: Position, holes: readonly Hole[] | undefined): Position {
  const covered = holes?.filter(([from, to]) => from < headBytes || to > position.offset - tailBytes);
  return covered?.length ? { ...position, holes: covered.slice(-maxHoles) } : position;
}
