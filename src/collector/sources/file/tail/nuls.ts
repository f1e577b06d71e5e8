// NULs are space that has not been written: a preallocated or mapped file's end, or a hole before later lines.
import type { Encoding } from '../../framing/charset.ts';
import type { OpenFile } from './open-file.ts';

const blockBytes = 64 * 1024;
const pageBytes = 4096;
/** Reading gigabytes of NULs would stall the process, so only this much at each end of a run is read. */
export const longestSearchBytes = 32 * 1024 ** 2;
// Neither costs memory until a file has NULs.
const block = Buffer.allocUnsafeSlow(blockBytes);
const zeros = Buffer.alloc(blockBytes);

/** No text in any encoding has this many in a row. */
export const nulRun = Buffer.alloc(4);
/** Within a line of an ordinary file, a shorter run is the app's own padding of a field. */
const longRun = Buffer.alloc(256);

const isBlank = (bytes: Buffer): boolean => bytes.equals(zeros.subarray(0, bytes.length));

function read(handle: OpenFile, from: number, to: number): Buffer {
  return block.subarray(0, handle.read(block, 0, Math.min(blockBytes, to - from), from));
}

function lengthWithoutNuls(bytes: Buffer): number {
  let end = isBlank(bytes) ? 0 : bytes.length;
  while (end > pageBytes && isBlank(bytes.subarray(end - pageBytes, end))) end -= pageBytes;
  while (end > 0 && bytes[end - 1] === 0) end--;
  return end;
}

/** Halves a range until it is short, keeping the first page that `isPast` in it. */
function bisect(handle: OpenFile, from: number, to: number, isPast: (page: Buffer) => boolean): [number, number] {
  let [low, high] = [from, to];
  while (high - low > blockBytes) {
    const middle = Math.floor((low + high) / 2);
    if (isPast(read(handle, middle, middle + pageBytes))) high = middle;
    else low = middle;
  }
  return [low, high];
}

/** Where the last other byte between `from` and `to` ends, or `from`. */
export function lastTextEnd(handle: OpenFile, from: number, to: number): number {
  if (to <= from || handle.peek(to - 1, 1)[0] !== 0) return to;
  const unsearched = Math.max(from, to - longestSearchBytes);
  const found = searchBack(handle, unsearched, to);
  if (found > unsearched || unsearched === from) return found;
  const [low, high] = bisect(handle, from, unsearched, isBlank);
  return searchBack(handle, low, Math.min(unsearched, high + longestSearchBytes));
}

function searchBack(handle: OpenFile, from: number, to: number): number {
  for (let end = to, step = pageBytes; end > from; end -= step, step = blockBytes) {
    const start = Math.max(from, end - step);
    const length = lengthWithoutNuls(read(handle, start, end));
    if (length > 0) return start + length;
  }
  return from;
}

/** As `lastTextEnd`, but it reads from the front and stops at the first block of NULs. */
export function nearTextEnd(handle: OpenFile, from: number, to: number): number {
  let end = from;
  for (let start = from; start < to; start += blockBytes) {
    const length = lengthWithoutNuls(read(handle, start, to));
    if (length === 0) break;
    end = start + length;
  }
  return end;
}

/** Where the NULs at `from` end, or `to`. */
export function nulsEnd(handle: OpenFile, from: number, to: number): number {
  const unsearched = Math.min(to, from + longestSearchBytes);
  const found = searchOn(handle, from, unsearched);
  if (found < unsearched) return found;
  const [low] = bisect(handle, unsearched, to, (page) => !isBlank(page));
  return searchOn(handle, Math.max(unsearched, low - longestSearchBytes), to);
}

function searchOn(handle: OpenFile, from: number, to: number): number {
  for (let start = from, step = pageBytes; start < to; start += step, step = blockBytes) {
    const bytes = read(handle, start, Math.min(to, start + step));
    if (!isBlank(bytes)) return start + bytes.findIndex((byte) => byte !== 0);
  }
  return to;
}

/** Moves the end of the other bytes past the NULs that belong to the last character, or to a delimiter. */
export function withOwnNuls(end: number, { unit, delimiter }: Encoding): number {
  const whole = (length: number): number => Math.ceil(length / unit) * unit;
  return end === 0 ? 0 : whole(end) + delimiter.length - whole(lengthWithoutNuls(delimiter));
}

/** Where the first hole starts in bytes that begin with a line, or -1. */
export function findHole(bytes: Buffer, { delimiter, unit }: Encoding, isPadded: boolean): number {
  const first = bytes.indexOf(0);
  if (first < 0 || isBlank(delimiter)) return -1;
  for (let found = bytes.indexOf(nulRun, first); found >= 0; found = bytes.indexOf(nulRun, found + nulRun.length)) {
    const at = found + (found % unit);
    const has = (run: Buffer, start: number): boolean => run.equals(bytes.subarray(start, start + run.length));
    const startsLine = at === 0 || has(delimiter, at - delimiter.length);
    if (has(isPadded || startsLine ? nulRun : longRun, at)) return at;
  }
  return -1;
}
