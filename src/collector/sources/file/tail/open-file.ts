import { type BigIntStats, closeSync, constants, fstatSync, openSync, readSync } from 'node:fs';
import { checksum, headBytes, type Position, tailBytes } from './position.ts';

/** What tells a file from others, whatever its name. */
export interface Identity {
  device: string;
  inode: string;
  /** Milliseconds since the epoch, or 0 where the filesystem keeps no birth time. */
  bornAt: number;
}

export function identityOf(stats: BigIntStats): Identity {
  return { device: String(stats.dev), inode: String(stats.ino), bornAt: Number(stats.birthtimeMs) };
}

export function keyOf({ device, inode }: Identity): string {
  return `${device}:${inode}`;
}

const scratch = Buffer.allocUnsafeSlow(tailBytes);

/** A regular file, held open so that it can be read through any rename or deletion. */
export class OpenFile {
  readonly descriptor: number;
  readonly identity: Identity;

  /** `localPath` must have its symbolic links resolved. Opening never blocks, even on a FIFO put in the file's place. */
  constructor(localPath: string) {
    this.descriptor = openSync(localPath, constants.O_RDONLY | constants.O_NOFOLLOW | constants.O_NONBLOCK);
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
    return readSync(this.descriptor, into, at, length, offset);
  }

  /** Up to `tailBytes`, borrowed until the next call on any file. */
  peek(offset: number, length: number): Buffer {
    return scratch.subarray(0, this.read(scratch, 0, length, offset));
  }

  headChecksum(offset: number): number {
    return checksum(this.peek(0, Math.min(offset, headBytes)));
  }

  positionAt(offset: number, line: number): Position {
    const length = Math.min(offset, tailBytes);
    const tail = checksum(this.peek(offset - length, length));
    return { offset, line, head: this.headChecksum(offset), tail, fragment: 0 };
  }

  /** Whether this file has the bytes that led up to `position`. */
  holds(position: Position): boolean {
    const { head, tail } = this.positionAt(position.offset, 0);
    return head === position.head && tail === position.tail && this.size() >= position.offset;
  }

  close(): void {
    closeSync(this.descriptor);
  }
}
