// AssemblyScript, compiled to WebAssembly SIMD by scripts/build-kernel.ts: the loops that touch every byte.
// Each may read or write up to 32 bytes past its range, which the workspace leaves room for.

// One row of the record table; records.ts reads the same layout.
const ROW: usize = 32;
const NON_ASCII = 1;

const QUOTE: u8 = 0x22;
const BACKSLASH: u8 = 0x5c;

let longest: usize = 0;

/** The size of the longest line of the latest split, or 0 if one of its lines was blank. */
export function longestLine(): usize {
  return longest;
}

function bitmask32(first: v128, second: v128): i32 {
  return i8x16.bitmask(first) | (i8x16.bitmask(second) << 16);
}

/** Writes a row for each line that ends in `delimiter`, leaving out leading NULs, a BOM and a CR before LF. */
export function splitLines(base: usize, length: usize, delimiter: u8, table: usize, maxRows: i32): i32 {
  const limit = base + length;
  const wanted = i8x16.splat(<i8>delimiter);
  store<u8>(limit, delimiter);
  let rows = 0;
  // Less one, so that a blank line wraps around to the largest value.
  let most: usize = 0;
  let next = base;
  while (rows < maxRows) {
    let end = next;
    let high = 0;
    let passed = i8x16.splat(0);
    while (true) {
      const first = v128.load(end);
      const second = v128.load(end, 16);
      const found = bitmask32(i8x16.eq(first, wanted), i8x16.eq(second, wanted));
      if (found) {
        high = i8x16.bitmask(passed) | (bitmask32(first, second) & ((1 << ctz(found)) - 1));
        end += ctz(found);
        break;
      }
      passed = v128.or(passed, v128.or(first, second));
      end += 32;
    }
    if (end >= limit) break;
    const row = table + <usize>rows * ROW;
    let start = next;
    store<u32>(row, next - base, 8);
    next = end + 1;
    store<u32>(row, next - base, 12);
    while (start < end && !load<u8>(start)) start++;
    if (high && end - start >= 3 && !((load<u32>(start) & 0xffffff) ^ 0xbfbbef)) start += 3;
    if (delimiter === 10 && end > start && load<u8>(end - 1) === 13) end--;
    store<u32>(row, start);
    store<u32>(row, end, 4);
    store<i32>(row, high ? NON_ASCII : 0, 16);
    store<i32>(row, rows++, 20);
    most = max(most, end - start - 1);
  }
  longest = most + 1;
  return rows;
}

/** Marks each byte that cannot stand as it is in a JSON string. */
function specialBytes(block: v128): v128 {
  // Flipping one bit makes the quote 0x20 and keeps the control characters below that.
  const controlOrQuote = i8x16.eq(i8x16.sub_sat_u(v128.xor(block, i8x16.splat(2)), i8x16.splat(0x20)), i8x16.splat(0));
  return v128.or(controlOrQuote, i8x16.eq(block, i8x16.splat(0x5c)));
}

function copy(from: usize, length: usize, out: usize): usize {
  for (let at: usize = 0; at < length; at += 32) {
    v128.store(out + at, v128.load(from + at));
    v128.store(out + at, v128.load(from + at, 16), 16);
  }
  return out + length;
}

/** The letter of a two-character escape, or 0. */
function shortEscape(byte: u32): u32 {
  if (byte >= 0x20) return byte;
  if (byte === 10) return 0x6e;
  if (byte === 9) return 0x74;
  if (byte === 13) return 0x72;
  if (byte === 8) return 0x62;
  return byte === 12 ? 0x66 : 0;
}

