// Takes a text apart by a layout. Each part takes what it can and never gives it back, as in Go.

import { Field, newWallClock, type WallClock } from './calendar.ts';
import { type LayoutPart, parseLayout, powersOfTen, unlistedFraction } from './layout.ts';

const [space, plus, comma, minus, dot, zero, colon, letterZ] = [32, 43, 44, 45, 46, 48, 58, 90];
const failed = -1;

const numericZone = '[-+](?:2[0-3]|[01]?\\d)(?::?[0-5]\\d)?(?!\\d)';
const letterZone = '(?:ChST|[A-Z]{3,5}|Z)(?![A-Z])';
const anyZone = new RegExp(`(?:GMT|UTC)?${numericZone}|${letterZone}`, 'y');
const onlyLetterZone = new RegExp(letterZone, 'y');

/** What the last text said. The methods read at `at`, and give the place after what they read, or `failed`. */
export class Reading {
  /** Only the fields that the layout `has` are written. */
  readonly clock: WallClock = newWallClock();
  nanos = 0;
  offset = 0;
  zoneName = '';
  readonly statesOffset: boolean;
  private readonly parts: LayoutPart[];
  private readonly zoneNames: RegExp;

  constructor(layout: string) {
    this.parts = parseLayout(layout).flatMap((part, index, parts) => {
      const next = parts[index + 1]?.kind;
      return part.field === Field.second && next !== 'fraction' && next !== 'count' ? [part, unlistedFraction] : [part];
    });
    this.statesOffset = this.parts.some(({ kind }) => kind === 'offset');
    // In `GMT+0100` under `MST-0700`, the digits are the offset's.
    const offsetFollows = this.parts.some(
      ({ kind, before }, index) => kind === 'offset' && !before && this.parts[index - 1]?.kind === 'zoneName',
    );
    this.zoneNames = offsetFollows ? onlyLetterZone : anyZone;
  }

  has(field: Field): boolean {
    return this.parts.some((part) => part.field === field);
  }

  /** False if the text does not have the layout. */
  read(text: string): boolean {
    const { parts } = this;
    this.nanos = 0;
    let at = 0;
    for (let index = 0; index < parts.length; index++) {
      const part = parts[index] as LayoutPart;
      const { kind } = part;
      at = skipLiteral(text, at, part.before);
      if (at === failed) return false;
      if (kind === 'number') at = this.readNumber(text, at, part);
      else if (kind === 'name') at = this.readName(text, at, part);
      else if (kind === 'fraction') at = this.readFraction(text, at, part);
      else if (kind === 'offset') at = this.readOffset(text, at, part);
      else if (kind === 'count') at = this.readCount(text, at, part);
      else if (kind === 'zoneName') at = this.readZoneName(text, at);
      if (at === failed) return false;
    }
    return at === text.length;
  }

  private readNumber(text: string, at: number, part: LayoutPart): number {
    let start = at;
    if (part.mark === ' ') while (start < at + part.width - 1 && codeAt(text, start) === space) start++;
    const limit = Math.min(start + part.most, text.length);
    let end = start;
    let value = 0;
    for (; end < limit; end++) {
      const digit = text.charCodeAt(end) - zero;
      if (digit < 0 || digit > 9) break;
      value = value * 10 + digit;
    }
    if (end - start < part.fewest || value < part.lowest || value > part.highest) return failed;
    this.clock[part.field] = value;
    return end;
  }

  private readName(text: string, at: number, { names, field, lowest }: LayoutPart): number {
    // Setting this bit makes a letter small.
    const first = codeAt(text, at) | 32;
    for (let index = 0; index < names.length; index++) {
      const name = names[index] as string;
      if ((name.charCodeAt(0) | 32) !== first) continue;
      let same = 1;
      while (same < name.length && (codeAt(text, at + same) | 32) === (name.charCodeAt(same) | 32)) same++;
      if (same < name.length) continue;
      this.clock[field] = lowest + index;
      return at + same;
    }
    return failed;
  }

  private readFraction(text: string, at: number, { fewest }: LayoutPart): number {
    const mark = codeAt(text, at);
    const digits = mark === dot || mark === comma ? countDigits(text, at + 1, fewest || text.length) : 0;
    if (digits < fewest) return failed;
    if (digits === 0) return at;
    const kept = Math.min(digits, 9);
    this.nanos = valueOfDigits(text, at + 1, kept) * (powersOfTen[9 - kept] as number);
    return at + 1 + digits;
  }

  /** Programs that write `29:606` write 6 ms as `29:6` or `29:006`, never as a decimal fraction. */
  private readCount(text: string, at: number, { most }: LayoutPart): number {
    const digits = codeAt(text, at) === colon ? countDigits(text, at + 1, most) : 0;
    if (digits === 0) return failed;
    this.nanos = valueOfDigits(text, at + 1, digits) * (powersOfTen[9 - most] as number);
    return at + 1 + digits;
  }

  private readOffset(text: string, at: number, { zulu, mark, width }: LayoutPart): number {
    const sign = codeAt(text, at);
    this.offset = 0;
    if (zulu && sign === letterZ) return at + 1;
    if (sign !== plus && sign !== minus) return failed;
    let end = at + 1;
    let size = 0;
    for (let unit = 0; unit < width; unit++) {
      if (unit > 0 && mark !== '' && codeAt(text, end++) !== colon) return failed;
      if (countDigits(text, end, 2) < 2) return failed;
      const value = valueOfDigits(text, end, 2);
      if (value > (unit === 0 ? 24 : 60)) return failed;
      size += value * (unit === 0 ? 3600 : unit === 1 ? 60 : 1);
      end += 2;
    }
    this.offset = sign === minus ? 0 - size : size;
    return end;
  }

  private readZoneName(text: string, at: number): number {
    const { zoneNames } = this;
    zoneNames.lastIndex = at;
    if (!zoneNames.test(text)) return failed;
    this.zoneName = text.slice(at, zoneNames.lastIndex);
    return zoneNames.lastIndex;
  }
}

/** Reading past the end would make V8 drop its optimised code. */
const codeAt = (text: string, at: number): number => (at < text.length ? text.charCodeAt(at) : 0);

/** Spaces stand for any number of spaces, or for the end of the text. */
function skipLiteral(text: string, start: number, literal: string): number {
  let at = start;
  for (let index = 0; index < literal.length; index++) {
    const code = literal.charCodeAt(index);
    if (code !== space) {
      if (at === text.length || text.charCodeAt(at++) !== code) return failed;
    } else if (index === 0 || literal.charCodeAt(index - 1) !== space) {
      if (at < text.length && text.charCodeAt(at) !== space) return failed;
      while (codeAt(text, at) === space) at++;
    }
  }
  return at;
}

function countDigits(text: string, at: number, most: number): number {
  let count = 0;
  while (count < most && (codeAt(text, at + count) - zero) >>> 0 <= 9) count++;
  return count;
}

function valueOfDigits(text: string, at: number, count: number): number {
  let value = 0;
  for (let index = 0; index < count; index++) value = value * 10 + text.charCodeAt(at + index) - zero;
  return value;
}
