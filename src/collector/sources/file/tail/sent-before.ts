// A copy that is made in a log's own place is first seen empty or half written, when no scan can recognise it. So before
// a file is first read, it is compared with the earlier files of its path, and of the log that it is named after.
import type { Marks } from './chunk.ts';
import type { FileSet } from './file-set.ts';
import type { OpenFile } from './open-file.ts';
import { headBytes, type Position } from './position.ts';
import { comparedGenerations, isProof } from './recognition.ts';
import { withoutRotationInfix, withoutRotationSuffix } from './rotation-names.ts';
import { TrackedFile } from './tracked-file.ts';

/** A copy is taken to be complete once it has not grown for this long. */
const copyQuietMs = 1000;
/** The file may be a log that only begins alike, and that is never quiet. */
const longestCopyMs = 10_000;
/** Fewer lines may well be what a program says at every start, or all that a job says at every run. */
const tellingLines = { beginning: 3, whole: 20 };

/** Returns true if `file` was moved past text that has been sent, or is to wait for the rest of that text. */
export function skipSentText(set: FileSet, file: TrackedFile, handle: OpenFile, now: number, marks: Marks): boolean {
  const original = withoutRotationSuffix(file.path) ?? withoutRotationInfix(file.path);
  const own = earlierFiles(set, file, file.path);
  const gone = [...own, ...(original ? earlierFiles(set, file, original) : [])].filter(({ name }) => !name);
  const ends = gone.filter(({ read }) => read.offset > 0).sort((a, b) => b.read.offset - a.read.offset);
  for (const old of ends) {
    if (old.read.offset > file.size) {
      if (awaitsCopy(file, handle, old.read, now)) return true;
    } else if ((isProof(old.read) || (old === own.at(-1) && isLikelyCopy(file, old.read))) && handle.holds(old.read)) {
      file.advance(old.read);
      marks.set(file, old.read);
      // It is not lost after all.
      if (old instanceof TrackedFile && old.missingSince !== undefined && old.size <= file.size) set.forget(old);
      return true;
    }
  }
  return false;
}

type Earlier = Pick<TrackedFile, 'read' | 'size'> & Partial<Pick<TrackedFile, 'name'>>;

/** Oldest first. */
function earlierFiles(set: FileSet, file: TrackedFile, path: string): Earlier[] {
  const dormant = set.dormant.byPath.get(path).map(({ acked, size }) => ({ read: acked, size }));
  return [...dormant, ...set.withPath(path).filter(({ order }) => order < file.order)].slice(-comparedGenerations);
}

/** For a short text, which a new run of the app could also have written. */
function isLikelyCopy(file: TrackedFile, { offset, line }: Position): boolean {
  const hasKeptItsTime = file.modifiedAt < file.identity.bornAt;
  return hasKeptItsTime || line >= (file.size > offset ? tellingLines.beginning : tellingLines.whole);
}

function awaitsCopy(file: TrackedFile, handle: OpenFile, end: Position, now: number): boolean {
  if (file.size < headBytes || handle.headChecksum(headBytes, end.holes) !== end.head) return false;
  file.waits ??= {};
  file.waits.copySince ??= now;
  const until = Math.min(file.grewAt + copyQuietMs, file.waits.copySince + longestCopyMs);
  if (now < until) file.waitUntil(until);
  return now < until;
}
