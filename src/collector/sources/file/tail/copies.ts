// Copytruncate rotation: a file is copied, then emptied. What was unread goes on in the copy.
import type { FileSet } from './file-set.ts';
import type { Entry } from './listing.ts';
import { keyOf, type OpenFile } from './open-file.ts';
import { startOfFile, tailBytes } from './position.ts';
import type { TrackedFile } from './tracked-file.ts';

/** If no truncation follows within this time, a copy that a glob matches is a log, and a deleted one was a backup. */
const truncationWaitMs = 5000;

/** An untracked file that is named like a rotation of `path`: a copy, or a whole generation that was never seen. */
export interface Sibling {
  path: string;
  entry: Entry;
  handle: OpenFile;
  isMatched: boolean;
  /** The file that it was last seen to be a copy of, with its own size then and since when. */
  copyOf?: { original: TrackedFile; size: number; since: number };
}

export class Copies {
  /** Held open, since rotation often compresses or deletes a copy straight after truncating the original. */
  readonly siblings = new Map<string, Sibling>();
  readonly #set: FileSet;

  constructor(set: FileSet) {
    this.#set = set;
  }

  consider(path: string, entry: Entry, isMatched: boolean): void {
    const held = this.siblings.get(keyOf(entry.identity));
    const handle = held?.handle ?? this.#set.open(entry, entry.identity);
    if (handle) this.siblings.set(keyOf(entry.identity), { ...held, path, entry, handle, isMatched });
  }

  /** Whether an original has changed so that one of its copies must be looked at again. */
  isUnsettled(now: number): boolean {
    return [...this.siblings.values()].some((sibling) => !this.#isStillCopy(sibling, now));
  }

  /** Moves a truncated file to the rotated copy that holds its content, if there is one. */
  recover(file: TrackedFile): boolean {
    const siblings = this.#oldestFirst().filter(({ path, entry }) => path === file.path && !isSameFile(entry, file));
    // Any file holds position 0, which is proof enough only for the file that the app writes to.
    const mayMatchUnread = file.read.offset > 0 || file.isLive;
    const copy =
      siblings.find(({ handle }) => handle.size() >= file.size && handle.holds(file.furthestKnown)) ??
      siblings.find(({ handle }) => mayMatchUnread && handle.holds(file.read)) ??
      siblings.find((sibling) => isShortCopy(sibling, file));
    if (!copy) return false;
    const missing = file.size - Math.max(copy.handle.size(), file.read.offset);
    if (missing > 0) {
      const message = `${missing} bytes were written to ${file.path} between its copy and its truncation`;
      this.#set.losses.gap('truncated', missing, `${message}; rotation by rename has no such window`);
    }
    this.#takeOver(file, copy);
    return true;
  }

  /** Holds on to each sibling that is a copy of a file that is still whole, and tracks all others. */
  settle(now: number, isFinal: boolean): void {
    for (const sibling of this.#oldestFirst()) {
      const live = this.#set.files.findLast((file) => file.path === sibling.path && file.isLive);
      const original = sibling.copyOf?.original;
      if (original && !original.isOverwritten && !this.#set.files.includes(original)) {
        this.#track(sibling, sibling.copyOf?.size);
        continue;
      }
      // A few bytes could be the banner of any earlier generation.
      const originals = this.#set.files.filter(
        (file) => file === live || (file.path === sibling.path && sibling.entry.size > tailBytes),
      );
      const isCopy = this.#isStillCopy(sibling, now) || originals.some((file) => this.#isNewCopy(sibling, file, now));
      const isDeletedBackup = isCopy && !sibling.isMatched && sibling.handle.isDeleted();
      if (isDeletedBackup && now - (sibling.copyOf?.since ?? now) > truncationWaitMs) this.#letGo(sibling);
      if (isCopy && !(isFinal && sibling.isMatched)) continue;
      // Truncated since this scan began: the next one recovers it.
      if (live?.isTruncated || (live?.handle && !live.handle.holds(live.furthestKnown)))
        live.isTruncated = this.#set.needsScan = true;
      else if (live && !sibling.isMatched && sibling.handle.holds(live.read)) this.#replace(live, sibling);
      else this.#track(sibling);
    }
  }

  close(): void {
    for (const { handle } of this.siblings.values()) handle.close();
    this.siblings.clear();
  }

  /** The copy may still be growing, so its size is taken once. */
  #isNewCopy(sibling: Sibling, original: TrackedFile, now: number): boolean {
    const size = sibling.handle.size();
    const hasWaitedInVain = sibling.copyOf?.original === original && sibling.copyOf.size === size;
    // A short file that was born first is a predecessor with the same banner.
    const mayBeCopy = size === 0 || size > tailBytes || sibling.handle.identity.bornAt >= original.identity.bornAt;
    if (hasWaitedInVain || !mayBeCopy || !this.#set.reopen(original)?.holds(sibling.handle.positionAt(size, 0)))
      return false;
    sibling.copyOf = { original, size, since: now };
    return true;
  }

  #isStillCopy({ copyOf, handle, isMatched }: Sibling, now: number): boolean {
    if (!copyOf || copyOf.original.isOverwritten || handle.size() !== copyOf.size) return false;
    if (isMatched && now - copyOf.since > truncationWaitMs) return false;
    return copyOf.original.handle?.holds(handle.positionAt(copyOf.size, 0)) ?? true;
  }

  /** The live file seems whole only because both begin alike: what was read of it counts for the older one. */
  #replace(live: TrackedFile, older: Sibling): void {
    const { name, identity } = live;
    const handle = name && this.#set.open(name, identity);
    if (!name || !handle) return;
    this.#takeOver(live, older);
    this.#set.track(live.path, name, handle, startOfFile, false);
  }

  #takeOver(file: TrackedFile, { entry, handle }: Sibling): void {
    this.siblings.delete(keyOf(entry.identity));
    file.moveTo(handle, entry);
    this.#set.hasUnsavedFiles = true;
  }

  #track({ path, entry, handle, isMatched }: Sibling, from = 0): void {
    this.siblings.delete(keyOf(entry.identity));
    this.#set.track(isMatched ? entry.path : path, entry, handle, handle.positionAt(from, 0), false);
  }

  #letGo({ entry, handle }: Sibling): void {
    this.siblings.delete(keyOf(entry.identity));
    handle.close();
  }

  #oldestFirst(): Sibling[] {
    return [...this.siblings.values()].sort(
      (a, b) =>
        a.entry.modifiedAt - b.entry.modifiedAt ||
        a.entry.identity.bornAt - b.entry.identity.bornAt ||
        (a.entry.path < b.entry.path ? 1 : -1),
    );
  }
}

function isSameFile(entry: Entry, file: TrackedFile): boolean {
  return keyOf(entry.identity) === keyOf(file.identity);
}

/** A copy made before the last lines that were read had been written. */
function isShortCopy({ handle, copyOf }: Sibling, file: TrackedFile): boolean {
  const size = handle.size();
  if (size >= file.read.offset) return false;
  if (copyOf?.original === file && copyOf.size === size) return true;
  const earlier = file.positionWithin(size);
  return earlier !== undefined && handle.holds(earlier);
}
