// Copytruncate rotation: a file is copied, then emptied. What was unread goes on in the copy.
import type { FileSet } from './file-set.ts';
import type { Entry } from './listing.ts';
import { keyOf } from './open-file.ts';
import { startOfFile, tailBytes } from './position.ts';
import { Sibling } from './sibling.ts';
import type { TrackedFile } from './tracked-file.ts';

/** If no truncation follows within this time, a copy that a glob matches is a log, and a deleted one was a backup. */
const truncationWaitMs = 5000;
/** Rotation truncates a file as soon as its copy is on disk. */
const imminentMs = 1000;
/** How many of a path's latest files a sibling may be a backup of. */
const comparedGenerations = 16;

export class Copies {
  /** Whether any file of the source has been truncated since it started. */
  hasSeenTruncation = false;
  /** When the copy was made whose original has yet to be truncated. */
  #copiedAt = 0;
  readonly #siblings = new Map<string, Sibling>();
  readonly #set: FileSet;

  constructor(set: FileSet) {
    this.#set = set;
  }

  consider(path: string, name: Entry, isMatched: boolean): void {
    const sibling = this.#siblings.get(keyOf(name.identity)) ?? new Sibling(this.#set, path, name, isMatched);
    this.#siblings.set(keyOf(name.identity), Object.assign(sibling, { path, name, isMatched }));
    this.#set.reopen(sibling, 'idle');
  }

