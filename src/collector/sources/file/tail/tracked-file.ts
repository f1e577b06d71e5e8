import { fstatSync, lstatSync, type Stats } from 'node:fs';
import type { Origin } from '../../../events/slice.ts';
import { sniffedBytes } from '../../framing/charset.ts';
import type { SavedFile } from '../offsets/saved.ts';
import type { Agenda } from './agenda.ts';
import { localPath } from './confine.ts';
import type { Holder } from './descriptors.ts';
import type { Name } from './listing.ts';
import type { Identity, OpenFile } from './open-file.ts';
import type { Position } from './position.ts';
import { rawPath } from './raw-names.ts';
import type { Padding, TextMeter } from './text-meter.ts';
import type { Waits } from './waits.ts';

const rememberedPositions = 16;

let lastOrder = 0;

/** What the files of one source have in common. */
export interface Surroundings {
  agenda: Agenda;
  meter: TextMeter;
}

/**
 * One run of content: it follows its file through renames, and moves to the copy when the file is truncated.
 * `path`, `identity` and `name` are indexed, so only the `FileSet` changes them.
 */
export class TrackedFile implements Holder {
  readonly id: string;
  /** Older files have lower numbers. */
  readonly order = ++lastOrder;
  /** The path by which it was first matched. Events carry it, and files that share it are read in order. */
  path: string;
  /** `device` is empty until a stored file has been found again, since devices are renumbered between mounts. */
  identity: Identity;
  /** Where the latest scan found it. Absent if it is deleted or was moved out of sight. */
  name: Name | undefined;
  handle: OpenFile | undefined;
  read: Position;
  acked: Position;
  /** Where its text ends. Until it has been opened, its size. */
  size: number;
  /** Its size and time at the latest look. */
  allocated = -1;
  modifiedAt = 0;
  /** Present while it goes on past its text. */
  padding: Padding | undefined;
  /** When it was last seen to grow. */
  grewAt: number;
  /** Set when it may hold something new; cleared once a read has reached its end. */
  hasNews = false;
  /** What the reader knows of an incomplete record or a hole that it has met. */
  waits: Waits | undefined;
  origin: Origin | undefined;
  /** It shrank, or no longer holds what it held. The next scan looks for its copy. */
  isTruncated = false;
  /** It was truncated and had no copy. It is kept only until what was read of it is acknowledged. */
  isOverwritten = false;
  /** The app has gone on to another file under the same path. */
  isSuperseded = false;
  /** It is now a copy, and this is what its writer has gone on with since the truncation. */
  continuesIn: TrackedFile | undefined;
  /** It was made while the collector watched, so NULs at its start are not what a truncation left. */
  isNewborn = false;
  /** Why it may have been written to since the latest look, which matters if it is never found again. */
  unseenWrites: 'while the collector was down' | 'just before it went' | undefined;
  deletedAt: number | undefined;
  missingSince: number | undefined;
  /** The latest listing that found it unchanged. */
  listedIn = 0;
  readonly #around: Surroundings;
  #isMeasured = false;
  /** Earlier values of `read`, oldest first, by which a short copy is recognised. */
  #history: Position[] | undefined;
  /** The end of a copy that lacks the last lines that were read from the original. */
  #ceiling: Position | undefined;
  /** The end of what waits unread, so that a rewrite is noticed while the sink is down. */
  #probe: Position | undefined;

  constructor(saved: SavedFile, identity: Identity, around: Surroundings, now: number) {
    this.id = saved.id;
    this.path = saved.path;
    this.identity = identity;
    this.read = this.acked = saved.acked;
    this.size = saved.size;
    this.grewAt = now;
    this.#around = around;
  }

  get unackedBytes(): number {
    return Math.max(0, this.size - this.acked.offset);
  }

  get isFullyAcked(): boolean {
    return this.read === this.acked && this.unackedBytes === 0;
  }

  /** It still has the name that the app writes to. */
  get isLive(): boolean {
    return this.name?.path === this.path && this.deletedAt === undefined;
  }

  get isReadable(): boolean {
    return !this.isTruncated && (this.handle ?? this.name) !== undefined;
  }

  /** The furthest position at which the content is known, whether or not it was read. */
  get furthestKnown(): Position {
    return this.#probe && this.#probe.offset > this.read.offset ? this.#probe : this.read;
  }

  wake(): void {
    this.hasNews = true;
    this.#around.agenda.wake(this);
  }

  /** There is nothing to read until then, unless it changes. */
  waitUntil(time: number): void {
    this.hasNews = false;
    this.#around.agenda.wait(this, time);
  }

  /** Its fragment could not be processed, and now waits for its end. */
  holdFragment(): undefined {
    this.waits = { ...this.waits, heldSize: this.size };
  }