/** Copies valid UTF-8 as JSON.stringify would write it, less the quotes. */
function copyEscaped(start: usize, end: usize, target: usize): usize {
  let from = start;
  let out = target;
  while (from < end) {
    const first = v128.load(from);
    const second = v128.load(from, 16);
    v128.store(out, first);
    v128.store(out, second, 16);
    const special = bitmask32(inline.always(specialBytes(first)), inline.always(specialBytes(second)));
    if (!special) {
      from += 32;
      out += 32;
      continue;
    }
    from += ctz(special);
    out += ctz(special);
    if (from >= end) break;
    const byte = <u32>load<u8>(from++);
    const letter = shortEscape(byte);
    if (letter) {
      store<u16>(out, 0x5c | (letter << 8));
      out += 2;
    } else {
      const low = byte & 15;
      store<u32>(out, 0x3030755c);
      store<u8>(out, 0x30 + (byte >> 4), 4);
      store<u8>(out, low + (low < 10 ? 0x30 : 0x57), 5);
      out += 6;
    }
  }
  return out - (from - end);
}

/**
 * Fills a template once for each of `count` rows of (start, end) spans, until `budget` bytes are written.
 * A part of the template is four words: a literal's address and length, then the span that follows it (-1 in the last
 * part), and whether that span is a JSON object whose members are spliced in. Writes each item's end to `ends`.
 */
export function render(
  spans: usize,
  stride: usize,
  count: i32,
  template: usize,
  target: usize,
  budget: usize,
  ends: usize,
): i32 {
  let out = target;
  let done = 0;
  while (done < count && out - target < budget) {
    const row = spans + <usize>done * stride;
    for (let part = template; ; part += 16) {
      out = copy(load<u32>(part), load<u32>(part, 4), out);
      const span = load<i32>(part, 8);
      if (span < 0) break;
      const start = <usize>load<u32>(row + <usize>span * 8);
      const end = <usize>load<u32>(row + <usize>span * 8, 4);
      out = load<i32>(part, 12) ? copy(start + 1, end - start - 2, out) : copyEscaped(start, end, out);
    }
    store<u32>(ends + <usize>done * 4, out - target);
    done++;
  }
  return done;
}

// The JSON checks return the address after what they accept, or 0. They refuse much that is valid, such as tabs and
// surrogate escapes, since a refused line only takes the general path.
const MAX_DEPTH = 16;
const MAX_KEYS: usize = 256;
let keysLimit: usize = 0;

function skipSpaces(start: usize): usize {
  let at = start;
  while (load<u8>(at) === 0x20) at++;
  return at;
}

function skipDigits(start: usize): usize {
  let at = start;
  while (<u32>load<u8>(at) - 0x30 < 10) at++;
  return at > start ? at : 0;
}

function isHex(byte: u32): bool {
  return byte - 0x30 < 10 || (byte | 0x20) - 0x61 < 6;
}

function skipEscape(at: usize): usize {
  const letter = load<u8>(at + 1);
  if (letter === 0x75) {
    const isHexCode =
      isHex(load<u8>(at + 2)) && isHex(load<u8>(at + 3)) && isHex(load<u8>(at + 4)) && isHex(load<u8>(at + 5));
    return isHexCode && (load<u8>(at + 2) | 0x20) !== 0x64 ? at + 6 : 0;
  }
  const isPunctuation = letter === QUOTE || letter === BACKSLASH || letter === 0x2f;
  const isLetter = letter === 0x6e || letter === 0x74 || letter === 0x72 || letter === 0x62 || letter === 0x66;
  return isPunctuation || isLetter ? at + 2 : 0;
}

function skipString(start: usize, mayEscape: bool): usize {
  let at = start + 1;
  while (at) {
    const special = i8x16.bitmask(inline.always(specialBytes(v128.load(at))));
    if (!special) {
      at += 16;
      continue;
    }
    at += ctz(special);
    const byte = load<u8>(at);
    if (byte === QUOTE) return at + 1;
    at = byte === BACKSLASH && mayEscape ? skipEscape(at) : 0;
  }
  return 0;
}

