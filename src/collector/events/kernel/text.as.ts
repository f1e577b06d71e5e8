// Copying, comparing and escaping bytes. Text is always valid UTF-8.

export const QUOTE = 0x22;
export const BACKSLASH = 0x5c;

export function byteAt(at: i32): i32 {
  return <i32>load<u8>(at);
}

export function bitmask32(first: v128, second: v128): i32 {
  return i8x16.bitmask(first) | (i8x16.bitmask(second) << 16);
}

/** Marks each byte that cannot stand as it is in a JSON string. */
export function specialBytes(block: v128): v128 {
  // Flipping one bit makes the quote 0x20 and keeps the control characters below that.
  const controlOrQuote = i8x16.eq(i8x16.sub_sat_u(v128.xor(block, i8x16.splat(2)), i8x16.splat(0x20)), i8x16.splat(0));
  return v128.or(controlOrQuote, i8x16.eq(block, i8x16.splat(0x5c)));
}

export function copy(from: i32, length: i32, out: i32): i32 {
  let at = 0;
  do {
    v128.store(out + at, v128.load(from + at));
    v128.store(out + at, v128.load(from + at, 16), 16);
    at += 32;
  } while (at < length);
  return out + length;
}

export function areEqual(first: i32, second: i32, length: i32): bool {
  for (let at = 0; at < length; at += 16) {
    const different = i8x16.bitmask(i8x16.ne(v128.load(first + at), v128.load(second + at)));
    if (different) return at + ctz(different) >= length;
  }
  return true;
}

export function isAscii(start: i32, length: i32): bool {
  for (let at = 0; at < length; at += 16) {
    const high = i8x16.bitmask(v128.load(start + at));
    if (high) return at + ctz(high) >= length;
  }
  return true;
}

const MIXER: u64 = ((<u64>0x9e3779b9) << 32) | 0x7f4a7c15;

/** Eight bytes at a time. */
export function hashOf(start: i32, length: i32): i32 {
  let hash = <u64>length;
  let at = 0;
  for (; length - at > 8; at += 8) {
    hash = (hash ^ load<u64>(start + at)) * MIXER;
    hash ^= hash >> 32;
  }
  const rest = length > 0 ? load<u64>(start + at) << ((8 - (length - at)) << 3) : 0;
  return <i32>(((hash ^ rest ^ (rest >> 32)) * MIXER) >> 32);
}

/** The letter of a two-character escape, or 0. */
function shortEscape(byte: i32): i32 {
  if (byte >= 0x20) return byte;
  if (byte === 10) return 0x6e;
  if (byte === 9) return 0x74;
  if (byte === 13) return 0x72;
  if (byte === 8) return 0x62;
  return byte === 12 ? 0x66 : 0;
}

/** Copies text as JSON.stringify would write it, less the quotes. */
export function copyEscaped(start: i32, end: i32, target: i32): i32 {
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
    const byte = byteAt(from++);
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

/** The value of four hexadecimal digits, or less than 0. */
export function hexAt(at: i32): i32 {
  let value = 0;
  for (let place = 0; place < 4; place++) {
    const byte = byteAt(at + place);
    if (<u32>(byte - 0x30) < 10) value = (value << 4) | (byte - 0x30);
    else if (<u32>((byte | 0x20) - 0x61) < 6) value = (value << 4) | ((byte | 0x20) - 0x57);
    else return -1;
  }
  return value;
}

function writeCodePoint(code: i32, out: i32): i32 {
  const length = code < 0x80 ? 1 : code < 0x800 ? 2 : code < 0x10000 ? 3 : 4;
  let rest = code;
  for (let place = length - 1; place > 0; place--, rest >>= 6) store<u8>(out + place, 0x80 | (rest & 0x3f));
  store<u8>(out, length === 1 ? rest : (0xf00 >> length) | rest);
  return out + length;
}

function unescapedByte(letter: i32): i32 {
  if (letter === 0x6e) return 10;
  if (letter === 0x74) return 9;
  if (letter === 0x72) return 13;
  if (letter === 0x62) return 8;
  return letter === 0x66 ? 12 : letter;
}

/** Copies the inside of a JSON string as the text that it stands for. Its surrogates are in pairs. */
export function copyUnescaped(start: i32, end: i32, target: i32): i32 {
  let from = start;
  let out = target;
  while (from < end) {
    const block = v128.load(from);
    v128.store(out, block);
    const plain = ctz(i8x16.bitmask(i8x16.eq(block, i8x16.splat(0x5c))) | 0x10000);
    from += plain;
    out += plain;
    if (plain === 16 || from >= end) continue;
    if (byteAt(from + 1) !== 0x75) {
      store<u8>(out++, unescapedByte(byteAt(from + 1)));
      from += 2;
      continue;
    }
    let code = hexAt(from + 2);
    from += 6;
    if (code >> 10 === 0x36) {
      code = 0x10000 + ((code & 0x3ff) << 10) + (hexAt(from + 2) & 0x3ff);
      from += 6;
    }
    out = writeCodePoint(code, out);
  }
  return out - (from - end);
}
