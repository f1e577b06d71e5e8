// NULs with text after them. Writers that share a file each take a range and fill it when they can.
import type { Encoding } from '../../framing/charset.ts';
import { nulsEnd } from './nuls.ts';
import type { ReadRequest } from './record-reader.ts';
import type { TrackedFile } from './tracked-file.ts';

const fillMs = 5000;
/** Filling a hole through a mapping shows in nothing but the content. */
const lookAgainMs = 250;

/** A writer that does not append leaves NULs at the start of a truncated file. Nothing was ever there. */
function isLeftByTruncation(file: TrackedFile, offset: number): boolean {
  return offset === 0 && !file.isNewborn;
}

/** When to look at the hole at `offset` again. If that is not in the future, it is to be skipped. */
export function holeDueAt({ file, now, isFinal }: ReadRequest, offset: number): number {
  file.waits ??= {};
  // All holes that are there at one time share one wait.
  if (offset >= (file.waits.holes?.below ?? 0) || !file.waits.holes) {
    const since = file.padding ? now : Math.min(now, file.modifiedAt);
    file.waits.holes = { below: file.size, since, passed: -1 };
  }
  if (isFinal || file.name?.root.ended || isLeftByTruncation(file, offset)) return 0;
  const dueAt = file.waits.holes.since + fillMs;
  return now >= dueAt ? dueAt : Math.min(dueAt, now + lookAgainMs);
}

export function skipHole({ file, handle, marks, onHole }: ReadRequest, { unit }: Encoding): undefined {
  const { offset, line, holes = [] } = file.read;
  const found = nulsEnd(handle, offset, file.size);
  const end = found - (found % unit);
  if (end <= offset) return;
  const isHarmless = isLeftByTruncation(file, offset);
  if (!isHarmless) onHole(end - offset, offset);
  file.advance(handle.positionAt(end, line, isHarmless ? holes : [...holes, [offset, end]]));
  if (file.waits?.holes) file.waits.holes.passed = end;
  marks.set(file, file.read);
}
