import { type Instant, instantOf, newWallClock, secondsPerDay, setDate, setTimeOfDay } from './calendar.ts';
import { epochCount, epochScale } from './epoch.ts';
import { type LayoutPart, parseLayout, powersOfTen } from './layout.ts';
import type { Zone } from './zone.ts';

export const defaultLayout = '2006-01-02T15:04:05.000Z';

export type FormatTime = (instant: Instant, zone: Zone) => string;

const zero = 48;
const clock = newWallClock();

export function compileFormat(layout: string): FormatTime {
  const parts = parseLayout(layout);
  // Character codes make one flat string, where joining pieces would make a string for each.
  const codes: number[] = [];
  return ({ seconds, nanos }, zone) => {
    const offset = zone.offsetAt(seconds);
    const day = Math.floor((seconds + offset) / secondsPerDay);
    setDate(clock, day | 0);
    setTimeOfDay(clock, (seconds + offset - day * secondsPerDay) | 0);
    let at = 0;
    for (let index = 0; index < parts.length; index++) {
      const part = parts[index] as LayoutPart;
      const { kind } = part;
      at = putText(codes, at, part.before);
      if (kind === 'number') at = putNumber(codes, at, clock[part.field], part);
      else if (kind === 'name') at = putText(codes, at, part.names[clock[part.field] - part.lowest] as string);
      else if (kind === 'fraction' || kind === 'count') at = putFraction(codes, at, nanos, part);
      else if (kind === 'offset') at = putOffset(codes, at, offset, part);
      else if (kind === 'zoneName') at = putZoneName(codes, at, offset, zone.abbreviationAt(seconds));
    }
    if (codes.length !== at) codes.length = at;
    return String.fromCharCode.apply(null, codes);
  };
}

/** Like `compileFormat`, and also knows the epoch layouts. They give a number, or a bigint if a double is too small. */
export function compileTimeValue(layout: string): (instant: Instant, zone: Zone) => string | number | bigint {
  const scale = epochScale(layout);
  return scale === undefined ? compileFormat(layout) : (instant) => epochCount(instant, scale);
}

/** Formats milliseconds since the epoch. */
export function compileClock(layout: string, zone: Zone): (milliseconds: number) => string {
  return clockOf(compileFormat(layout), zone);
}

/** Events come in runs with one time, so the last result is kept. */
export function clockOf<T>(format: (instant: Instant, zone: Zone) => T, zone: Zone): (milliseconds: number) => T {
  let lastTime: number | undefined;
  let last: T;
  return (milliseconds) => {
    if (milliseconds !== lastTime) last = format(instantOf(milliseconds), zone);
    lastTime = milliseconds;
    return last;
  };
}

// Each of these writes at `at`, and gives the place after what it wrote.

function putText(codes: number[], at: number, text: string): number {
  for (let index = 0; index < text.length; index++) codes[at + index] = text.charCodeAt(index);
  return at + text.length;
}

function putPair(codes: number[], at: number, value: number): number {
  const tens = (value / 10) | 0;
  codes[at] = zero + tens;
  codes[at + 1] = zero + value - tens * 10;
  return at + 2;
}

function putNumber(codes: number[], at: number, value: number, { width, mark }: LayoutPart): number {
  if (width === 2 && mark === '0') return putPair(codes, at, value);
  if (value >= 1000 && value <= 9999) return putPair(codes, putPair(codes, at, (value / 100) | 0), value % 100);
  const digits = String(Math.abs(value)).padStart(width, mark);
  return putText(codes, at, value < 0 ? `-${digits}` : digits);
}

function putFraction(codes: number[], at: number, nanos: number, { mark, width, fewest }: LayoutPart): number {
  let end = putText(codes, at, mark);
  // Filled first, so that the array never has a hole.
  while (codes.length < end + width) codes.push(zero);
  let rest = (nanos / (powersOfTen[9 - width] as number)) | 0;
  for (let place = end + width - 1; place >= end; place--) {
    codes[place] = zero + (rest % 10);
    rest = (rest / 10) | 0;
  }
  end += width;
  if (fewest > 0) return end;
  while (codes[end - 1] === zero) end--;
  return end === at + 1 ? at : end;
}

type OffsetStyle = Pick<LayoutPart, 'zulu' | 'mark' | 'width'>;

function putOffset(codes: number[], at: number, offset: number, { zulu, mark, width }: OffsetStyle): number {
  if (zulu && offset === 0) return putText(codes, at, 'Z');
  const size = Math.abs(offset);
  let end = putPair(codes, putText(codes, at, offset < 0 ? '-' : '+'), (size / 3600) | 0);
  if (width > 1) end = putPair(codes, putText(codes, end, mark), ((size / 60) | 0) % 60);
  return width > 2 ? putPair(codes, putText(codes, end, mark), size % 60) : end;
}

/** A zone with no abbreviation goes by its offset, such as `-03`. */
function putZoneName(codes: number[], at: number, offset: number, name: string | undefined): number {
  if (name !== undefined) return putText(codes, at, name);
  return putOffset(codes, at, offset, { zulu: false, mark: '', width: offset % 3600 ? 2 : 1 });
}
