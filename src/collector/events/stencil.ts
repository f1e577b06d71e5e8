// A stencil stands for a conversion of the texts that differ from one another only in some digits, where the result
// only copies those digits. The kernel applies it, so such texts never become JavaScript values.
import { arena } from './columns/arena.ts';
import { type Column, kinds } from './columns/column.ts';
import type { Rows } from './columns/rows.ts';
import { STENCIL_BYTES } from './kernel/layout.ts';
import { workspace } from './kernel/workspace.ts';

export interface Stencil {
  /** The text with every free digit at 0, and what that is converted to. Both must pass `fitsStencil`. */
  lowest: string;
  result: string;
  digits: FreeDigit[];
}

export interface FreeDigit {
  at: number;
  highest: number;
  /** Its place in the result, if that shows it. */
  to: number | undefined;
}

/** Short, and all ASCII that JSON does not escape. */
export function fitsStencil(text: unknown): text is string {
  return typeof text === 'string' && text.length <= STENCIL_BYTES && /^[ !#-[\]-~]+$/.test(text);
}

/** Writes the results into `out`, and returns the rows whose text does not fit. */
export function applyStencil({ lowest, result, digits }: Stencil, rows: Rows, texts: Column, out: Column): Rows {
  const { bytes, kernel } = workspace;
  const stencil = arena.allocate(4 * STENCIL_BYTES);
  const [spans, written, pairs] = [stencil + STENCIL_BYTES, stencil + 2 * STENCIL_BYTES, stencil + 3 * STENCIL_BYTES];
  bytes.write(lowest, stencil, 'latin1');
  bytes.write(result, written, 'latin1');
  // Whatever follows a text may be anything.
  bytes.fill(0, spans, spans + lowest.length).fill(255, spans + lowest.length, written);
  for (const { at, highest } of digits) bytes[spans + at] = highest;
  const copies = digits.flatMap(({ at, to }) => (to === undefined ? [] : [at, to]));
  bytes.set(copies, pairs);
  const sizes = [lowest.length, result.length, copies.length / 2] as const;
  kernel.applyStencil(rows.byteOffset, rows.length, texts.at, stencil, ...sizes, out.at);
  return out.select(rows, kinds.absent)[0];
}
