// Checks JSON and takes objects apart, without copying. The `skip` functions give the address after what they accept,
// or 0. A line's own text is refused for some things that are valid, such as a repeated key, a key with an escape or a
// line break, since a value is sent on as it stands. The caller then has it rewritten, and that form is trusted.
import { allocate, generation, need, top } from './arena.as';
import { cellAt, clear, endOf, fill, isString, kindOf, MEMBER, NEXT, newMember, rowAt, startOf } from './cells.as';
import {
  BOOLEAN,
  ESCAPED,
  KEY_STACK,
  KIND,
  LIST,
  MAP,
  MAX_KEYS,
  NULL,
  NUMBER,
  OBJECT,
  OWNED,
  PLAIN,
  START,
} from './layout';
import { BACKSLASH, byteAt, hashOf, hexAt, QUOTE, specialBytes } from './text.as';

const MAX_DEPTH = 64;
const KEY_STACK_END = KEY_STACK + 4 * MAX_KEYS;

let isTrusted = false;
/** Of the value that was skipped last. */
let kind = 0;

function skipSpaces(start: i32): i32 {
  let at = start;
  while (byteAt(at) === 0x20) at++;
  return at;
}

function skipDigits(start: i32): i32 {
  let at = start;
  while (<u32>(byteAt(at) - 0x30) < 10) at++;
  return at > start ? at : 0;
}

function skipEscape(at: i32): i32 {
  const letter = byteAt(at + 1);
  if (letter === 0x75) {
    const code = hexAt(at + 2);
    if (code >> 11 !== 0x1b) return code < 0 ? 0 : at + 6;
    const isPair = code < 0xdc00 && load<u16>(at + 6) === 0x755c && hexAt(at + 8) >> 10 === 0x37;
    return isPair ? at + 12 : 0;
  }
  const isPunctuation = letter === QUOTE || letter === BACKSLASH || letter === 0x2f;
  const isLetter = letter === 0x6e || letter === 0x74 || letter === 0x72 || letter === 0x62 || letter === 0x66;
  return isPunctuation || isLetter ? at + 2 : 0;
}

function skipString(start: i32): i32 {
  let at = start + 1;
  kind = PLAIN;
  while (at) {
    const special = i8x16.bitmask(inline.always(specialBytes(v128.load(at))));
    if (!special) {
      at += 16;
      continue;
    }
    at += ctz(special);
    if (byteAt(at) === QUOTE) return at + 1;
    kind = ESCAPED;
    at = byteAt(at) === BACKSLASH ? skipEscape(at) : 0;
  }
  return 0;
}

function skipNumber(start: i32): i32 {
  let at = byteAt(start) === 0x2d ? start + 1 : start;
  at = byteAt(at) === 0x30 ? at + 1 : inline.always(skipDigits(at));
  if (at && byteAt(at) === 0x2e) at = inline.always(skipDigits(at + 1));
  if (at && (byteAt(at) | 0x20) === 0x65)
    at = skipDigits(byteAt(at + 1) === 0x2b || byteAt(at + 1) === 0x2d ? at + 2 : at + 1);
  kind = NUMBER;
  return at;
}

/** The object's keys are hashed onto the stack at `keys`. With a `firstLink`, its members are listed from there. */
function skipObject(start: i32, depth: i32, keys: i32, firstLink: i32, owned: i32): i32 {
  let link = firstLink;
  let keysEnd = keys;
  let seen: u64 = 0;
  let at = inline.always(skipSpaces(start + 1));
  if (byteAt(at) === 0x7d) return at + 1;
  while (byteAt(at) === QUOTE) {
    const key = at + 1;
    at = inline.always(skipString(at));
    if (!at) return 0;
    const keyLength = at - 1 - key;
    const hash = inline.always(hashOf(key, keyLength));
    if (!isTrusted) {
      if (kind === ESCAPED || keysEnd === KEY_STACK_END) return 0;
      if ((seen >> hash) & 1) {
        for (let other = keys; other < keysEnd; other += 4) if (load<i32>(other) === hash) return 0;
      }
      seen |= (<u64>1) << hash;
      store<i32>(keysEnd, hash);
      keysEnd += 4;
    }
    at = inline.always(skipSpaces(at));
    if (byteAt(at) !== 0x3a) return 0;
    const value = inline.always(skipSpaces(at + 1));
    at = inline.always(skipValue(value, depth + 1, keysEnd));
    if (!at) return 0;
    if (link) {
      const member = inline.always(newMember(link, key, keyLength, hash));
      const quote = <i32>(kind <= ESCAPED);
      inline.always(fill(member, kind | owned, value + quote, at - quote));
      link = member + NEXT;
    }
    at = inline.always(skipSpaces(at));
    if (byteAt(at) !== 0x2c) return byteAt(at) === 0x7d ? at + 1 : 0;
    at = inline.always(skipSpaces(at + 1));
  }
  return 0;
}

