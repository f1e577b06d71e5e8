import {
  NON_ASCII,
  RECORD,
  RECORD_END,
  RECORD_FLAGS,
  RECORD_LINES_BEFORE,
  RECORD_RAW_END,
  RECORD_RAW_START,
  RECORD_START,
} from './layout';
import { bitmask32 } from './text.as';

let longest: usize = 0;

/** The size of the longest line of the latest split, or 0 if one of its lines was blank. */
export function longestLine(): usize {
  return longest;
}

/** Writes a row for each line that ends in `delimiter`, leaving out leading NULs, a BOM and a CR before LF. */
export function splitLines(base: usize, length: usize, delimiter: u8, table: usize, maxRows: i32): i32 {
  const limit = base + length;
  const wanted = i8x16.splat(<i8>delimiter);
  store<u8>(limit, delimiter);
  let rows = 0;
  // Less one, so that a blank line wraps around to the largest value.
  let most: usize = 0;
  let next = base;
  while (rows < maxRows) {
    let end = next;
    let high = 0;
    let passed = i8x16.splat(0);
    while (true) {
      const first = v128.load(end);
      const second = v128.load(end, 16);
      const found = bitmask32(i8x16.eq(first, wanted), i8x16.eq(second, wanted));
      if (found) {
        high = i8x16.bitmask(passed) | (bitmask32(first, second) & ((1 << ctz(found)) - 1));
        end += ctz(found);
        break;
      }
      passed = v128.or(passed, v128.or(first, second));
      end += 32;
    }
    if (end >= limit) break;
    const row = table + <usize>rows * RECORD;
    let start = next;
    store<u32>(row, next - base, RECORD_RAW_START);
    next = end + 1;
    store<u32>(row, next - base, RECORD_RAW_END);
    while (start < end && !load<u8>(start)) start++;
    if (high && end - start >= 3 && !((load<u32>(start) & 0xffffff) ^ 0xbfbbef)) start += 3;
    if (delimiter === 10 && end > start && load<u8>(end - 1) === 13) end--;
    store<u32>(row, start, RECORD_START);
    store<u32>(row, end, RECORD_END);
    store<i32>(row, high ? NON_ASCII : 0, RECORD_FLAGS);
    store<i32>(row, rows++, RECORD_LINES_BEFORE);
    most = max(most, end - start - 1);
  }
  longest = most + 1;
  return rows;
}
