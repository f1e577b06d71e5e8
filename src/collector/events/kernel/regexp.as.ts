// A backtracking matcher on UTF-8, which gives groups as spans and so makes no strings. Backtracking can take
// exponential time, so it gives up after a number of steps in proportion to the text, and the caller asks the
// language's own engine. ../regexp/program.ts writes the programs, in which all addresses count from their start.
import { allocate, setTop, top } from './arena.as';
import { cellAt, clear, coerceToText, endOf, fill, kindOf, rowAt, sizeOf, startOf } from './cells.as';
import {
  ALL_RANGES,
  ASSERT,
  BRANCH_STACK,
  CHAR,
  FINAL_LOOP,
  FIRST_INSTRUCTION,
  GREEDY_LOOP,
  GROUP_COUNT,
  IS_ANCHORED,
  KERNEL_END,
  LAZY_LOOP,
  LINE_END,
  LINE_START,
  NULL,
  OPENING_GUARDS,
  OPENING_LOOP,
  PLAIN,
  REQUIRED,
  SAVE,
  SET_RANGES,
  SPLIT,
  STRING,
  TEXT,
  TEXT_END,
  TEXT_START,
  WORD_EDGE,
} from './layout';
import { writeBytes } from './render.as';
import { areEqual, byteAt } from './text.as';

const NO_MATCH = 0;
const GAVE_UP = -1;
const BASE_STEPS = 4096;
const STEPS_PER_BYTE = 32;
/** The instruction, and two positions. A group's slot and its old value stand there as a negative address. */
const BRANCH = 12;

let stepsLeft = 0;

function hasAscii(set: i32, byte: i32): bool {
  return ((byteAt(set + (byte & 15)) >> (byte >> 4)) & 1) !== 0;
}

function charLength(at: i32): i32 {
  return max(1, clz(~(byteAt(at) << 24)));
}

function hasOther(set: i32, at: i32): bool {
  let high = load<i32>(set, SET_RANGES);
  if (high === ALL_RANGES) return true;
  const length = charLength(at);
  let code = byteAt(at) & (0x7f >> length);
  for (let place = 1; place < length; place++) code = (code << 6) | (byteAt(at + place) & 0x3f);
  for (let low = 0; low < high; ) {
    const middle = (low + high) >> 1;
    const range = set + SET_RANGES + 4 + (middle << 3);
    if (code < load<i32>(range)) high = middle;
    else if (code > load<i32>(range, 4)) low = middle + 1;
    else return true;
  }
  return false;
}

/** The address after the character at `at` if the set has it, or else 0. */
function step(set: i32, at: i32, end: i32): i32 {
  if (at >= end) return 0;
  const byte = byteAt(at);
  if (byte < 0x80) return inline.always(hasAscii(set, byte)) ? at + 1 : 0;
  return hasOther(set, at) ? at + charLength(at) : 0;
}

/** A bit for each of 16 bytes that is an ASCII character of the set. */
function members(set: i32, block: v128): i32 {
  const rows = i8x16.swizzle(v128.load(set), v128.and(block, i8x16.splat(15)));
  const bits = i8x16.swizzle(i8x16(1, 2, 4, 8, 16, 32, 64, -128, 0, 0, 0, 0, 0, 0, 0, 0), i8x16.shr_u(block, 4));
  return i8x16.bitmask(i8x16.ne(v128.and(rows, bits), i8x16.splat(0)));
}

function skipMembers(set: i32, start: i32, end: i32): i32 {
  let at = start;
  while (at < end) {
    const run = ctz(~inline.always(members(set, v128.load(at))));
    at += run;
    if (run === 16) continue;
    if (at >= end || byteAt(at) < 0x80 || !hasOther(set, at)) break;
    at += charLength(at);
    stepsLeft--;
  }
  return min(at, end);
}

/** A guard has the ASCII characters that a branch can start with. It lets all others pass, and the text's end. */
function passes(guard: i32, at: i32, end: i32): bool {
  return at >= end || byteAt(at) >= 0xc0 || inline.always(hasAscii(guard, byteAt(at)));
}

/** The next place where a match could start, as far as its first three characters show. */
function skipToOpening(program: i32, start: i32, end: i32): i32 {
  for (let at = start; at < end; at += 16) {
    let found = 0xffff;
    for (let place = 2; place >= 0; place--) {
      const block = v128.load(at + place);
      const guard = program + load<i32>(program + (place << 2), OPENING_GUARDS);
      found = (found & inline.always(members(guard, block))) | i8x16.bitmask(block);
    }
    if (found) return min(at + ctz(found), end);
  }
  return end;
}

