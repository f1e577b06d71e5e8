// Reads and changes the field at one path, in each of some rows. `maps` is the column of maps that the path starts in.
// A path is its keys, each as a length, room for a hash, and its bytes padded to whole words. A length of -1 ends it.
// `bodies` is 0, unless the path is `body`: that names the raw text while there is any, and then a key like any other.
import { allocate } from './arena.as';
import {
  assign,
  cellAt,
  clear,
  endOf,
  fill,
  hasKey,
  haveSameBytes,
  isMap,
  isOwned,
  isString,
  keyHashOf,
  keyLengthOf,
  keyOf,
  kindOf,
  NEXT,
  newMember,
  nextOf,
  rowAt,
  sizeOf,
  startOf,
} from './cells.as';
import { open } from './json.as';
import { ABSENT, END, KIND, MAP, OBJECT, OWNED, START } from './layout';
import { close } from './render.as';
import { areEqual, copy, hashOf } from './text.as';

function nextKey(key: i32): i32 {
  return key + 8 + ((load<i32>(key) + 3) & ~3);
}

function hashKeys(path: i32): void {
  for (let key = path; load<i32>(key) >= 0; key = nextKey(key)) store<i32>(key, hashOf(key + 8, load<i32>(key)), 4);
}

/** One of the bits that a map's kind has to spare. */
function hashBit(hash: i32): i32 {
  return 0x100 << (((hash & 0xffff) * 24) >> 16);
}

/**
 * The member with this key, which is added if `creates` is set. Otherwise 0. Once a member has been added so, the
 * map's end is its last link and its kind has a bit for each key's hash, so that most new keys need no search.
 */
function memberOf(map: i32, key: i32, length: i32, hash: i32, creates: bool): i32 {
  let link = endOf(map);
  let kind = load<i32>(map, KIND);
  if (!link || kind & hashBit(hash)) {
    link = map + START;
    for (let member = startOf(map); member; member = nextOf(member)) {
      if (inline.always(hasKey(member, key, length, hash))) return member;
      if (!endOf(map)) kind |= hashBit(keyHashOf(member));
      link = member + NEXT;
    }
  }
  if (!creates) return 0;
  const added = inline.always(newMember(link, key, length, hash));
  store<i32>(map, kind | hashBit(hash), KIND);
  store<i32>(map, added + NEXT, END);
  return added;
}

/** With `creates`, a parent that is no map is replaced by one. */
function find(map: i32, path: i32, creates: bool): i32 {
  let cell = map;
  for (let key = path; cell && load<i32>(key) >= 0; key = inline.always(nextKey(key))) {
    if (kindOf(cell) === OBJECT) open(cell);
    if (kindOf(cell) !== MAP) {
      if (!creates) return 0;
      fill(cell, MAP, 0, 0);
    }
    cell = inline.always(memberOf(cell, key + 8, load<i32>(key), load<i32>(key, 4), creates));
  }
  return cell;
}

function findOrBody(maps: i32, bodies: i32, row: i32, path: i32): i32 {
  if (bodies && kindOf(cellAt(bodies, row)) !== ABSENT) return cellAt(bodies, row);
  return inline.always(find(cellAt(maps, row), path, false));
}

/** The values are copies: a map among them is written out as an object. */
export function get(rows: i32, count: i32, maps: i32, bodies: i32, path: i32, out: i32): void {
  hashKeys(path);
  for (let index = 0; index < count; index++) {
    const row = rowAt(rows, index);
    const found = inline.always(findOrBody(maps, bodies, row, path));
    const cell = cellAt(out, row);
    if (!found || kindOf(found) === ABSENT) clear(cell);
    else if (kindOf(found) === MAP) close(found, cell);
    else fill(cell, kindOf(found), startOf(found), endOf(found));
  }
}

/** Removes the values, and hands them over as they are. */
export function take(rows: i32, count: i32, maps: i32, bodies: i32, path: i32, out: i32): void {
  hashKeys(path);
  for (let index = 0; index < count; index++) {
    const row = rowAt(rows, index);
    const found = inline.always(findOrBody(maps, bodies, row, path));
    if (found && kindOf(found) !== ABSENT) assign(cellAt(out, row), found);
    else clear(cellAt(out, row));
    if (found) clear(found);
  }
}

export function remove(rows: i32, count: i32, maps: i32, bodies: i32, path: i32): void {
  hashKeys(path);
  for (let index = 0; index < count; index++) {
    const found = inline.always(findOrBody(maps, bodies, rowAt(rows, index), path));
    if (found) clear(found);
  }
}

/** Removes the members whose key starts with the path's first. */
export function removePrefixed(rows: i32, count: i32, maps: i32, path: i32): void {
  const length = load<i32>(path);
  for (let index = 0; index < count; index++) {
    const map = cellAt(maps, rowAt(rows, index));
    open(map);
    for (let member = startOf(map); member; member = nextOf(member)) {
      if (keyLengthOf(member) >= length && areEqual(keyOf(member), path + 8, length)) clear(member);
    }
  }
}

