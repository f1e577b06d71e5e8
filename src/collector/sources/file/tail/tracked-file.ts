import { fstatSync, lstatSync, type Stats } from 'node:fs';
import type { SavedFile } from '../offsets/saved.ts';
import { localPath } from './confine.ts';
import type { Name } from './listing.ts';
import type { Identity, OpenFile } from './open-file.ts';
import type { Position } from './position.ts';

const rememberedPositions = 16;
const retryReadMs = 1000;

/** One run of content: it follows its file through renames, and moves to the copy when the file is truncated. */
export class TrackedFile {
  readonly id: string;
  /** The path by which it was first matched. Events carry it, and files that share it are read in order. */
  path: string;
  /** `device` is empty until a stored file has been found again, since devices are renumbered between mounts. */
  identity: Identity;
  /** Where the latest scan found it. Absent if it is deleted or was moved out of sight. */
  name: Name | undefined;
  /** Absent while it is closed for being idle, or known only from stored offsets. */
  handle: OpenFile | undefined;
  read: Position;
  acked: Position;
  size: number;
  modifiedAt = 0;
  /** When it was last seen to grow. */
  grewAt: number;
  /** Set when it may hold something new; cleared once a read has reached its end. */
  hasNews = true;
  /** When its incomplete last record is to be sent as it is. */
  flushAt = Number.POSITIVE_INFINITY;
  /** When the reader first had to wait for the record at `read`. */
  waitingSince: number | undefined;
  /** How far the run of NULs or the overlong line at `read` has been searched for its end. */
  searchedTo = 0;
  /** It shrank, or no longer holds what it held. The next scan looks for its copy. */
  isTruncated = false;
  /** It was truncated and had no copy. It is kept only until what was read of it is acknowledged. */
  isOverwritten = false;
  /** The app has gone on to another file under the same path. */
  isSuperseded = false;
  /** It was the newest under its path in the stored offsets, and has not been found since. */
  wasLiveWhenStopped = false;
  deletedAt: number | undefined;
  missingSince: number | undefined;
  /** Earlier values of `read`, oldest first, by which a short copy is recognised. */
  readonly #history: Position[] = [];
  /** The end of a copy that lacks the last lines that were read from the original. */
  #ceiling: Position | undefined;
  /** The end of what waits unread, so that a rewrite is noticed while the sink is down. */
  #probe: Position | undefined;

  constructor(saved: SavedFile, device: string, now: number) {
    this.id = saved.id;
    this.path = saved.path;
    this.identity = { device, inode: saved.inode, bornAt: saved.bornAt };
    this.read = this.acked = saved.acked;
    this.size = saved.size;
    this.grewAt = now;
  }

  get unackedBytes(): number {
    return Math.max(0, this.size - this.acked.offset);
  }

  get isFullyAcked(): boolean {
    return this.read === this.acked && this.unackedBytes === 0;
  }

  /** It still has the name that the app writes to. */
  get isLive(): boolean {
    return this.name?.path === this.path;
  }

  /** The furthest position at which the content is known, whether or not it was read. */
  get furthestKnown(): Position {
    return this.#probe && this.#probe.offset > this.read.offset ? this.#probe : this.read;
  }

  advance(position: Position): void {
    if (this.#history.push(this.read) > rememberedPositions) this.#history.shift();
    this.#ceiling = undefined;
    this.#readFrom(position);
  }

  acknowledge(position: Position): void {
    this.acked = this.#ceiling && position.offset >= this.#ceiling.offset ? this.#ceiling : position;
  }

  /** What was read but not acknowledged is to be read again. */
  rewind(): void {
    this.#readFrom(this.acked);
  }

  /** It cannot be read now, and is tried again shortly. */
  postpone(now: number): void {
    this.hasNews = false;
    this.flushAt = now + retryReadMs;
  }

  #readFrom(position: Position): void {
    this.read = position;
    this.hasNews = true;
    this.flushAt = Number.POSITIVE_INFINITY;
    this.waitingSince = undefined;
    this.searchedTo = 0;
  }

  /** Goes on in another file that has the same content. */
  moveTo(copy: OpenFile, name: Name | undefined): void {
    this.close();
    this.handle = copy;
    this.identity = copy.identity;
    this.name = name;
    this.size = copy.size();
    this.isTruncated = false;
    this.#probe = this.missingSince = this.deletedAt = undefined;
    this.hasNews = true;
    if (this.size >= this.read.offset) return;
    this.#ceiling = copy.positionAt(this.size, this.read.line);
    this.#readFrom(this.#ceiling);
    this.acknowledge(this.acked);
  }

  /** The latest known position that lies within the first `size` bytes. */
  positionWithin(size: number): Position | undefined {
    return [this.acked, ...this.#history].findLast(({ offset }) => offset > 0 && offset <= size);
  }

  noteSize(size: number, now: number): void {
    if (size < this.size) this.isTruncated = true;
    if (size <= this.size || this.isTruncated) return;
    this.size = size;
    this.grewAt = now;
    this.hasNews = true;
  }

  /** Looks at the file's size and time. Returns false if it is closed and no longer where it was. */
  refresh(now: number): boolean {
    const stats = this.#stat();
    if (!stats) return false;
    if (stats.nlink === 0 && this.deletedAt === undefined) {
      this.deletedAt = now;
      this.hasNews ||= this.read.offset < stats.size;
    }
    // A rewrite can leave the size as it was.
    const hasChanged = stats.mtimeMs !== this.modifiedAt || stats.size !== this.size;
    if (hasChanged) this.hasNews = true;
    if (hasChanged || (this.hasNews && !this.#probe)) this.#verify(stats.size);
    this.modifiedAt = stats.mtimeMs;
    this.noteSize(stats.size, now);
    return true;
  }

  looksChanged(): boolean {
    const stats = this.#stat();
    return stats?.mtimeMs !== this.modifiedAt || stats.size !== this.size;
  }

  #verify(size: number): void {
    if (!this.handle || this.isTruncated) return;
    // Taken first, so that a truncation in between fails the check.
    const probe = this.handle.positionAt(size, 0);
    this.isTruncated = !this.handle.holds(this.furthestKnown);
    if (!this.isTruncated) this.#probe = probe;
  }

  #stat(): Stats | undefined {
    try {
      if (this.handle) return fstatSync(this.handle.descriptor);
      const stats =
        this.name && lstatSync(localPath(this.name.root, this.name.resolvedPath), { throwIfNoEntry: false });
      return stats?.ino === Number(this.identity.inode) ? stats : undefined;
    } catch {
      return undefined;
    }
  }

  close(): void {
    this.handle?.close();
    this.handle = undefined;
  }

  save(): SavedFile {
    const { id, path, size, acked, identity } = this;
    return { id, path, inode: this.isOverwritten ? '' : identity.inode, bornAt: identity.bornAt, size, acked };
  }
}
