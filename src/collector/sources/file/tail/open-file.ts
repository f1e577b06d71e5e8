import { type BigIntStats, closeSync, constants, fstatSync, openSync, readSync } from 'node:fs';
import { nulRun } from './nuls.ts';
import { blankHoles, checksum, type Hole, headBytes, type Position, tailBytes, withHoles } from './position.ts';
import { rawPath } from './raw-names.ts';

/** What tells a file from others, whatever its name. */
export interface Identity {
  device: string;
  inode: string;
  /** Milliseconds since the epoch, or 0 where the filesystem keeps no birth time. */
  bornAt: number;
}

let lastDevice = { number: -1n, text: '' };

export function identityOf(stats: BigIntStats): Identity {
  // One string for a device, however many files are on it.
  if (stats.dev !== lastDevice.number) lastDevice = { number: stats.dev, text: String(stats.dev) };
  return { device: lastDevice.text, inode: String(stats.ino), bornAt: Number(stats.birthtimeMs) };
}

export function keyOf({ device, inode }: Identity): string {
  return `${device}:${inode}`;
}

const scratch = Buffer.allocUnsafeSlow(tailBytes);

/** A regular file, held open so that it can be read through any rename or deletion. */
export class OpenFile {
  descriptor: number;
  readonly identity: Identity;
  /** While present, the file's head and its end from `start` are read from here. */
  standIn: { head: Buffer; start: number; bytes: Buffer } | undefined;

  /** `localPath` must have its symbolic links resolved. Opening never blocks, even on a FIFO put in the file's place. */
  constructor(localPath: string) {
    this.descriptor = openSync(rawPath(localPath), constants.O_RDONLY | constants.O_NOFOLLOW | constants.O_NONBLOCK);
    this.identity = identityOf(fstatSync(this.descriptor, { bigint: true }));
  }

  size(): number {
    return fstatSync(this.descriptor).size;
  }

  isDeleted(): boolean {
    return fstatSync(this.descriptor).nlink === 0;
  }

  /** Reads less than `length` only at the end of the file. */
  read(into: Buffer, at: number, length: number, offset: number): number {
    const { standIn } = this;
    if (standIn && offset >= standIn.start)
      return standIn.bytes.subarray(offset - standIn.start, offset - standIn.start + length).copy(into, at);
    if (standIn && offset + length <= standIn.head.length) return standIn.head.copy(into, at, offset, offset + length);
    return readSync(this.descriptor, into, at, length, offset);
  }

  /** Up to `tailBytes`, borrowed until the next call on any file. */
  peek(offset: number, length: number): Buffer {
    return scratch.subarray(0, this.read(scratch, 0, length, offset));
  }

  headChecksum(offset: number, holes?: readonly Hole[]): number {
    return checksum(blankHoles(this.peek(0, Math.min(offset, headBytes)), 0, holes));
  }

  positionAt(offset: number, line: number, holes?: readonly Hole[]): Position {
    const from = Math.max(0, offset - tailBytes);
    const tail = checksum(blankHoles(this.peek(from, offset - from), from, holes));
    return withHoles({ offset, line, head: this.headChecksum(offset, holes), tail, fragment: 0 }, holes);
  }

  /** A position past text that was not read, in which any NULs may yet be written over. */
  probeAt(offset: number): Position {
    const holes: Hole[] = [];
    const sum = (from: number, to: number): number => {
      const bytes = this.peek(from, to - from);
      const at = bytes.indexOf(nulRun);
      if (at >= 0) holes.push([from + at, to]);
      return checksum(bytes);
    };
    const [head, tail] = [sum(0, Math.min(offset, headBytes)), sum(Math.max(0, offset - tailBytes), offset)];
    return holes.length > 0 ? this.positionAt(offset, 0, holes) : { offset, line: 0, head, tail, fragment: 0 };
  }

  /** Whether this file has the bytes that led up to `position`. */
  holds(position: Position): boolean {
    if (position.offset === 0) return true;
    const { head, tail } = this.positionAt(position.offset, 0, position.holes);
    return head === position.head && tail === position.tail && this.size() >= position.offset;
  }

  close(): void {
    closeSync(this.descriptor);
    // The number goes to the next file that is opened, which must never be read in this one's place.
    this.descriptor = -1;
  }
}