/** Keeps a line's value that meets one of the collector's: maps are merged, and others get `_line` after their key. */
function giveWay(map: i32, owner: i32, value: i32): void {
  if (isMap(owner) && isMap(value)) {
    mergeMaps(owner, value, false);
    return;
  }
  if (!isMap(owner) && !isMap(value) && isString(owner) === isString(value) && haveSameBytes(owner, value)) return;
  let member = owner;
  while (kindOf(member) !== ABSENT) {
    const length = keyLengthOf(member) + 5;
    const key = allocate(length + 3);
    const suffix = copy(keyOf(member), length - 5, key);
    store<u32>(suffix, 0x6e696c5f);
    store<u8>(suffix, 0x65, 4);
    member = memberOf(map, key, length, hashOf(key, length), true);
  }
  assign(member, value);
}

/** As `set`, but where the collector has a value at the path, this one gives way to it. */
function setFromLine(map: i32, path: i32, value: i32): void {
  let parent = map;
  for (let key = path; ; key = nextKey(key)) {
    inline.always(open(parent));
    if (kindOf(parent) !== MAP) fill(parent, MAP, 0, 0);
    const cell = inline.always(memberOf(parent, key + 8, load<i32>(key), load<i32>(key, 4), true));
    if (load<i32>(inline.always(nextKey(key))) < 0) {
      if (isOwned(cell)) giveWay(parent, cell, value);
      else inline.always(assign(cell, value));
      return;
    }
    parent = cell;
  }
}

/** `stride` is 0 for one value in all rows. `origin` is OWNED for what the collector knows, 0 for a config's
 * change, which leaves an owned field owned unless it makes it a map, or -1 for a line's text. */
export function set(
  rows: i32,
  count: i32,
  maps: i32,
  bodies: i32,
  path: i32,
  values: i32,
  stride: i32,
  origin: i32,
): void {
  hashKeys(path);
  for (let index = 0; index < count; index++) {
    const row = rowAt(rows, index);
    const value = values + row * stride;
    if (kindOf(value) === ABSENT) continue;
    const body = cellAt(bodies, row);
    if (bodies && kindOf(body) !== ABSENT) {
      if (isString(value) && sizeOf(value) > 0) {
        fill(body, kindOf(value), startOf(value), endOf(value));
        continue;
      }
      clear(body);
    }
    if (origin < 0) {
      inline.always(setFromLine(cellAt(maps, row), path, value));
      continue;
    }
    const cell = inline.always(find(cellAt(maps, row), path, true));
    const staysOwned = isOwned(cell) && !isMap(value) ? OWNED : 0;
    inline.always(fill(cell, load<i32>(value, KIND) | origin | staysOwned, startOf(value), endOf(value)));
  }
}

/** Moves the members of `source` to `target`, before or after its own. */
function mergeMaps(target: i32, source: i32, goesFirst: bool): void {
  open(target);
  open(source);
  // An index of the target's keys, so that two large maps do not take the product of their sizes.
  let slots = 4;
  let last = target + START;
  for (let member = startOf(target), count = 1; member; member = nextOf(member), count++) {
    if (2 * count > slots) slots *= 2;
    last = member + NEXT;
  }
  const table = allocate(slots * 4);
  for (let at = 0; at < slots * 4; at += 16) v128.store(table + at, i32x4.splat(0));
  for (let member = startOf(target); member; member = nextOf(member)) {
    let slot = keyHashOf(member) & (slots - 1);
    while (load<i32>(table + slot * 4)) slot = (slot + 1) & (slots - 1);
    store<i32>(table + slot * 4, member);
  }

  let link = source + START;
  let outranked = 0;
  for (let member = startOf(source); member; member = load<i32>(link)) {
    const known = inline.always(lookUp(table, slots, member));
    if (!known) {
      link = member + NEXT;
      continue;
    }
    store<i32>(link, nextOf(member));
    if (kindOf(member) === ABSENT) continue;
    if (isOwned(known)) {
      store<i32>(member, outranked, NEXT);
      outranked = member;
    } else assign(known, member);
  }
  store<i32>(target, 0, END);
  if (goesFirst) store<i32>(link, startOf(target));
  store<i32>(goesFirst ? target + START : last, startOf(source));
  for (let member = outranked; member; member = nextOf(member)) giveWay(target, lookUp(table, slots, member), member);
}

function lookUp(table: i32, slots: i32, wanted: i32): i32 {
  const hash = keyHashOf(wanted);
  let slot = hash;
  while (true) {
    const member = load<i32>(table + (slot++ & (slots - 1)) * 4);
    if (!member || inline.always(hasKey(member, keyOf(wanted), keyLengthOf(wanted), hash))) return member;
  }
}

/** Moves the members of each map in `values` to the root. They give way to what the collector knows. */
export function merge(rows: i32, count: i32, maps: i32, values: i32, goesFirst: bool): void {
  for (let index = 0; index < count; index++) {
    const row = rowAt(rows, index);
    mergeMaps(cellAt(maps, row), cellAt(values, row), goesFirst);
  }
}
