// Cuts and changes texts at a literal. As in Loggie, anything but a string counts as the empty one.
import { setTop, top } from './arena.as';
import { cellAt, clear, coerceToText, endOf, fill, kindOf, rowAt, sizeOf, startOf } from './cells.as';
import { TEXT } from './layout';
import { writeBytes } from './render.as';
import { areEqual, byteAt } from './text.as';

/** Where the literal in the cell `sought` next starts, or 0. It is not empty. */
function find(sought: i32, start: i32, end: i32): i32 {
  const last = end - sizeOf(sought);
  const first = i8x16.splat(<i8>byteAt(startOf(sought)));
  for (let block = start; block <= last; block += 16) {
    for (let found = i8x16.bitmask(i8x16.eq(v128.load(block), first)); found; found &= found - 1) {
      const at = block + ctz(found);
      if (at <= last && inline.always(areEqual(at, startOf(sought), sizeOf(sought)))) return at;
    }
  }
  return 0;
}

/**
 * Fills `pieces` columns, `columnBytes` apart from `columns` on. The first is absent where there are too few pieces,
 * or too many, unless the last `keepsRest`.
 */
export function split(
  rows: i32,
  count: i32,
  texts: i32,
  separator: i32,
  pieces: i32,
  keepsRest: bool,
  columns: i32,
  columnBytes: i32,
): void {
  for (let index = 0; index < count; index++) {
    const row = rowAt(rows, index);
    const text = cellAt(texts, row);
    coerceToText(text);
    let start = startOf(text);
    for (let piece = 0; piece < pieces; piece++) {
      const isLast = piece === pieces - 1;
      const end = isLast && keepsRest ? 0 : find(separator, start, endOf(text));
      if (isLast !== (end === 0)) {
        clear(cellAt(columns, row));
        break;
      }
      inline.always(fill(cellAt(columns + piece * columnBytes, row), kindOf(text), start, isLast ? endOf(text) : end));
      start = end + sizeOf(separator);
    }
  }
}

/** Replaces up to `most` times in each text, in place. */
export function replaceLiteral(rows: i32, count: i32, texts: i32, sought: i32, replacement: i32, most: i32): void {
  for (let index = 0; index < count; index++) {
    const text = cellAt(texts, rowAt(rows, index));
    coerceToText(text);
    const start = top;
    let out = start;
    let from = startOf(text);
    for (let left = most; left > 0; left--) {
      const at = find(sought, from, endOf(text));
      if (!at) break;
      out = writeBytes(startOf(replacement), sizeOf(replacement), writeBytes(from, at - from, out));
      from = at + sizeOf(sought);
    }
    if (from === startOf(text)) continue;
    setTop(writeBytes(from, endOf(text) - from, out));
    fill(text, TEXT, start, top);
  }
}