  /** From now on, what was written after the truncation is read by itself. */
  unlink(): void {
    if (this.continuesIn?.isReadable) this.continuesIn.wake();
    this.continuesIn = undefined;
  }

  advance(position: Position): void {
    if (this.read.offset > 0) {
      this.#history ??= [];
      if (this.#history.push(this.read) > rememberedPositions) this.#history.shift();
    }
    if (this.#probe && this.#probe.offset <= position.offset) this.#probe = undefined;
    this.#ceiling = undefined;
    this.read = position;
    this.wake();
  }

  acknowledge(position: Position): void {
    this.acked = this.#ceiling && position.offset >= this.#ceiling.offset ? this.#ceiling : position;
  }

  /** What was read but not acknowledged is to be read again. */
  rewind(): void {
    if (this.read === this.acked) return;
    this.read = this.acked;
    this.waits = undefined;
    this.wake();
  }

  /** Goes on in its new handle, which has the same content. */
  startOver(handle: OpenFile): void {
    const { meter } = this.#around;
    this.allocated = handle.size();
    this.size = meter.textEnd(handle, this.allocated);
    this.padding = meter.paddingOf(this.size, this.allocated, Date.now());
    this.isTruncated = false;
    this.#probe = this.waits = this.missingSince = this.deletedAt = this.unseenWrites = undefined;
    this.wake();
    if (this.size >= this.read.offset) return;
    this.read = this.#ceiling = handle.positionAt(this.size, this.read.line);
    this.acknowledge(this.acked);
  }

  /** The latest known position that lies within the first `size` bytes. */
  positionWithin(size: number): Position | undefined {
    return [this.acked, ...(this.#history ?? [])].findLast(({ offset }) => offset > 0 && offset <= size);
  }

  noteSize(size: number, now: number): void {
    if (size < this.size) this.isTruncated = true;
    if (size <= this.size || this.isTruncated) return;
    this.size = size;
    this.grewAt = now;
    this.wake();
  }

  /** Looks at an open file's size, time and end. `isLastLook`: text beyond a long run of NULs must be found now. */
  refresh(now: number, isLastLook = false): void {
    const { handle } = this;
    if (!handle || handle.standIn) return;
    const stats = fstatSync(handle.descriptor);
    this.unseenWrites = undefined;
    if (stats.nlink === 0 && this.deletedAt === undefined) {
      this.deletedAt = now;
      if (this.read.offset < this.size) this.wake();
    }
    // A rewrite can leave the size as it was, and a write through a mapping the time too.
    const hasChanged = !this.isAsSeen(stats);
    if (hasChanged) this.wake();
    if (hasChanged || !this.#isMeasured || this.padding || (!this.#probe && this.read.offset < this.size))
      this.#measure(handle, stats.size, now, isLastLook);
    this.allocated = stats.size;
    this.modifiedAt = stats.mtimeMs;
  }

  #measure(handle: OpenFile, allocated: number, now: number, isLastLook: boolean): void {
    this.isTruncated ||= allocated < this.size;
    if (this.isTruncated) return;
    // Its first few bytes may yet turn out to begin a compressed file.
    if (this.size < sniffedBytes) this.#isMeasured = false;
    const from = this.#isMeasured ? this.size : this.read.offset;
    const padding = allocated === this.allocated && !isLastLook ? this.padding : undefined;
    const text = this.#around.meter.measure(handle, from, allocated, padding, now);
    // Taken first, so that a truncation in between fails the check.
    const probe = text.end > this.read.offset ? handle.probeAt(text.end) : undefined;
    this.isTruncated = !handle.holds(this.furthestKnown);
    if (this.isTruncated) return;
    this.#probe = probe;
    this.padding = text.padding;
    if (!this.#isMeasured) this.size = Math.min(this.size, text.end);
    this.#isMeasured = true;
    this.noteSize(text.end, now);
  }

  isAsSeen({ size, mtimeMs }: Stats): boolean {
    return size === this.allocated && Math.abs(mtimeMs - this.modifiedAt) < 0.001;
  }

  /** Whether its name still leads to it, and nothing shows a write. It need not be open. */
  isUntouched(): boolean {
    const { name, identity } = this;
    try {
      const stats = name && lstatSync(rawPath(localPath(name.root, name.resolvedPath)), { throwIfNoEntry: false });
      return stats?.ino === Number(identity.inode) && this.isAsSeen(stats);
    } catch {
      return false;
    }
  }

  /** Lets go of what only a file in use needs. */
  rest(): void {
    if (this.isFullyAcked) this.#history = this.#probe = this.waits = this.origin = undefined;
  }

  save(): SavedFile {
    const { id, path, size, acked, identity } = this;
    return { id, path, inode: this.isOverwritten ? '' : identity.inode, bornAt: identity.bornAt, size, acked };
  }
}
