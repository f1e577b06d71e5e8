// When a last line with no delimiter is sent. Time alone never shows that it is complete.
import type { Encoding } from '../../framing/charset.ts';
import type { Chunk } from './chunk.ts';
import type { OpenFile } from './open-file.ts';
import { findWriter, wouldSeeWriter } from './open-writers.ts';
import type { TrackedFile } from './tracked-file.ts';

/** Most lines are finished sooner than this, and then nobody has to look for their writer. */
const lookForWriterMs = 1000;
const watchWriterMs = 2000;
/** A writer may close a file and open it again, or flush its buffer just after a rotation. */
const graceMs = 3000;
/** Far longer than a logger's buffer takes to fill. */
export const unseenWriterMs = 10 * 60_000;

/**
 * Where the collector runs. In a `pod` it shares only a volume with a file's writers, and ends with them. On a `host`
 * it may see their processes. On a `node` it sees none, and they go on while it is restarted.
 */
export type Site = 'pod' | 'host' | 'node';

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
  site: Site;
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
  const written = file.continuesIn ?? file;
  const writer = findWriter(written.identity, grewAt, waits.writer);
  const hasLeft = !writer && waits.writer !== undefined;
  waits.writer = writer ?? waits.writer;
  if (isFinal) return judgeAtExit(fragment, written, writer);

  const isRotated = fragment.isStream ? file.deletedAt !== undefined : !written.isLive || file.isSuperseded;
  const isOver = isRotated ? !writer || file.isSuperseded : hasLeft && inactiveTimeout === undefined;
  const overMs = isOver ? Math.min(graceMs, inactiveTimeout ?? graceMs) : Number.POSITIVE_INFINITY;
  if (quietMs >= overMs) return 'finished';

  const unsureMs = wasTried(fragment) ? Number.POSITIVE_INFINITY : (inactiveTimeout ?? patienceMs(fragment, writer));
  if (quietMs >= unsureMs) return 'unsure';
  return Math.min(grewAt + Math.min(overMs, unsureMs), writer ? now + watchWriterMs : Number.POSITIVE_INFINITY);
}

/** A writer that outlives the collector will finish its line, and the next start will read it whole. */
function judgeAtExit(fragment: FragmentCase, written: TrackedFile, writer: string | undefined): Verdict {
  const { file, site } = fragment;
  // The next start would not know that the line goes on in another file.
  if (file.deletedAt !== undefined || written !== file) return 'finished';
  if (writer || site === 'node') return Number.POSITIVE_INFINITY;
  if (site === 'pod' || !file.isLive || hasNoUnseenWriter(fragment)) return 'finished';
  return wasTried(fragment) ? Number.POSITIVE_INFINITY : 'unsure';
}

function wasTried({ file: { waits, size }, start }: FragmentCase): boolean {
  return waits?.sentFragment === start || waits?.heldSize === size;
}

function patienceMs(fragment: FragmentCase, writer: string | undefined): number {
  if (writer) return Number.POSITIVE_INFINITY;
  return hasNoUnseenWriter(fragment) ? graceMs : unseenWriterMs;
}

/** Whether it is certain that no process has the file open for writing. */
export function hasNoWriter(fragment: Pick<FragmentCase, 'file' | 'handle' | 'site'>): boolean {
  const { identity, grewAt } = fragment.file;
  return hasNoUnseenWriter(fragment) && !findWriter(identity, grewAt, undefined);
}

function hasNoUnseenWriter({ file, handle, site }: Pick<FragmentCase, 'file' | 'handle' | 'site'>): boolean {
  // A mapping needs no descriptor.
  return site === 'host' && !file.padding && wouldSeeWriter(handle);
}

/** Steps back to the start of a line that was sent unterminated and has since gone on. */
export function rereadFragment({ file, handle, from, bytes }: Chunk, { delimiter, carriageReturn }: Encoding): boolean {
  const endings = [delimiter, Buffer.concat([carriageReturn, delimiter]), Buffer.alloc(4)];
  if (endings.some((end) => end.subarray(0, bytes.length).equals(bytes.subarray(0, end.length)))) return false;
  const start = from.offset - from.fragment;
  file.waits = { ...file.waits, sentFragment: start };
  file.advance(handle.positionAt(start, Math.max(0, from.line - 1), from.holes));
  return true;
}
