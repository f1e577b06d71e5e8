import { allocate } from './arena.as';
import { cellAt, clear, endOf, fill, isString, rowAt, startOf } from './cells.as';
import { CRC_TABLES, EXACT, NUMBER, RECORD, RECORD_END, RECORD_START } from './layout';
import { byteAt } from './text.as';

/** Writes backwards from `end`, and returns the start. */
function writeDigits(value: u64, base: u64, end: i32): i32 {
  let at = end;
  let rest = value;
  do {
    const digit = <i32>(rest % base);
    // With no branch, which could never be predicted.
    store<u8>(--at, digit + 0x30 + (((9 - digit) >> 31) & 39));
    rest /= base;
  } while (rest);
  return at;
}

/** Spells the whole numbers at `values`, a double for each row, in base 10 or 36. */
export function digits(rows: i32, count: i32, values: i32, base: i32, out: i32): void {
  let end = allocate(count * 16);
  for (let index = 0; index < count; index++) {
    const row = rowAt(rows, index);
    const value = <u64>load<f64>(values + (row << 3));
    end += 16;
    // Dividing by a constant is several times quicker.
    const start = base === 10 ? inline.always(writeDigits(value, 10, end)) : inline.always(writeDigits(value, 36, end));
    fill(cellAt(out, row), NUMBER, start, end);
  }
}

/** Turns each string that is already spelt as JSON spells a whole number, with at most 18 digits, into that number.
 * What is no string becomes absent. */
export function readIntegers(rows: i32, count: i32, column: i32): void {
  for (let index = 0; index < count; index++) {
    const cell = cellAt(column, rowAt(rows, index));
    const start = startOf(cell);
    const end = endOf(cell);
    let at = start;
    while (isString(cell) && at < end && <u32>(byteAt(at) - 0x30) < 10) at++;
    const isInteger = at === end && <u32>(end - start - 1) < 18 && (byteAt(start) !== 0x30 || end - start === 1);
    if (isInteger) fill(cell, EXACT, start, end);
    else if (!isString(cell)) clear(cell);
  }
}

function entry(table: i32, byte: u32): u32 {
  return load<u32>((table << 10) + ((byte & 0xff) << 2), CRC_TABLES);
}

/** What four bytes add to the checksum, when so many more follow them. */
function word(more: i32, bytes: u32): u32 {
  return (
    entry(more + 3, bytes) ^ entry(more + 2, bytes >> 8) ^ (entry(more + 1, bytes >> 16) ^ entry(more, bytes >> 24))
  );
}

function bytesAt(more: i32, at: i32): u32 {
  const first = entry(more + 3, load<u8>(at)) ^ entry(more + 2, load<u8>(at, 1));
  return first ^ (entry(more + 1, load<u8>(at, 2)) ^ entry(more, load<u8>(at, 3)));
}

function fillTables(): void {
  for (let index = 0; index < 16 * 256; index++) {
    let crc = index < 256 ? <u32>index : load<u32>(CRC_TABLES + ((index - 256) << 2));
    for (let bit = 0; bit < 8; bit++) crc = (crc >> 1) ^ (crc & 1 ? 0xedb88320 : 0);
    store<u32>(CRC_TABLES + (index << 2), crc);
  }
}

/** The CRC-32 of each record's text, as zlib's, sixteen bytes at a time. */
export function checksums(rows: i32, count: i32, records: i32, values: i32): void {
  if (!entry(0, 1)) fillTables();
  for (let index = 0; index < count; index++) {
    const row = rowAt(rows, index);
    const end = load<i32>(records + row * RECORD, RECORD_END);
    let at = load<i32>(records + row * RECORD, RECORD_START);
    let crc: u32 = 0xffffffff;
    for (; at + 16 <= end; at += 16) {
      // Only the first word has to wait for the last round.
      const later = inline.always(bytesAt(8, at + 4) ^ bytesAt(4, at + 8) ^ bytesAt(0, at + 12));
      crc = later ^ inline.always(word(12, load<u32>(at) ^ crc));
    }
    for (; at + 4 <= end; at += 4) crc = inline.always(word(0, load<u32>(at) ^ crc));
    for (; at < end; at++) crc = (crc >> 8) ^ entry(0, crc ^ byteAt(at));
    store<f64>(values + (row << 3), <f64>~crc);
  }
}
