// From JavaScript values to cells.
import { ExactNumber, isNumber, numberText, stringifyJson } from '../json.ts';
import { ABSENT, BOOLEAN, CELL, EXACT, LIST, NULL, NUMBER, OBJECT, TEXT } from '../kernel/layout.ts';
import { workspace } from '../kernel/workspace.ts';
import { arena } from './arena.ts';
import { Column } from './column.ts';
import type { Rows } from './rows.ts';

/** Up to here, a loop is quicker than a call into Node. */
const shortText = 40;

function putShortAscii(column: Column, row: number, kind: number, text: string): boolean {
  const { bytes } = workspace;
  const at = arena.allocate(text.length);
  let seen = 0;
  for (let index = 0; index < text.length; index++) {
    const code = text.charCodeAt(index);
    bytes[at + index] = code;
    seen |= code;
  }
  column.fill(row, kind, at, at + text.length);
  return seen < 0x80;
}

function putText(column: Column, row: number, kind: number, text: string): void {
  if (text.length <= shortText && putShortAscii(column, row, kind, text)) return;
  const size = Buffer.byteLength(text);
  const at = arena.allocate(size);
  workspace.bytes.write(text, at, size);
  column.fill(row, kind, at, at + size);
}

function kindOf(value: unknown): number {
  if (typeof value === 'string') return TEXT;
  if (typeof value === 'number') return Number.isFinite(value) ? NUMBER : NULL;
  if (typeof value === 'boolean') return BOOLEAN;
  if (value instanceof ExactNumber) return EXACT;
  if (value === null) return NULL;
  return value === undefined ? ABSENT : Array.isArray(value) ? LIST : OBJECT;
}

function textOf(value: unknown, kind: number): string {
  if (kind === ABSENT) return '';
  if (kind === TEXT) return value as string;
  return isNumber(value) ? numberText(value) : stringifyJson(value);
}

/** `like` is a column whose cell in this row holds `likeText`. Its bytes serve if the value is spelt the same. */
export function putValue(column: Column, row: number, value: unknown, like?: Column, likeText?: unknown): void {
  const kind = kindOf(value);
  const text = textOf(value, kind);
  if (like && text === likeText) column.fill(row, kind, like.start(row), like.end(row));
  else putText(column, row, kind, text);
}

/** A column with this value in every row. */
export function constant(value: unknown): Column {
  const column = new Column(arena.allocate(CELL), 0);
  putValue(column, 0, value);
  return column;
}

/** As `constant`, for a value that is needed in run after run. */
export function compileConstant(value: unknown): () => Column {
  const kind = kindOf(value);
  const bytes = Buffer.from(textOf(value, kind));
  return () => {
    const column = new Column(arena.allocate(CELL), 0);
    const at = arena.copy(bytes);
    column.fill(0, kind, at, at + bytes.length);
    return column;
  };
}

export function columnOf(rows: Rows, valueFor: (row: number) => unknown): Column {
  const column = new Column();
  let last: unknown;
  for (let index = 0; index < rows.length; index++) {
    const row = rows[index] as number;
    const value = valueFor(row);
    if (index > 0 && value === last) column.fillFrom(row, column, rows[index - 1]);
    else putValue(column, row, value);
    last = value;
  }
  return column;
}

/** Spells whole numbers that are not negative. `write` puts each row's at its index. */
export function digitsOf(rows: Rows, base: 10 | 36, write: (numbers: Float64Array) => void): Column {
  const numbers = new Float64Array(workspace.bytes.buffer, arena.allocate(8 * arena.rowCount), arena.rowCount);
  write(numbers);
  const column = new Column();
  workspace.kernel.digits(rows.byteOffset, rows.length, numbers.byteOffset, base, column.at);
  return column;
}
