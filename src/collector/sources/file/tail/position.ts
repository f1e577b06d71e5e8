import { crc32 } from 'node:zlib';

export const headBytes = 1024;
export const tailBytes = 4096;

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
}

export const startOfFile: Position = { offset: 0, line: 0, head: 0, tail: 0, fragment: 0 };

export function checksum(bytes: Uint8Array): number {
  return crc32(bytes);
}
