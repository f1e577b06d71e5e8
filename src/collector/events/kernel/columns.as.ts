// What is done to whole columns, whatever they hold. A list of rows is `count` rising numbers at `rows`.
import { need, setTop, top } from './arena.as';
import {
  assign,
  cellAt,
  clear,
  endOf,
  fill,
  haveSameBytes,
  isString,
  keyOf,
  kindOf,
  nextOf,
  rowAt,
  sizeOf,
  startOf,
} from './cells.as';
import {
  EMPTY,
  ESCAPED,
  MAP,
  NOT_GATHERED,
  RECORD,
  RECORD_END,
  RECORD_FLAGS,
  RECORD_START,
  SAME_AS_BEFORE,
  TEXT,
} from './layout';
import { copy, copyUnescaped, isAscii } from './text.as';

/** Makes an event of each record, with its text as the body and no fields. Returns the flags of all, or-ed. */
export function begin(records: i32, count: i32, rows: i32, bodies: i32, maps: i32): i32 {
  let flags = 0;
  for (let row = 0; row < count; row++) {
    const record = records + row * RECORD;
    const start = load<i32>(record, RECORD_START);
    const end = load<i32>(record, RECORD_END);
    if (end > start) inline.always(fill(cellAt(bodies, row), TEXT, start, end));
    else clear(cellAt(bodies, row));
    inline.always(fill(cellAt(maps, row), MAP, 0, 0));
    store<i32>(rows + (row << 2), row);
    flags |= load<i32>(record, RECORD_FLAGS);
  }
  return flags;
}

/** Lists at `chosen` the rows whose kind has its bit in `kinds`, and the others at `others`. Counts the former. */
export function select(rows: i32, count: i32, column: i32, stride: i32, kinds: i32, chosen: i32, others: i32): i32 {
  let found = 0;
  for (let index = 0; index < count; index++) {
    const row = rowAt(rows, index);
    const cell = column + row * stride;
    store<i32>(chosen + (found << 2), row);
    store<i32>(others + ((index - found) << 2), row);
    found += (kinds >> (isString(cell) && sizeOf(cell) === 0 ? EMPTY : kindOf(cell))) & 1;
  }
  return found;
}

/** Lists the rows whose value is a string that takes more than `bytes` as it stands, and counts them. */
export function selectLonger(rows: i32, count: i32, column: i32, bytes: i32, chosen: i32): i32 {
  let found = 0;
  for (let index = 0; index < count; index++) {
    const cell = cellAt(column, rowAt(rows, index));
    if (sizeOf(cell) > bytes && isString(cell)) store<i32>(chosen + (found++ << 2), rowAt(rows, index));
  }
  return found;
}

/** Undoes the escapes of strings, so that their bytes are their text. */
export function toText(rows: i32, count: i32, column: i32): void {
  for (let index = 0; index < count; index++) {
    const cell = cellAt(column, rowAt(rows, index));
    if (kindOf(cell) !== ESCAPED) continue;
    const start = top;
    need(start, sizeOf(cell));
    setTop(copyUnescaped(startOf(cell), endOf(cell), start));
    fill(cell, TEXT, start, top);
  }
}

/**
 * Copies ASCII values back to back to `out`, where one call can decode them all, until `room` is used up.
 * Writes each one's length to `lengths`, and after them the total. Returns how many rows it did.
 */
export function gather(rows: i32, count: i32, column: i32, out: i32, room: i32, lengths: i32): i32 {
  let used = 0;
  let previous = 0;
  let index = 0;
  for (; index < count; index++) {
    const cell = cellAt(column, rowAt(rows, index));
    let length = sizeOf(cell);
    if (previous && kindOf(previous) === kindOf(cell) && haveSameBytes(previous, cell)) length = SAME_AS_BEFORE;
    else if (length > room || !isAscii(startOf(cell), length)) length = NOT_GATHERED;
    else if (used + length > room) break;
    else used = copy(startOf(cell), length, out + used) - out;
    store<i32>(lengths + (index << 2), length);
    previous = cell;
  }
  store<i32>(lengths + (index << 2), used);
  return index;
}

/** Whether two values are the same, or two maps were made by the same steps from the same constants. */
function areTwins(first: i32, second: i32): bool {
  if (kindOf(first) !== MAP || kindOf(second) !== MAP)
    return kindOf(first) === kindOf(second) && haveSameBytes(first, second);
  let one = startOf(first);
  let other = startOf(second);
  for (; one && other; one = nextOf(one), other = nextOf(other)) {
    if (keyOf(one) !== keyOf(other) || kindOf(one) !== kindOf(other)) return false;
    if (kindOf(one) && !areTwins(one, other)) return false;
  }
  return one === other;
}

/** Lists the rows whose map is not known to equal that of the row before, and counts them. */
export function leaders(rows: i32, count: i32, maps: i32, chosen: i32): i32 {
  let found = 0;
  for (let index = 0; index < count; index++) {
    const row = rowAt(rows, index);
    if (index === 0 || !areTwins(cellAt(maps, row), cellAt(maps, rowAt(rows, index - 1))))
      store<i32>(chosen + (found++ << 2), row);
  }
  return found;
}

/** Gives each row the cell of the nearest leader before it. */
export function spread(rows: i32, count: i32, leaderRows: i32, leaderCount: i32, column: i32): void {
  for (let index = 0, leader = 0; index < count; index++) {
    const row = rowAt(rows, index);
    if (leader + 1 < leaderCount && rowAt(leaderRows, leader + 1) <= row) leader++;
    assign(cellAt(column, row), cellAt(column, rowAt(leaderRows, leader)));
  }
}
