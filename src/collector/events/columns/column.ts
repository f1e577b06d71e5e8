// A column has a cell for each event of a run. A cell says what kind a value is and where its bytes are, so a value
// can be moved about and sent without ever becoming a JavaScript value.
import * as layout from '../kernel/layout.ts';
import { workspace } from '../kernel/workspace.ts';
import { arena } from './arena.ts';
import { noRows, type Rows, rowsAt } from './rows.ts';

const { CELL, KIND, START, END } = layout;

export class Column {
  readonly at: number;
  /** 0 for a constant, whose one cell stands for every row. */
  readonly stride: number;

  /** Without arguments, a new column whose cells hold nothing meaningful yet. */
  constructor(at = arena.allocate(arena.rowCount * CELL), stride: number = CELL) {
    this.at = at;
    this.stride = stride;
  }

  /** A new column whose values are all absent. */
  static blank(): Column {
    const column = new Column();
    workspace.bytes.fill(0, column.at, column.at + arena.rowCount * CELL);
    return column;
  }

  /** New columns that lie back to back. */
  static several(count: number): { at: number; columnBytes: number; column(index: number): Column } {
    const columnBytes = arena.rowCount * CELL;
    const at = arena.allocate(count * columnBytes);
    return { at, columnBytes, column: (index) => new Column(at + index * columnBytes) };
  }

  get isConstant(): boolean {
    return this.stride === 0;
  }

  kind(row: number): number {
    return this.#word(row, KIND) & layout.KIND_BITS;
  }

  isOwned(row: number): boolean {
    return (this.#word(row, KIND) & layout.OWNED) !== 0;
  }

  start(row: number): number {
    return this.#word(row, START);
  }

  end(row: number): number {
    return this.#word(row, END);
  }

  size(row: number): number {
    return this.end(row) - this.start(row);
  }

  fill(row: number, kind: number, start: number, end: number): void {
    const { words } = workspace;
    const cell = this.at + row * this.stride;
    words[(cell + KIND) >> 2] = kind;
    words[(cell + START) >> 2] = start;
    words[(cell + END) >> 2] = end;
  }

  fillFrom(row: number, other: Column, otherRow = row): void {
    this.fill(row, other.#word(otherRow, KIND), other.start(otherRow), other.end(otherRow));
  }

  assign(rows: Rows, other: Column): void {
    for (let index = 0; index < rows.length; index++) this.fillFrom(rows[index] as number, other);
  }

  /** Makes the values absent, or new empty maps. */
  clear(rows: Rows, kind: typeof layout.ABSENT | typeof layout.MAP = layout.ABSENT): void {
    for (let index = 0; index < rows.length; index++) this.fill(rows[index] as number, kind, 0, 0);
  }

  /** The rows whose value is of one of `kinds`, and the others. */
  select(rows: Rows, kinds: number): [Rows, Rows] {
    const { length } = rows;
    const chosen = arena.allocate(8 * length);
    const others = chosen + 4 * length;
    const count = workspace.kernel.select(rows.byteOffset, length, this.at, this.stride, kinds, chosen, others);
    return [count === length ? rows : rowsAt(chosen, count), count === 0 ? rows : rowsAt(others, length - count)];
  }

  /** The rows whose value is a string of more than so many bytes, with any escapes that it still has. */
  longerThan(rows: Rows, bytes: number): Rows {
    if (this.isConstant) return this.kind(0) <= layout.ESCAPED && this.size(0) > bytes ? rows : noRows;
    const chosen = arena.allocate(4 * rows.length);
    const limit = Math.min(bytes, 2 ** 31 - 1);
    return rowsAt(chosen, workspace.kernel.selectLonger(rows.byteOffset, rows.length, this.at, limit, chosen));
  }

  /** Undoes the escapes of strings that come from JSON, so that their bytes are their text. */
  unescape(rows: Rows): this {
    if (!this.isConstant) workspace.kernel.toText(rows.byteOffset, rows.length, this.at);
    return this;
  }

  #word(row: number, offset: number): number {
    return workspace.words[(this.at + row * this.stride + offset) >> 2] as number;
  }
}

const bits = (...chosen: number[]): number => chosen.reduce((sum, kind) => sum | (1 << kind), 0);

/** What `select` can ask for. They can be combined with `|`. */
export const kinds = {
  absent: bits(layout.ABSENT),
  null: bits(layout.NULL),
  emptyText: bits(layout.EMPTY),
  /** A string that is not empty. */
  text: bits(layout.TEXT, layout.PLAIN, layout.ESCAPED),
  numberOrBoolean: bits(layout.NUMBER, layout.EXACT, layout.BOOLEAN),
  list: bits(layout.LIST),
  map: bits(layout.OBJECT, layout.MAP),
  missing: bits(layout.ABSENT, layout.NULL),
  blank: bits(layout.ABSENT, layout.NULL, layout.EMPTY),
};
