// Writes rows out, as a list of parts says. The `write` functions return where they stopped.
import { need, needEscaped, setTop, top } from './arena.as';
import { cellAt, endOf, fill, keyLengthOf, keyOf, kindOf, nextOf, rowAt, sizeOf, startOf } from './cells.as';
import {
  ABSENT,
  AS_ESCAPED,
  AS_JSON,
  AS_RAW,
  COMMA,
  DOCUMENT,
  ESCAPED,
  LIST,
  LITERAL,
  MAP,
  NULL,
  OBJECT,
  PART,
  SKIP_IF_BLANK,
  STOP,
  TEXT,
} from './layout';
import { byteAt, copy, copyEscaped, QUOTE } from './text.as';

const BODY = 0x79646f62;

export function writeBytes(from: i32, length: i32, out: i32): i32 {
  inline.always(need(out, length));
  return inline.always(copy(from, length, out));
}

/** As the inside of a JSON string. A value that is no string gives its JSON text. */
function writeEscaped(cell: i32, out: i32): i32 {
  if (kindOf(cell) !== TEXT && kindOf(cell) < LIST) return inline.always(writeBytes(startOf(cell), sizeOf(cell), out));
  inline.always(needEscaped(out, sizeOf(cell)));
  return copyEscaped(startOf(cell), endOf(cell), out);
}

function writeJson(cell: i32, out: i32): i32 {
  if (kindOf(cell) === MAP) return writeMap(cell, 0, out);
  if (kindOf(cell) > ESCAPED) return inline.always(writeBytes(startOf(cell), sizeOf(cell), out));
  store<u8>(out, QUOTE);
  const end = inline.always(writeEscaped(cell, out + 1));
  store<u8>(end, QUOTE);
  return end + 1;
}

/** Starts with a comma, which the map's brace is written over. */
function writeKey(member: i32, out: i32): i32 {
  store<u16>(out, 0x222c);
  const end = inline.always(writeBytes(keyOf(member), keyLengthOf(member), out + 2));
  store<u16>(end, 0x3a22);
  return end + 2;
}

function writeBraces(start: i32, out: i32): i32 {
  const end = max(out, start + 1);
  store<u8>(start, 0x7b);
  store<u8>(end, 0x7d);
  return end + 1;
}

function writeBody(body: i32, out: i32): i32 {
  store<u16>(out, 0x222c);
  store<i32>(out, BODY, 2);
  store<u16>(out, 0x3a22, 6);
  return inline.always(writeJson(body, out + 8));
}

/** For fields that are still the object that their source gave them, which is not empty and has no key `body`. */
function writeWithBody(object: i32, body: i32, start: i32): i32 {
  const brace = inline.always(writeBytes(startOf(object), sizeOf(object) - 1, start));
  return inline.always(writeBraces(start, body ? inline.always(writeBody(body, brace)) : brace));
}

/** `body` is 0, or a cell that goes last under that key, in place of any member that has it. */
function writeMap(map: i32, body: i32, start: i32): i32 {
  let out = start;
  for (let member = startOf(map); member; member = nextOf(member)) {
    if (kindOf(member) === ABSENT || (body && keyLengthOf(member) === 4 && load<i32>(keyOf(member)) === BODY)) continue;
    out = inline.always(writeJson(member, inline.always(writeKey(member, out))));
  }
  if (body) out = inline.always(writeBody(body, out));
  return inline.always(writeBraces(start, out));
}

/** Writes a map out as an object, into another cell. */
export function close(map: i32, cell: i32): void {
  const start = top;
  setTop(writeMap(map, 0, start));
  fill(cell, OBJECT, start, top);
}

function writeRow(parts: i32, row: i32, start: i32): i32 {
  let out = start;
  for (let part = parts; load<i32>(part) !== STOP; part += PART) {
    const first = load<i32>(part, 4);
    const second = load<i32>(part, 8);
    const cell = first + row * second;
    switch (load<i32>(part)) {
      case LITERAL:
        out = inline.always(writeBytes(first, second, out));
        break;
      case DOCUMENT: {
        const body = cellAt(second, row);
        const map = cellAt(first, row);
        const last = kindOf(body) === ABSENT ? 0 : body;
        out = kindOf(map) === MAP ? writeMap(map, last, out) : inline.always(writeWithBody(map, last, out));
        break;
      }
      case AS_JSON:
        out = writeJson(cell, out);
        break;
      case AS_ESCAPED:
        out = writeEscaped(cell, out);
        break;
      case AS_RAW:
        out = writeBytes(startOf(cell), sizeOf(cell), out);
        break;
      case COMMA:
        if ((byteAt(out - 1) | 0x20) !== 0x7b) store<u8>(out++, 0x2c);
        break;
      case SKIP_IF_BLANK:
        if (sizeOf(cell) === 0 || kindOf(cell) === NULL) part += load<i32>(part, 12) * PART;
        break;
    }
  }
  return out;
}

/** Writes rows from `out` on until `budget` bytes are passed, with each one's end in `ends`. Returns how many. */
export function render(rows: i32, count: i32, parts: i32, out: i32, budget: i32, ends: i32): i32 {
  let end = out;
  let index = 0;
  for (; index < count && end - out < budget; index++) {
    end = inline.always(writeRow(parts, rowAt(rows, index), end));
    store<i32>(ends + (index << 2), end - out);
  }
  return index;
}

/** Writes each row into a cell of the given kind. */
export function compose(rows: i32, count: i32, parts: i32, kind: i32, out: i32): void {
  for (let index = 0; index < count; index++) {
    const row = rowAt(rows, index);
    const start = top;
    setTop(writeRow(parts, row, start));
    fill(cellAt(out, row), kind, start, top);
  }
}