function skipList(start: i32, depth: i32, keys: i32): i32 {
  let at = skipSpaces(start + 1);
  if (byteAt(at) === 0x5d) return at + 1;
  while (true) {
    at = skipValue(at, depth + 1, keys);
    if (!at) return 0;
    at = skipSpaces(at);
    if (byteAt(at) !== 0x2c) return byteAt(at) === 0x5d ? at + 1 : 0;
    at = skipSpaces(at + 1);
  }
}

function skipValue(at: i32, depth: i32, keys: i32): i32 {
  const first = byteAt(at);
  if (first === QUOTE) return inline.always(skipString(at));
  if (first <= 0x39) return inline.always(skipNumber(at));
  if (first === 0x7b || first === 0x5b) {
    if (depth >= MAX_DEPTH && !isTrusted) return 0;
    const end = first === 0x7b ? skipObject(at, depth, keys, 0, 0) : skipList(at, depth, keys);
    kind = first === 0x7b ? OBJECT : LIST;
    return end;
  }
  // "true", "null" and "fals", as little-endian words.
  const word = load<i32>(at);
  kind = word === 0x6c6c756e ? NULL : BOOLEAN;
  if (word === 0x65757274 || word === 0x6c6c756e) return at + 4;
  return word === 0x736c6166 && byteAt(at + 4) === 0x65 ? at + 5 : 0;
}

/** The members of the constant that was opened last, back to back. Every event has it, so they are only copied. */
let pattern = 0;
let patternBytes = 0;
let patternSource = 0;
let patternGeneration = 0;

function listMembers(start: i32, link: i32, owned: i32): void {
  isTrusted = true;
  skipObject(start, 0, KEY_STACK, link, owned);
}

/** Turns an object into a map, and leaves any other value as it is. */
export function open(cell: i32): void {
  if (kindOf(cell) === OBJECT) openObject(cell);
}

function openObject(cell: i32): void {
  const start = startOf(cell);
  const owned = load<i32>(cell, KIND) & OWNED;
  inline.always(fill(cell, MAP | owned, 0, 0));
  if (!owned) {
    listMembers(start, cell + START, 0);
    return;
  }
  if (start !== patternSource || generation !== patternGeneration) {
    const link = allocate(4);
    pattern = allocate(0);
    listMembers(start, link, owned);
    patternBytes = top - pattern;
    patternSource = start;
    patternGeneration = generation;
  }
  const first = inline.always(allocate(patternBytes));
  let link = cell + START;
  for (let at = 0; at < patternBytes; at += MEMBER) {
    v128.store(first + at, v128.load(pattern + at));
    v128.store(first + at, v128.load(pattern + at, 16), 16);
    store<i32>(link, first + at);
    link = first + at + NEXT;
  }
}

/** Turns each text into the map that it holds. One that cannot hold any becomes absent, and one that is refused stays. */
export function parseObjects(rows: i32, count: i32, column: i32): void {
  isTrusted = false;
  for (let index = 0; index < count; index++) {
    const cell = cellAt(column, rowAt(rows, index));
    const textKind = kindOf(cell);
    const start = startOf(cell);
    const end = endOf(cell);
    let first = start;
    while (isString(cell) && first < end && byteAt(first) <= 0x20) first++;
    if (!isString(cell) || first === end || byteAt(first) !== 0x7b) {
      clear(cell);
      continue;
    }
    if (skipSpaces(start) !== first) continue;
    // No check accepts a NUL, so one at the end spares them all a test of the range. Nothing may trap meanwhile.
    need(top, (MAX_KEYS + 1) * MEMBER);
    const following = byteAt(end);
    store<u8>(end, 0);
    fill(cell, MAP, 0, 0);
    const after = skipObject(first, 0, KEY_STACK, cell + START, 0);
    if (!after || skipSpaces(after) !== end) fill(cell, textKind, start, end);
    store<u8>(end, following);
  }
}
