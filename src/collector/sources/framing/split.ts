import { addresses, maxRows, workspace } from '../../events/kernel/workspace.ts';
import { flags, type Records } from '../../events/records.ts';
import { type Encoding, findDelimiter } from './charset.ts';

/** Fills `records` with the complete lines of the chunk, blank ones included. */
export function splitLines(records: Records, chunkBytes: number, encoding: Encoding): void {
  const { delimiter } = encoding;
  records.reset();
  records.count =
    delimiter.length === 1
      ? workspace.kernel.splitLines(addresses.chunk, chunkBytes, delimiter.readUInt8(), addresses.table, maxRows)
      : splitAtSequence(records, chunkBytes, encoding);
  if (delimiter.length === 1) records.longestPlainLine = workspace.kernel.longestLine();
  records.consumed = records.count > 0 ? records.rawEnd(records.count - 1) : 0;
}

function splitAtSequence(records: Records, chunkBytes: number, encoding: Encoding): number {
  const { delimiter, carriageReturn } = encoding;
  const chunk = workspace.bytes.subarray(addresses.chunk, addresses.chunk + chunkBytes);
  const mark = byteOrderMarks[encoding.name];
  let row = 0;
  for (let next = 0; row < maxRows; row++) {
    const found = findDelimiter(chunk, next, encoding);
    if (found < 0) break;
    const line = chunk.subarray(next, found);
    const start = mark?.equals(line.subarray(0, mark.length)) ? next + mark.length : next;
    const end = carriageReturn.equals(line.subarray(-carriageReturn.length)) ? found - carriageReturn.length : found;
    records.set(row, addresses.chunk + start, addresses.chunk + end, next, found + delimiter.length, flags.nonAscii);
    next = found + delimiter.length;
  }
  return row;
}

const byteOrderMarks: Record<string, Buffer> = {
  'utf-8': Buffer.of(0xef, 0xbb, 0xbf),
  'utf-16le': Buffer.of(0xff, 0xfe),
  'utf-16be': Buffer.of(0xfe, 0xff),
};