  isTruncationImminent(now: number): boolean {
    return Math.abs(now - this.#copiedAt) < imminentMs;
  }

  /** Whether an original has changed so that one of its copies must be looked at again. */
  isUnsettled(now: number): boolean {
    for (const sibling of this.#siblings.values())
      if ((sibling.handle || sibling.isMatched) && !this.#isStillCopy(sibling, now)) return true;
    return false;
  }

  /**
   * Moves a truncated file to the rotated copy that holds its content, if there is one. One that lacks the end may be an
   * old backup, so it will do only once `hasSeenAll` names since the truncation.
   */
  recover(file: TrackedFile, hasSeenAll: boolean): boolean {
    const siblings = this.#oldestFirst().filter(
      ({ path, identity }) => path === file.path && keyOf(identity) !== keyOf(file.identity),
    );
    // Any file holds position 0, which is proof enough only for the file that the app writes to.
    const mayMatchUnread = file.read.offset > 0 || file.isLive;
    const short = hasSeenAll || !file.isLive ? siblings.toSorted((a, b) => b.size() - a.size()) : [];
    const copy =
      siblings.find((sibling) => sibling.size() >= file.size && sibling.holds(file.furthestKnown)) ??
      short.find((sibling) => mayMatchUnread && sibling.holds(file.read)) ??
      short.find((sibling) => isShortCopy(sibling, file));
    this.hasSeenTruncation = true;
    if (!copy?.open()) return false;
    const missing = file.size - Math.max(copy.size(), file.read.offset);
    if (missing > 0) {
      const message = `${missing} bytes were written to ${file.path} between its copy and its truncation`;
      this.#set.gap('truncated', missing, `${message}; rotation by rename has no such window`);
    }
    this.#takeOver(file, copy);
    this.#copiedAt = 0;
    return true;
  }

  /** Holds on to each sibling that is a copy of a file that is still whole, and tracks all others. */
  settle(now: number, isFinal: boolean): void {
    const set = this.#set;
    for (const sibling of this.#oldestFirst()) {
      const original = sibling.copyOf?.original;
      if (!sibling.open()) {
        this.#letGo(sibling);
        continue;
      }
      if (original && !original.isOverwritten && !set.files.has(original)) {
        this.#track(sibling, sibling.copyOf?.end.offset);
        continue;
      }
      const generations = set.withPath(sibling.path);
      const live = generations.findLast((file) => file.isLive);
      // A few bytes could be the banner of any earlier generation.
      const originals = generations.filter(
        (file, index) =>
          file === live || (sibling.name.size > tailBytes && index >= generations.length - comparedGenerations),
      );
      const isCopy = this.#isStillCopy(sibling, now) || originals.some((file) => this.#isNewCopy(sibling, file, now));
      const isDeletedBackup = isCopy && !sibling.isMatched && sibling.handle?.isDeleted();
      if (isDeletedBackup && now - (sibling.copyOf?.since ?? now) > truncationWaitMs) this.#letGo(sibling);
      if (isCopy && !(isFinal && sibling.isMatched)) continue;
      // Truncated since this scan began: the next one recovers it.
      if (live?.isTruncated || (live?.handle && !live.handle.holds(live.furthestKnown))) {
        live.isTruncated = true;
        set.suspects.add(live);
      } else if (live && !sibling.isMatched && sibling.holds(live.read)) this.#replace(live, sibling);
      else this.#track(sibling);
    }
  }

  close(): void {
    for (const sibling of this.#siblings.values()) this.#letGo(sibling);
  }

  /** The copy may still be growing, so its end is taken once. */
  #isNewCopy(sibling: Sibling, original: TrackedFile, now: number): boolean {
    const size = sibling.size();
    const hasWaitedInVain = sibling.copyOf?.original === original && sibling.copyOf.end.offset === size;
    // A short file that was born first is a predecessor with the same banner.
    const mayBeCopy = size === 0 || size > tailBytes || sibling.identity.bornAt >= original.identity.bornAt;
    const end = hasWaitedInVain || !mayBeCopy ? undefined : sibling.handle?.positionAt(size, 0);
    if (!end || !this.#set.reopen(original)?.holds(end)) return false;
    sibling.copyOf = { original, end, since: now };
    if (original.isLive && now - sibling.name.modifiedAt < imminentMs) this.#copiedAt = now;
    return true;
  }

  #isStillCopy(sibling: Sibling, now: number): boolean {
    const { copyOf, isMatched } = sibling;
    if (!copyOf || copyOf.original.isOverwritten || sibling.size() !== copyOf.end.offset) return false;
    if (isMatched && now - copyOf.since > truncationWaitMs) return false;
    return sibling.holds(copyOf.end) && (copyOf.original.handle?.holds(copyOf.end) ?? true);
  }

  /** The live file seems whole only because both begin alike: what was read of it counts for the older one. */
  #replace(live: TrackedFile, older: Sibling): void {
    const { name, identity, size, modifiedAt } = live;
    if (!name) return;
    this.#takeOver(live, older);
    this.#set.hold(this.#set.track(live.path, { ...name, identity, size, modifiedAt }, startOfFile, false));
  }

  #takeOver(file: TrackedFile, sibling: Sibling): void {
    const handle = this.#set.descriptors.detach(sibling);
    this.#letGo(sibling);
    if (handle) this.#set.moveTo(file, sibling.name, handle);
  }

  #track(sibling: Sibling, from = 0): void {
    const { path, name, isMatched } = sibling;
    const position = sibling.open()?.positionAt(from, 0) ?? startOfFile;
    this.#takeOver(this.#set.track(isMatched ? name.path : path, name, position, false), sibling);
  }

  #letGo(sibling: Sibling): void {
    this.#siblings.delete(keyOf(sibling.identity));
    this.#set.descriptors.close(sibling);
  }

  #oldestFirst(): Sibling[] {
    return [...this.#siblings.values()].sort(
      ({ name: a }, { name: b }) =>
        a.modifiedAt - b.modifiedAt || a.identity.bornAt - b.identity.bornAt || (a.path < b.path ? 1 : -1),
    );
  }
}

/** A copy made before the last lines that were read had been written. */
function isShortCopy(sibling: Sibling, file: TrackedFile): boolean {
  const size = sibling.size();
  if (size >= file.read.offset) return false;
  if (sibling.copyOf?.original === file && sibling.copyOf.end.offset === size) return true;
  const earlier = file.positionWithin(size);
  return earlier !== undefined && sibling.holds(earlier);
}
