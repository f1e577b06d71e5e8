// When files are closed, forgotten or deleted.
import { unlinkSync } from 'node:fs';
import { describeError } from '../../../../errors.ts';
import { localPath } from './confine.ts';
import type { FileSet } from './file-set.ts';
import type { TailOptions } from './selection.ts';
import type { TrackedFile } from './tracked-file.ts';

/** An app may go on writing to a deleted file for a moment. Holding it longer would keep its disk space in use. */
const lateWritesMs = 10_000;
/** A listing can miss a file that is renamed while it is made. */
const missingForMs = 500;
const dayMs = 24 * 3600 * 1000;

export function releaseFiles(set: FileSet, options: TailOptions, now: number): void {
  for (const file of set.files) {
    if (file.missingSince !== undefined) releaseMissing(set, file, now - file.missingSince);
    else if (file.isFullyAcked && (!file.hasNews || file.isOverwritten)) releaseAcked(set, file, options, now);
  }
  limitDeletedFiles(set, options, now);
  limitOpenFiles(set, options.watcher.maxOpenFds);
}

function releaseMissing(set: FileSet, file: TrackedFile, missingMs: number): void {
  if (missingMs < missingForMs) set.needsScan = true;
  else giveUpMissing(set, file);
}

export function giveUpMissing(set: FileSet, file: TrackedFile): void {
  const cause = 'it was deleted, compressed or moved away while it was not held open';
  if (file.wasLiveWhenStopped && file.unackedBytes === 0) {
    set.losses.gap('vanished', 0, `lines written to ${file.path} while the collector was down may be lost: ${cause}`);
  }
  set.abandon(file, 'vanished', cause);
}

function releaseAcked(set: FileSet, file: TrackedFile, options: TailOptions, now: number): void {
  const idleMs = now - Math.max(file.grewAt, file.deletedAt ?? 0);
  const holdDeletedMs = Math.min(lateWritesMs, options.fdHoldTimeoutWhenRemove ?? lateWritesMs);
  if (file.isOverwritten || (file.deletedAt !== undefined && idleMs >= holdDeletedMs)) set.forget(file);
  else if (file.deletedAt === undefined && idleMs >= options.fdHoldTimeoutWhenInactive) {
    if (file.name) file.close();
    else set.forget(file);
  }
}

function limitDeletedFiles(set: FileSet, { fdHoldTimeoutWhenRemove, watcher }: TailOptions, now: number): void {
  const deleted = set.files.filter((file) => file.deletedAt !== undefined);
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

/** Closes the files that can best be opened again: acknowledged ones first, and the longest idle of those. */
function limitOpenFiles(set: FileSet, maxOpenFds: number): void {
  if (set.files.length <= maxOpenFds) return;
  const open = set.files.filter((file) => file.handle);
  const closable = open
    .filter((file) => file.name)
    .sort((a, b) => Number(b.isFullyAcked) - Number(a.isFullyAcked) || a.grewAt - b.grewAt);
  for (const file of closable.slice(0, Math.max(0, open.length - maxOpenFds))) file.close();
}

export function isOldEnoughToClean(file: TrackedFile, { cleanFiles }: TailOptions, now: number): boolean {
  return cleanFiles.maxHistoryDays > 0 && now - file.modifiedAt > cleanFiles.maxHistoryDays * dayMs;
}

/** Deletes a file if it is still as it was acknowledged. Returns why it could not be, if that is a fault. */
export function deleteAcked(set: FileSet, file: TrackedFile, now: number): string | undefined {
  if (!file.name || !file.refresh(now) || file.hasNews || !file.isFullyAcked) return undefined;
  try {
    unlinkSync(localPath(file.name.root, file.name.resolvedPath));
    set.forget(file);
    return undefined;
  } catch (error) {
    return `cannot delete ${file.name.path}: ${describeError(error)}`;
  }
}