function hasByte(byte: i32, start: i32, end: i32): bool {
  const wanted = i8x16.splat(<i8>byte);
  for (let at = start; at < end; at += 16) {
    const found = i8x16.bitmask(i8x16.eq(v128.load(at), wanted));
    if (found) return at + ctz(found) < end;
  }
  return false;
}

function isWordAt(at: i32, start: i32, end: i32): bool {
  if (at < start || at >= end) return false;
  const byte = byteAt(at);
  return <u32>((byte | 0x20) - 0x61) < 26 || <u32>(byte - 0x30) < 10 || byte === 0x5f;
}

function holds(assertion: i32, at: i32, start: i32, end: i32): bool {
  if (assertion === TEXT_START) return at === start;
  if (assertion === TEXT_END) return at === end;
  if (assertion === LINE_START) return at === start || byteAt(at - 1) === 10;
  if (assertion === LINE_END) return at === end || byteAt(at) === 10;
  return (isWordAt(at - 1, start, end) !== isWordAt(at, start, end)) === (assertion === WORD_EDGE);
}

function push(stack: i32, what: i32, first: i32, second: i32): i32 {
  store<i32>(stack, what);
  store<i32>(stack, first, 4);
  store<i32>(stack, second, 8);
  return stack + BRANCH;
}

/** Where a match that starts at `from` ends. If there is none, `slots` is as it was. */
function matchAt(program: i32, from: i32, start: i32, end: i32, slots: i32): i32 {
  let instruction = program + load<i32>(program, FIRST_INSTRUCTION);
  let at = from;
  let stack = BRANCH_STACK;
  let steps = 0;
  while (true) {
    const operand = load<i32>(instruction, 12);
    const guard = program + load<i32>(instruction, 16);
    let next = load<i32>(instruction, 4);
    steps++;
    switch (load<i32>(instruction)) {
      case CHAR:
        at = inline.always(step(program + operand, at, end));
        break;
      case STRING:
        at =
          at + load<i32>(instruction, 8) <= end &&
          inline.always(areEqual(at, program + operand, load<i32>(instruction, 8)))
            ? at + load<i32>(instruction, 8)
            : 0;
        break;
      case SAVE:
        stack = inline.always(push(stack, -(slots + operand), load<i32>(slots + operand), 0));
        store<i32>(slots + operand, at);
        break;
      case SPLIT:
        if (inline.always(passes(guard, at, end))) stack = inline.always(push(stack, instruction, at, 0));
        else next = load<i32>(instruction, 8);
        break;
      case ASSERT:
        if (!holds(operand, at, start, end)) at = 0;
        break;
      case FINAL_LOOP:
      case GREEDY_LOOP: {
        const last = inline.always(skipMembers(program + operand, at, end));
        // With at least one character, the shortest try ends inside or after the first. The inside is never tried.
        const least = at + load<i32>(instruction, 8);
        if (last > least && load<i32>(instruction) === GREEDY_LOOP)
          stack = inline.always(push(stack, instruction, least, last));
        steps += (last - at) >> 4;
        at = last < least ? 0 : last;
        break;
      }
      case LAZY_LOOP:
        while (at && !inline.always(passes(guard, at, end))) {
          at = inline.always(step(program + operand, at, end));
          steps++;
        }
        if (at) stack = inline.always(push(stack, instruction, at, 0));
        break;
      default:
        stepsLeft -= steps;
        return at;
    }
    if (steps > stepsLeft || stack > KERNEL_END - BRANCH) return GAVE_UP;
    instruction = program + next;
    while (!at) {
      if (stack === BRANCH_STACK) {
        stepsLeft -= steps;
        return NO_MATCH;
      }
      stack -= BRANCH;
      const branch = load<i32>(stack);
      const first = load<i32>(stack, 4);
      if (branch < 0) {
        store<i32>(-branch, first);
      } else if (load<i32>(branch) === SPLIT) {
        at = first;
        instruction = program + load<i32>(branch, 8);
      } else if (load<i32>(branch) === LAZY_LOOP) {
        at = step(program + load<i32>(branch, 12), first, end);
        instruction = branch;
      } else {
        const last = load<i32>(stack, 8);
        at = last - 1;
        while (at > first && !inline.always(passes(program + load<i32>(branch, 16), at, end))) at--;
        steps += last - at;
        if (at > first) stack = inline.always(push(stack, branch, first, at));
        else if ((byteAt(at) & 0xc0) === 0x80) at = 0;
        instruction = program + load<i32>(branch, 4);
      }
    }
  }
}

