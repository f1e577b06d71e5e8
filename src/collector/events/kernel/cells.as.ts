// Cells, and the members of maps. A member is a cell, its key as JSON writes it, and a link to the next member.
// A member that was removed keeps its place, with an absent cell.
import { allocate } from './arena.as';
import { ABSENT, CELL, END, ESCAPED, KIND, KIND_BITS, MAP, OBJECT, OWNED, START, TEXT } from './layout';
import { areEqual } from './text.as';

export const MEMBER = 32;
const KEY = 12;
const KEY_LENGTH = 16;
const HASH = 20;
export const NEXT = 24;

export function rowAt(rows: i32, index: i32): i32 {
  return load<i32>(rows + (index << 2));
}

export function cellAt(column: i32, row: i32): i32 {
  return column + row * CELL;
}

export function kindOf(cell: i32): i32 {
  return load<i32>(cell, KIND) & KIND_BITS;
}

export function startOf(cell: i32): i32 {
  return load<i32>(cell, START);
}

export function endOf(cell: i32): i32 {
  return load<i32>(cell, END);
}

export function sizeOf(cell: i32): i32 {
  return load<i32>(cell, END) - load<i32>(cell, START);
}

export function isOwned(cell: i32): bool {
  return (load<i32>(cell, KIND) & OWNED) !== 0;
}

export function isString(cell: i32): bool {
  return <u32>(kindOf(cell) - TEXT) <= <u32>(ESCAPED - TEXT);
}

export function isMap(cell: i32): bool {
  return kindOf(cell) >= OBJECT && kindOf(cell) <= MAP;
}

export function fill(cell: i32, kind: i32, start: i32, end: i32): void {
  store<i32>(cell, kind, KIND);
  store<i32>(cell, start, START);
  store<i32>(cell, end, END);
}

export function clear(cell: i32): void {
  inline.always(fill(cell, ABSENT, 0, 0));
}

export function assign(cell: i32, value: i32): void {
  inline.always(fill(cell, load<i32>(value, KIND), startOf(value), endOf(value)));
}

/** As in Loggie, a step that wants a string sees anything else as the empty one. No text is at address 0. */
export function coerceToText(cell: i32): void {
  if (!isString(cell)) fill(cell, TEXT, 1, 1);
}

export function haveSameBytes(first: i32, second: i32): bool {
  if (sizeOf(first) !== sizeOf(second)) return false;
  return startOf(first) === startOf(second) || areEqual(startOf(first), startOf(second), sizeOf(first));
}

export function keyOf(member: i32): i32 {
  return load<i32>(member, KEY);
}

export function keyLengthOf(member: i32): i32 {
  return load<i32>(member, KEY_LENGTH);
}

export function keyHashOf(member: i32): i32 {
  return load<i32>(member, HASH);
}

export function nextOf(member: i32): i32 {
  return load<i32>(member, NEXT);
}

export function hasKey(member: i32, key: i32, length: i32, hash: i32): bool {
  return keyHashOf(member) === hash && keyLengthOf(member) === length && areEqual(keyOf(member), key, length);
}

export function setKey(member: i32, key: i32, length: i32, hash: i32): void {
  store<i32>(member, key, KEY);
  store<i32>(member, length, KEY_LENGTH);
  store<i32>(member, hash, HASH);
}

/** Adds an absent member at `link`: a map's start, or the link of its last member. */
export function newMember(link: i32, key: i32, length: i32, hash: i32): i32 {
  const member = inline.always(allocate(MEMBER));
  store<i32>(member, ABSENT, KIND);
  inline.always(setKey(member, key, length, hash));
  store<i32>(member, 0, NEXT);
  store<i32>(link, member);
  return member;
}
