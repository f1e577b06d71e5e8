// For what depends on all of an event's keys. Rows with one outline have the same keys, so they can be treated alike.
import { setTop, top } from './arena.as';
import {
  cellAt,
  endOf,
  fill,
  isOwned,
  isString,
  keyLengthOf,
  keyOf,
  kindOf,
  NEXT,
  nextOf,
  rowAt,
  setKey,
  sizeOf,
  startOf,
} from './cells.as';
import { open } from './json.as';
import {
  ABSENT,
  BOOLEAN,
  CELL,
  END,
  LIST,
  MAP,
  NULL,
  OUTLINE_BOOLEAN,
  OUTLINE_DECIMAL,
  OUTLINE_EMPTY_STRING,
  OUTLINE_INTEGER,
  OUTLINE_LONG_STRING,
  OUTLINE_NULL,
  OUTLINE_OTHER,
  OUTLINE_STRING,
  START,
  TEXT,
} from './layout';
import { writeBytes } from './render.as';
import { byteAt, hashOf, QUOTE } from './text.as';

function sortOf(cell: i32, longBytes: i32): i32 {
  const size = sizeOf(cell);
  if (isString(cell))
    return size === 0 ? OUTLINE_EMPTY_STRING : size > longBytes ? OUTLINE_LONG_STRING : OUTLINE_STRING;
  if (kindOf(cell) === BOOLEAN) return OUTLINE_BOOLEAN;
  if (kindOf(cell) === NULL) return OUTLINE_NULL;
  if (kindOf(cell) === LIST || size > 64) return OUTLINE_OTHER;
  let sort = size <= 18 ? OUTLINE_INTEGER : OUTLINE_OTHER;
  for (let at = startOf(cell); at < endOf(cell); at++) {
    if (byteAt(at) > 0x39) return OUTLINE_OTHER;
    if (byteAt(at) === 0x2e) sort = OUTLINE_DECIMAL;
  }
  return sort;
}

/** Returns the number of values that are no maps. */
function openAll(map: i32): i32 {
  let count = 0;
  for (let member = startOf(map); member; member = nextOf(member)) {
    open(member);
    count += kindOf(member) === MAP ? openAll(member) : <i32>(kindOf(member) !== ABSENT);
  }
  return count;
}

/** A JSON list with three items for each member: its key, 1 if it is owned, and its sort or its own outline. */
function writeOutline(map: i32, longBytes: i32, start: i32): i32 {
  let out = start;
  for (let member = startOf(map); member; member = nextOf(member)) {
    if (kindOf(member) === ABSENT) continue;
    store<u16>(out, 0x2c | (QUOTE << 8));
    out = inline.always(writeBytes(keyOf(member), keyLengthOf(member), out + 2));
    // `",0,` or `",1,`
    store<i32>(out, isOwned(member) ? 0x2c312c22 : 0x2c302c22);
    out += 4;
    if (kindOf(member) === MAP) out = writeOutline(member, longBytes, out);
    else store<u8>(out++, 0x30 + inline.always(sortOf(member, longBytes)));
  }
  out = max(out, start + 1);
  store<u8>(start, 0x5b);
  store<u8>(out, 0x5d);
  return out + 1;
}

/** Returns the most leaves that a row has. */
export function outlines(rows: i32, count: i32, maps: i32, longBytes: i32, out: i32): i32 {
  let most = 0;
  for (let index = 0; index < count; index++) {
    const row = rowAt(rows, index);
    open(cellAt(maps, row));
    most = max(most, openAll(cellAt(maps, row)));
    const start = top;
    setTop(writeOutline(cellAt(maps, row), longBytes, start));
    fill(cellAt(out, row), TEXT, start, top);
  }
  return most;
}

function listLeaves(map: i32, first: i32, columnBytes: i32): i32 {
  let cell = first;
  for (let member = startOf(map); member; member = nextOf(member)) {
    if (kindOf(member) === MAP) cell = listLeaves(member, cell, columnBytes);
    else if (kindOf(member) !== ABSENT) {
      inline.always(fill(cell, kindOf(member), startOf(member), endOf(member)));
      cell += columnBytes;
    }
  }
  return cell;
}

/** Fills a column for each place in an outline that is no map, `columnBytes` apart from `columns` on. */
export function leaves(rows: i32, count: i32, maps: i32, columns: i32, columnBytes: i32): void {
  for (let index = 0; index < count; index++) {
    const row = rowAt(rows, index);
    listLeaves(cellAt(maps, row), cellAt(columns, row), columnBytes);
  }
}

/** Removed members are unlinked, since one of them could hide a member that gets its key. */
function renameIn(map: i32, first: i32): i32 {
  let name = first;
  let link = map + START;
  store<i32>(map, 0, END);
  for (let member = startOf(map); member; member = nextOf(member)) {
    const own = name;
    if (kindOf(member) !== ABSENT) name = kindOf(member) === MAP ? renameIn(member, name + CELL) : name + CELL;
    if (kindOf(member) === ABSENT || kindOf(own) === NULL) {
      store<i32>(link, nextOf(member));
      continue;
    }
    if (kindOf(own) !== ABSENT) setKey(member, startOf(own), sizeOf(own), hashOf(startOf(own), sizeOf(own)));
    link = member + NEXT;
  }
  return name;
}

/** `names` has a cell for each member in the rows' outline: its new key, absent to keep it, or null to remove it. */
export function renameMembers(rows: i32, count: i32, maps: i32, names: i32): void {
  for (let index = 0; index < count; index++) renameIn(cellAt(maps, rowAt(rows, index)), names);
}
