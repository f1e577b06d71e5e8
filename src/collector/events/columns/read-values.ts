// From cells to JavaScript values. This is the costly direction, so only what a config reads goes this way.
import { ExactNumber, numberOf, parseJson } from '../json.ts';
import { ABSENT, BOOLEAN, ESCAPED, EXACT, NOT_GATHERED, NULL, NUMBER, SAME_AS_BEFORE } from '../kernel/layout.ts';
import { addresses, sizes, workspace } from '../kernel/workspace.ts';
import type { Column } from './column.ts';
import type { Rows } from './rows.ts';

function decode(kind: number, text: string): unknown {
  if (kind <= ESCAPED) return kind === ABSENT ? undefined : text;
  if (kind === NUMBER) return numberOf(text);
  if (kind === EXACT) return new ExactNumber(text);
  if (kind === BOOLEAN) return text === 'true';
  return kind === NULL ? null : parseJson(text, Infinity);
}

/** For one value, in a column that has no escapes. */
export function valueAt(column: Column, row: number): unknown {
  return decode(column.kind(row), workspace.bytes.toString('utf8', column.start(row), column.end(row)));
}

/**
 * Neighbours often have the same value, which is then not made again, and `isRepeat` is set. A short string is a slice
 * of a larger one, so one that is kept for long must be `detached`. `visit` must not read another column this way.
 */
export function forEachValue(
  rows: Rows,
  column: Column,
  visit: (value: unknown, row: number, isRepeat: boolean) => void,
): void {
  if (rows.length === 0) return;
  if (column.isConstant) {
    const constant = valueAt(column, 0);
    for (let index = 0; index < rows.length; index++) visit(constant, rows[index] as number, index > 0);
    return;
  }
  column.unescape(rows);
  const { kernel, bytes, words } = workspace;
  const { window: windowAt, lengths } = addresses;
  let value: unknown;
  for (let done = 0; done < rows.length; ) {
    const count = kernel.gather(
      rows.byteOffset + 4 * done,
      rows.length - done,
      column.at,
      windowAt,
      sizes.window,
      lengths,
    );
    const window = bytes.toString('latin1', windowAt, windowAt + (words[lengths / 4 + count] as number));
    for (let index = 0, at = 0; index < count; index++) {
      const row = rows[done + index] as number;
      const length = words[lengths / 4 + index] as number;
      if (length >= 0) {
        value = decode(column.kind(row), window.slice(at, at + length));
        at += length;
      } else if (length === NOT_GATHERED) value = valueAt(column, row);
      visit(value, row, length === SAME_AS_BEFORE);
    }
    done += count;
  }
}

/** What `convert` makes of each value, by row. It is not called for repeats. */
export function valuesByRow<T>(rows: Rows, column: Column, convert: (value: unknown) => T, results: T[] = []): T[] {
  let result: T;
  // Filled first, as V8 makes a slow dictionary of a list with wide gaps.
  for (const last = rows.at(-1) ?? -1; results.length <= last; ) results.push(undefined as T);
  forEachValue(rows, column, (value, row, isRepeat) => {
    if (!isRepeat) result = convert(value);
    results[row] = result;
  });
  return results;
}

/** The same text, holding no larger string in memory. */
export function detached(text: string): string {
  return Buffer.from(text).toString();
}
