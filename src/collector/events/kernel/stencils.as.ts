// ../stencil.ts explains what a stencil is.
import { allocate } from './arena.as';
import { cellAt, clear, fill, isString, rowAt, sizeOf, startOf } from './cells.as';
import { PLAIN, STENCIL_BYTES } from './layout';
import { byteAt, copy } from './text.as';

function fits(text: i32, size: i32, lowest: i32, spans: i32): bool {
  for (let at = 0; at < size; at += 16) {
    const above = i8x16.sub(v128.load(text + at), v128.load(lowest + at));
    if (v128.any_true(i8x16.sub_sat_u(above, v128.load(spans + at)))) return false;
  }
  return true;
}

/**
 * `stencil` has four parts of STENCIL_BYTES: the lowest text, how much higher each byte may be, the lowest text's
 * result, and pairs of places to copy a byte from and to. The result is absent for a text that does not fit.
 */
export function applyStencil(
  rows: i32,
  count: i32,
  texts: i32,
  stencil: i32,
  textSize: i32,
  resultSize: i32,
  copies: i32,
  out: i32,
): void {
  const pairs = stencil + 3 * STENCIL_BYTES;
  for (let index = 0; index < count; index++) {
    const text = cellAt(texts, rowAt(rows, index));
    const cell = cellAt(out, rowAt(rows, index));
    const start = startOf(text);
    if (!isString(text) || sizeOf(text) !== textSize || !fits(start, textSize, stencil, stencil + STENCIL_BYTES)) {
      clear(cell);
      continue;
    }
    const result = inline.always(allocate(resultSize));
    fill(cell, PLAIN, result, inline.always(copy(stencil + 2 * STENCIL_BYTES, resultSize, result)));
    for (let pair = pairs; pair < pairs + 2 * copies; pair += 2)
      store<u8>(result + byteAt(pair + 1), byteAt(start + byteAt(pair)));
  }
}