/** Finds the first match at or after `from`. A group that took no part has 0 for its start. */
function search(program: i32, from: i32, start: i32, end: i32, slots: i32): i32 {
  for (let group = 0; group < load<i32>(program, GROUP_COUNT); group++) store<i64>(slots + (group << 3), 0);
  const isAnchored = load<i32>(program, IS_ANCHORED);
  const required = load<i32>(program, REQUIRED);
  if (isAnchored ? from > start : required && !hasByte(required, from, end)) return NO_MATCH;
  const openingLoop = load<i32>(program, OPENING_LOOP);
  let at = from;
  while (true) {
    if (!isAnchored) at = skipToOpening(program, at, end);
    const found = matchAt(program, at, start, end, slots);
    if (found > 0) {
      store<i32>(slots, at);
      store<i32>(slots, found, 4);
    }
    if (found !== NO_MATCH || isAnchored || at >= end) return found;
    // From a later place in the loop's run, the loop could only end where it has just been tried.
    at = max(at + charLength(at), openingLoop ? skipMembers(program + openingLoop, at, end) : 0);
  }
}

function searchCell(program: i32, cell: i32, slots: i32): i32 {
  stepsLeft = BASE_STEPS + STEPS_PER_BYTE * min(sizeOf(cell), 1 << 24);
  return search(program, startOf(cell), startOf(cell), endOf(cell), slots);
}

/**
 * Matches each text, and fills a column for each group, `groupBytes` apart from `groups` on. That of group 0 is absent
 * where there is no match, and null where the matcher gave up.
 */
export function match(rows: i32, count: i32, program: i32, texts: i32, groups: i32, groupBytes: i32): void {
  const groupCount = load<i32>(program, GROUP_COUNT);
  const slots = allocate(groupCount << 3);
  for (let index = 0; index < count; index++) {
    const row = rowAt(rows, index);
    const text = cellAt(texts, row);
    coerceToText(text);
    const found = inline.always(searchCell(program, text, slots));
    for (let group = 0; group < (found > 0 ? groupCount : 1); group++) {
      const start = found > 0 ? load<i32>(slots + (group << 3)) : 0;
      const cell = cellAt(groups + group * groupBytes, row);
      if (start)
        inline.always(fill(cell, kindOf(text) === PLAIN ? PLAIN : TEXT, start, load<i32>(slots + (group << 3), 4)));
      else clear(cell);
    }
    if (found === GAVE_UP) fill(cellAt(groups, row), NULL, 0, 0);
  }
}

/**
 * A piece of a template is three words. Literal text: its place in the template, its length, and -1. A group: 0, then
 * how many pieces to skip if it took part, and its number. A length of -1 ends the template.
 */
function expand(template: i32, slots: i32, start: i32): i32 {
  let out = start;
  for (let piece = template; load<i32>(piece, 4) >= 0; piece += 12) {
    const slot = slots + (load<i32>(piece, 8) << 3);
    if (load<i32>(piece, 8) < 0) out = writeBytes(template + load<i32>(piece), load<i32>(piece, 4), out);
    else if (load<i32>(slot)) {
      out = writeBytes(load<i32>(slot), load<i32>(slot, 4) - load<i32>(slot), out);
      piece += 12 * load<i32>(piece, 4);
    }
  }
  return out;
}

/** Replaces the matches in each text, as Go does. The result is null where the matcher gave up. */
export function replace(rows: i32, count: i32, program: i32, texts: i32, template: i32, results: i32): void {
  const slots = allocate(load<i32>(program, GROUP_COUNT) << 3);
  for (let index = 0; index < count; index++) {
    const text = cellAt(texts, rowAt(rows, index));
    const result = cellAt(results, rowAt(rows, index));
    coerceToText(text);
    const end = endOf(text);
    let out = top;
    let copiedTo = startOf(text);
    let replaced = 0;
    let found = searchCell(program, text, slots);
    while (found > 0) {
      const from = load<i32>(slots);
      // Go leaves out an empty match right after another match.
      if (found > from || from > copiedTo || replaced === 0) {
        out = expand(template, slots, writeBytes(copiedTo, from - copiedTo, out));
        copiedTo = found;
        replaced++;
      }
      if (from === end) break;
      found = search(program, found > from ? found : from + charLength(from), startOf(text), end, slots);
    }
    if (found === GAVE_UP) fill(result, NULL, 0, 0);
    else if (replaced === 0) fill(result, kindOf(text), startOf(text), end);
    else {
      const start = top;
      setTop(writeBytes(copiedTo, end - copiedTo, out));
      fill(result, TEXT, start, top);
    }
  }
}
