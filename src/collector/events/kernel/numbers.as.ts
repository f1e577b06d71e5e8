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
    store<u8>(--at, digit + (digit < 10 ? 0x30 : 0x57));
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
  return load<u32>(CRC_TABLES + (table << 10) + ((byte & 0xff) << 2));
}

function fillTables(): void {
  for (let index = 0; index < 8 * 256; index++) {
    let crc = index < 256 ? <u32>index : load<u32>(CRC_TABLES + ((index - 256) << 2));
    for (let bit = 0; bit < 8; bit++) crc = (crc >> 1) ^ (crc & 1 ? 0xedb88320 : 0);
    store<u32>(CRC_TABLES + (index << 2), crc);
  }
}

/** The CRC-32 of each record's text, as zlib's, eight bytes at a time. */
export function checksums(rows: i32, count: i32, records: i32, values: i32): void {
  if (!entry(0, 1)) fillTables();
  for (let index = 0; index < count; index++) {
    const row = rowAt(rows, index);
    const end = load<i32>(records + row * RECORD, RECORD_END);
    let at = load<i32>(records + row * RECORD, RECORD_START);
    let crc: u32 = 0xffffffff;
    for (; at + 8 <= end; at += 8) {
      const low = load<u32>(at) ^ crc;
      const high = load<u32>(at, 4);
      crc = inline.always(entry(3, high) ^ entry(2, high >> 8) ^ entry(1, high >> 16) ^ entry(0, high >> 24));
      crc ^= inline.always(entry(7, low) ^ entry(6, low >> 8) ^ entry(5, low >> 16) ^ entry(4, low >> 24));
    }
    for (; at < end; at++) crc = (crc >> 8) ^ entry(0, crc ^ byteAt(at));
    store<f64>(values + (row << 3), <f64>~crc);
  }
}