function skipNumber(start: usize): usize {
  let at = load<u8>(start) === 0x2d ? start + 1 : start;
  at = load<u8>(at) === 0x30 ? at + 1 : skipDigits(at);
  if (at && load<u8>(at) === 0x2e) at = skipDigits(at + 1);
  if (at && (load<u8>(at) | 0x20) === 0x65)
    at = skipDigits(load<u8>(at + 1) === 0x2b || load<u8>(at + 1) === 0x2d ? at + 2 : at + 1);
  return at;
}

/** Eight bytes at a time. Two keys with one hash only send a line down the general path. */
export function hashKey(start: usize, end: usize): u32 {
  let hash: u64 = end - start;
  for (let at = start; at < end; at += 8) {
    const spareBits = end - at < 8 ? (8 - (end - at)) * 8 : 0;
    hash = (hash ^ (load<u64>(at) << spareBits)) * 0x9e3779b1;
    hash ^= hash >> 32;
  }
  return <u32>hash;
}

/** The hashes from `keys` to `taken` are keys that this object must not have; it adds its own. */
function skipObject(start: usize, depth: i32, keys: usize, taken: usize): usize {
  let top = taken;
  let at = skipSpaces(start + 1);
  if (load<u8>(at) === 0x7d) return depth ? at + 1 : 0;
  while (load<u8>(at) === QUOTE && top < keysLimit) {
    const keyEnd = inline.always(skipString(at, false));
    // The jsonDecode interceptor leaves out keys that start with "@private".
    if (!keyEnd || load<u32>(at + 1) === 0x69727040) return 0;
    const hash = hashKey(at + 1, keyEnd - 1);
    for (let seen = keys; seen < top; seen += 4) if (load<u32>(seen) === hash) return 0;
    store<u32>(top, hash);
    top += 4;
    at = skipSpaces(keyEnd);
    if (load<u8>(at) !== 0x3a) return 0;
    at = inline.always(skipValue(skipSpaces(at + 1), depth + 1, top));
    if (!at) return 0;
    at = skipSpaces(at);
    if (load<u8>(at) !== 0x2c) return load<u8>(at) === 0x7d ? at + 1 : 0;
    at = skipSpaces(at + 1);
  }
  return 0;
}

function skipArray(start: usize, depth: i32, keys: usize): usize {
  let at = skipSpaces(start + 1);
  if (load<u8>(at) === 0x5d) return at + 1;
  while (true) {
    at = skipValue(at, depth + 1, keys);
    if (!at) return 0;
    at = skipSpaces(at);
    if (load<u8>(at) !== 0x2c) return load<u8>(at) === 0x5d ? at + 1 : 0;
    at = skipSpaces(at + 1);
  }
}

function skipValue(at: usize, depth: i32, keys: usize): usize {
  const first = load<u8>(at);
  if (first === QUOTE) return inline.always(skipString(at, true));
  if (first === 0x7b) return depth < MAX_DEPTH ? skipObject(at, depth, keys, keys) : 0;
  if (first === 0x5b) return depth < MAX_DEPTH ? skipArray(at, depth, keys) : 0;
  const word = load<u32>(at);
  // "true", "null" and "fals", as little-endian words.
  if (word === 0x65757274 || word === 0x6c6c756e) return at + 4;
  if (word === 0x736c6166) return load<u8>(at + 4) === 0x65 ? at + 5 : 0;
  return skipNumber(at);
}

/** Whether the text is one JSON object with members, no repeated key, and none of the root keys hashed at `keys`. */
export function isSpliceable(start: usize, end: usize, keys: usize, keyCount: usize): bool {
  const taken = keys + keyCount * 4;
  keysLimit = taken + MAX_KEYS * 4;
  // No check accepts a NUL, so one at the end spares them all a test of the range.
  const following = load<u8>(end);
  store<u8>(end, 0);
  const accepted = load<u8>(start) === 0x7b ? skipObject(start, 0, keys, taken) : 0;
  store<u8>(end, following);
  return accepted === end;
}
