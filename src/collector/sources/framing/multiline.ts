import type { SourceOptions } from '../../../language/sources/file.ts';
import { workspace } from '../../events/kernel/workspace.ts';
import { flags, type Records } from '../../events/records.ts';
import { recordStarts } from './record-starts.ts';

/**
 * Turns lines into multi-line records. Unless `flush` is set, the last record is left in the file, since more of it may
 * follow. Blank lines stay inside a record and are dropped around it.
 */
export function joinLines(records: Records, multi: SourceOptions['multi'], delimiter: Buffer, flush: boolean): void {
  let count = 0;
  let lines = 0;
  let first = -1;
  let last = -1;
  let recordLines = 0;
  let recordBytes = 0;
  const startsRecord = recordStarts(records, multi, flush);
  const finish = (): void => {
    mergeRows(records, count, first, last, delimiter);
    records.setLinesBefore(count++, lines);
    lines += recordLines;
    first = -1;
  };
  for (let row = 0; row < records.count; row++) {
    if (records.isBlank(row)) continue;
    const size = records.size(row);
    if (first >= 0 && recordBytes + size >= multi.maxBytes) finish();
    if (startsRecord(row, first < 0) && first >= 0) finish();
    if (first < 0) {
      first = last = row;
      recordLines = recordBytes = 0;
    }
    recordBytes += size + (row - last) * delimiter.length;
    last = row;
    if (++recordLines >= multi.maxLines || recordBytes >= multi.maxBytes) finish();
  }
  if (first >= 0 && flush) finish();
  records.count = count;
  records.lines = lines;
  if (first < 0) return;
  records.consumed = count > 0 ? records.rawEnd(count - 1) : 0;
  records.dropInterleavedEnd();
}

function mergeRows(records: Records, target: number, first: number, last: number, delimiter: Buffer): void {
  let rowFlags = records.flags(last);
  let isContiguous = true;
  for (let row = first; row < last; row++) {
    rowFlags |= records.flags(row) & ~flags.interleaved;
    const end = records.end(row);
    isContiguous &&=
      delimiter.length === 1 && records.start(row + 1) === end + 1 && workspace.bytes[end] === delimiter[0];
  }
  let start = records.start(first);
  let end = records.end(last);
  if (!isContiguous) {
    start = records.textEnd;
    for (let row = first; row <= last; row++) {
      if (row > first) records.appendBytes(delimiter);
      records.appendRange(records.start(row), records.end(row));
    }
    end = records.textEnd;
  }
  records.set(target, start, end, records.rawStart(first), records.rawEnd(last), rowFlags);
  if (records.fields) records.fields[target] = records.fields[first];
}
