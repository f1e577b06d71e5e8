// When files are closed, forgotten or deleted.
import { unlinkSync } from 'node:fs';
import { describeError } from '../../../../errors.ts';
import { localPath } from './confine.ts';
import type { FileSet } from './file-set.ts';
import type { Listing } from './listing.ts';
import { printable, rawPath } from './raw-names.ts';
import type { TailOptions } from './selection.ts';
import { TrackedFile } from './tracked-file.ts';

/** An app may go on writing to a deleted file for a moment. Holding it longer would keep its disk space in use. */
const lateWritesMs = 10_000;
/** A listing can miss a file that is renamed while it is made. */
const missingForMs = 500;
/** A volume may be mounted late, and a release's directory replaced. */
const directoryMissingForMs = 60_000;
const dayMs = 24 * 3600 * 1000;

export function releaseFiles(set: FileSet, listing: Listing, options: TailOptions, now: number): void {
  for (const file of set.unnamed) {
    if (file.missingSince !== undefined) releaseMissing(set, file, now - file.missingSince, listing);
    else if (file.isFullyAcked && (!file.hasNews || file.isOverwritten)) releaseUnnamed(set, file, options, now);
  }
  closeIdleFiles(set, options, now);
  limitDeletedFiles(set, options, now);
  set.descriptors.makeRoom(0);
  set.dormant.expire(now);
}

function releaseMissing(set: FileSet, file: TrackedFile, missingMs: number, listing: Listing): void {
  if (missingMs < missingForMs) set.suspects.add(file);
  else if (missingMs >= directoryMissingForMs || listing.reaches(file.path)) giveUpMissing(set, file);
}

export function giveUpMissing(set: FileSet, file: TrackedFile): void {
  const cause = 'it was deleted, compressed or moved away while it was not held open';
  if (file.unseenWrites && file.size <= file.read.offset)
    set.gap('vanished', 0, `lines written to ${file.path} ${file.unseenWrites} may be lost: ${cause}`);
  set.abandon(file, 'vanished', cause);
}

function releaseUnnamed(set: FileSet, file: TrackedFile, options: TailOptions, now: number): void {
  const idleMs = now - Math.max(file.grewAt, file.deletedAt ?? 0);
  const holdDeletedMs = Math.min(lateWritesMs, options.fdHoldTimeoutWhenRemove ?? lateWritesMs);
  const holdMs = file.deletedAt === undefined ? options.fdHoldTimeoutWhenInactive : holdDeletedMs;
  if (file.isOverwritten || idleMs >= holdMs) set.retire(file);
}

/** They are in the order in which they fell idle, so the first that has to stay ends the search. */
function closeIdleFiles(set: FileSet, { fdHoldTimeoutWhenInactive }: TailOptions, now: number): void {
  for (const file of set.descriptors.ranks.idle) {
    if (!(file instanceof TrackedFile) || !file.name || file.hasNews || file.padding?.kind === 'nuls') continue;
    if (now - file.grewAt < fdHoldTimeoutWhenInactive) return;
    if (set.needOf(file) === 'idle') set.evict(file);
  }
}

function limitDeletedFiles(set: FileSet, { fdHoldTimeoutWhenRemove, watcher }: TailOptions, now: number): void {
  const deleted = [...set.unnamed].filter((file) => file.deletedAt !== undefined).sort((a, b) => a.order - b.order);
  let heldBytes = deleted.reduce((sum, file) => sum + file.unackedBytes, 0);
  for (const [index, file] of deleted.entries()) {
    const excess =
      (heldBytes > watcher.maxHeldBytes && 'watcher.maxHeldBytes') ||
      (deleted.length - index > watcher.maxOpenFds && 'watcher.maxOpenFds') ||
      (now - (file.deletedAt ?? now) > (fdHoldTimeoutWhenRemove ?? Number.POSITIVE_INFINITY) &&
        'fdHoldTimeoutWhenRemove');
    if (!excess) continue;
    heldBytes -= file.unackedBytes;
    set.abandon(file, 'held_limit', `it was deleted, and holding it longer would pass ${excess}`);
  }
}

/** A write through a mapping may leave a file's time as it was. */
export function lastWrittenAt(file: TrackedFile): number {
  return file.padding ? Math.max(file.modifiedAt, file.grewAt) : file.modifiedAt;
}

export function isOldEnoughToClean(file: TrackedFile, { cleanFiles }: TailOptions, now: number): boolean {
  return cleanFiles.maxHistoryDays > 0 && now - lastWrittenAt(file) > cleanFiles.maxHistoryDays * dayMs;
}

/** Deletes a file if it is still as it was acknowledged. Returns why it could not be, if that is a fault. */
export function deleteAcked(set: FileSet, file: TrackedFile): string | undefined {
  if (!file.name || file.hasNews || !file.isFullyAcked || !file.isUntouched()) return undefined;
  // Nothing of it was sent.
  if (file.padding?.kind === 'compressed') return undefined;
  try {
    unlinkSync(rawPath(localPath(file.name.root, file.name.resolvedPath)));
    set.forget(file);
    return undefined;
  } catch (error) {
    return printable(`cannot delete ${file.name.path}: ${describeError(error)}`);
  }
}
