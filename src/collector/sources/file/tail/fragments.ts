// When a last line with no delimiter is sent. Time alone never shows that it is complete.
import type { OpenFile } from './open-file.ts';
import { findWriter, wouldSeeWriter } from './open-writers.ts';
import type { TrackedFile } from './tracked-file.ts';

/** Most lines are finished sooner than this, and then nobody has to look for their writer. */
const lookForWriterMs = 1000;
const watchWriterMs = 2000;
/** A writer may close a file and open it again, or flush its buffer just after a rotation. */
const graceMs = 3000;
/** Far longer than a logger's buffer takes to fill. */
const unseenWriterMs = 10 * 60_000;

export interface FragmentCase {
  file: TrackedFile;
  handle: OpenFile;
  /** Where the line starts in the file. */
  start: number;
  grewAt: number;
  now: number;
  isFinal: boolean;
  /** As the user has set it. */
  inactiveTimeout: number | undefined;
  isStream: boolean;
  /** The collector shares a machine with the file's writers, rather than just a volume. */
  isOnHost: boolean;
}

/** `finished`: nothing more will come. `unsure`: it is sent unless a step fails on it. A number: when to ask again. */
export type Verdict = 'finished' | 'unsure' | number;

export function judgeFragment(fragment: FragmentCase): Verdict {
  const { file, grewAt, now, isFinal, inactiveTimeout } = fragment;
  if (file.name?.root.ended) return 'finished';
  const quietMs = now - grewAt;
  const firstLookMs = Math.min(lookForWriterMs, inactiveTimeout ?? lookForWriterMs);
  if (!isFinal && quietMs < firstLookMs) return grewAt + firstLookMs;
  file.waits ??= {};
  const { waits } = file;
  const writer = findWriter(file.identity, grewAt, waits.writer);
  const hasLeft = !writer && waits.writer !== undefined;
  waits.writer = writer ?? waits.writer;
  // A writer that outlives the collector will finish its line, and the next start will read it whole.
  if (isFinal) return writer && file.deletedAt === undefined ? Number.POSITIVE_INFINITY : 'finished';

  const isRotated = fragment.isStream ? file.deletedAt !== undefined : !file.isLive;
  const isOver = isRotated ? !writer || file.isSuperseded : hasLeft && inactiveTimeout === undefined;
  const overMs = isOver ? Math.min(graceMs, inactiveTimeout ?? graceMs) : Number.POSITIVE_INFINITY;
  if (quietMs >= overMs) return 'finished';

  const wasTried = waits.sentFragment === fragment.start || waits.heldSize === file.size;
  const unsureMs = wasTried ? Number.POSITIVE_INFINITY : (inactiveTimeout ?? patienceMs(fragment, writer));
  if (quietMs >= unsureMs) return 'unsure';
  return Math.min(grewAt + Math.min(overMs, unsureMs), writer ? now + watchWriterMs : Number.POSITIVE_INFINITY);
}

function patienceMs({ file, handle, isOnHost }: FragmentCase, writer: string | undefined): number {
  if (writer) return Number.POSITIVE_INFINITY;
  // A mapping needs no descriptor.
  return isOnHost && !file.padding && wouldSeeWriter(handle) ? graceMs : unseenWriterMs;
}
