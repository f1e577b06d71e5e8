// A line that is too long to load is cut, and the rest of it is passed over.
import { addresses, workspace } from '../../../events/kernel/workspace.ts';
import { type Encoding, findDelimiter } from '../../framing/charset.ts';
import type { OpenFile } from './open-file.ts';
import type { TrackedFile } from './tracked-file.ts';

const searchBytes = 256 * 1024;

/** Reads on from `start`, through the workspace, to the next delimiter. Returns its offset in the file. */
export function findLineEnd(
  file: TrackedFile,
  handle: OpenFile,
  start: number,
  encoding: Encoding,
): number | undefined {
  const margin = Math.ceil(encoding.delimiter.length / encoding.unit) * encoding.unit;
  file.waits ??= {};
  if (file.waits.search?.offset !== start) file.waits.search = { offset: start, to: start };
  for (const { search } = file.waits; ; search.to += searchBytes - margin) {
    const wanted = Math.max(0, Math.min(searchBytes, file.size - search.to));
    const length = handle.read(workspace.bytes, addresses.chunk, wanted, search.to);
    const index = findDelimiter(workspace.bytes.subarray(addresses.chunk, addresses.chunk + length), 0, encoding);
    if (index >= 0) return search.to + index;
    if (length < searchBytes) return undefined;
  }
}

export function characterBoundary(bytes: Buffer, limit: number, { name, unit }: Encoding): number {
  let end = limit - (limit % unit);
  if (name === 'utf-8') while (end > limit - 3 && (bytes.readUInt8(end) & 0xc0) === 0x80) end--;
  const isLowSurrogate = unit === 2 && (bytes.readUInt8(name === 'utf-16le' ? end + 1 : end) & 0xfc) === 0xdc;
  return isLowSurrogate ? end - 2 : end;
}
