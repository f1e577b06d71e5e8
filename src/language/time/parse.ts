import { zoneName } from './format.ts';
import { dayNames, type Instant, type LayoutPart, midnightOf, monthNames, parseLayout } from './layout.ts';
import { fixedZone, offsetOfWallClock, utc, type Zone } from './zone.ts';

export interface ZonedTime extends Instant {
  zone: Zone;
}

/** What a text has said so far. */
interface Reading {
  year: number;
  month?: number;
  day?: number;
  yearDay?: number;
  hour: number;
  minute: number;
  second: number;
  nanos: number;
  afternoon?: boolean;
  offset?: number;
  abbreviation?: string;
}

/** A regexp for one part of a layout, and what its text means. `read` gives false for a value out of range. */
type Reader = [source: string, read?: (text: string, reading: Reading) => unknown];

/** As Go's ParseInLocation: `zone` applies to a text that states none. Also knows Loggie's `unix` and `unix_ms`. */
export function compileParse(layout: string, zone: Zone): (text: string) => ZonedTime | undefined {
  if (layout === 'unix' || layout === 'unix_ms') return (text) => parseUnix(text, layout === 'unix' ? 1 : 1000, zone);
  const parts = parseLayout(layout);
  // Each part takes what it can and never gives it back, as in Go.
  const readers = parts
    .flatMap((part, index) => readersFor(part, parts.slice(index + 1)))
    .map(([source, read]) => ({ regexp: new RegExp(source, 'y'), read }));
  return (text) => {
    const reading: Reading = { year: 0, hour: 0, minute: 0, second: 0, nanos: 0 };
    let at = 0;
    for (const { regexp, read } of readers) {
      regexp.lastIndex = at;
      if (!regexp.test(text) || read?.(text.slice(at, regexp.lastIndex), reading) === false) return undefined;
      at = regexp.lastIndex;
    }
    return at === text.length ? timeOf(reading, zone) : undefined;
  };
}

function parseUnix(text: string, perSecond: number, zone: Zone): ZonedTime | undefined {
  if (!/^[-+]?\d{1,16}$/.test(text)) return undefined;
  const seconds = Math.floor(Number(text) / perSecond);
  // Past this a Date cannot hold it.
  if (Math.abs(seconds) > 8e12) return undefined;
  return { seconds, nanos: (Number(text) - seconds * perSecond) * 1e6, zone };
}

type Numeric = 'year' | 'month' | 'day' | 'yearDay' | 'hour' | 'minute' | 'second';

const set =
  <Key extends keyof Reading>(key: Key, convert: (text: string) => Reading[Key]) =>
  (text: string, reading: Reading): void => {
    reading[key] = convert(text);
  };

const number = (source: string, key: Numeric, min: number, max: number): Reader => [
  source,
  (text, reading) => {
    const value = Number(text);
    reading[key] = value;
    return value >= min && value <= max;
  },
];

const anyCase = (name: string): string => name.replace(/./g, (char) => `[${char.toUpperCase()}${char.toLowerCase()}]`);
const nameSource = (names: string[], short: boolean): string =>
  names.map((name) => anyCase(short ? name.slice(0, 3) : name)).join('|');
const monthKeys = monthNames.map((name) => name.slice(0, 3).toLowerCase());
const readNanos = set('nanos', (text) => Number(text.slice(1, 10).padEnd(9, '0')));
const optionalFraction: Reader = ['(?:[.,]\\d+)?', (text, reading) => text && readNanos(text, reading)];
const abbreviations =
  'UTC|ChST|MeST|GMT(?:[-+](?:2[0-3]|[01]?\\d)(?!\\d))?|[-+](?:2[0-3]|[01]?\\d)(?!\\d)|(?:[A-Z]{3}|[A-Z]{3,4}T|WITA)(?![A-Z])';

function readersFor(part: LayoutPart, following: LayoutPart[]): Reader[] {
  const digits = part.kind.length === 1 ? '\\d\\d?' : '\\d\\d';
  switch (part.kind) {
    case 'text':
      return [[part.text.replace(/[^\w ]/g, '\\$&').replace(/ +/g, '(?: +(?! )|$)')]];
    case '2006':
      return [number('\\d{4}', 'year', 0, 9999)];
    case '06':
      return [[digits, set('year', (text) => Number(text) + (Number(text) >= 69 ? 1900 : 2000))]];
    case 'January':
    case 'Jan': {
      const read = set('month', (text) => monthKeys.indexOf(text.slice(0, 3).toLowerCase()) + 1);
      return [[nameSource(monthNames, part.kind === 'Jan'), read]];
    }
    case 'Monday':
    case 'Mon':
      return [[nameSource(dayNames, part.kind === 'Mon')]];
    case '01':
    case '1':
      return [number(digits, 'month', 1, 12)];
    case '02':
    case '2':
    case '_2':
      return [number(part.kind === '_2' ? ' ?\\d\\d?' : digits, 'day', 1, 31)];
    case '002':
    case '__2':
      return [number(part.kind === '__2' ? ' {0,2}\\d{1,3}' : '\\d{3}', 'yearDay', 1, 366)];
    case '15':
      return [number('\\d\\d?', 'hour', 0, 23)];
    case '03':
    case '3':
      return [number(digits, 'hour', 0, 12)];
    case '04':
    case '4':
      return [number(digits, 'minute', 0, 59)];
    case '05':
    case '5': {
      const listsFraction = following.find((next) => next.kind !== 'text')?.kind === 'fraction';
      return [number(digits, 'second', 0, 59), ...(listsFraction ? [] : [optionalFraction])];
    }
    case 'fraction':
      return [part.trimmed ? optionalFraction : [`[.,]\\d{${part.digits}}`, readNanos]];
    case 'PM':
    case 'pm':
      return [[part.kind === 'PM' ? '[AP]M' : '[ap]m', set('afternoon', (text) => /^p/i.test(text))]];
    case 'MST':
      return [[abbreviations, set('abbreviation', String)]];
    case 'offset': {
      const units = ['(?:[01]\\d|2[0-4])', '(?:[0-5]\\d|60)', '(?:[0-5]\\d|60)'].slice(0, part.units);
      return [[`${part.zulu ? 'Z|' : ''}[-+]${units.join(part.separator)}`, set('offset', offsetOf)]];
    }
  }
}

function offsetOf(text: string): number {
  const [hours = 0, minutes = 0, seconds = 0] = text.match(/\d\d/g) ?? [];
  return (text[0] === '-' ? -1 : 1) * (Number(hours) * 3600 + Number(minutes) * 60 + Number(seconds));
}

function timeOf(reading: Reading, fallback: Zone): ZonedTime | undefined {
  const midnight = dateOf(reading);
  if (midnight === undefined) return undefined;
  const { afternoon, nanos, offset, abbreviation } = reading;
  let { hour } = reading;
  if (afternoon === true && hour < 12) hour += 12;
  if (afternoon === false && hour === 12) hour = 0;
  const wall = midnight + hour * 3600 + reading.minute * 60 + reading.second;
  if (abbreviation === 'UTC') return { seconds: wall, nanos, zone: utc };
  if (offset !== undefined) {
    return { seconds: wall - offset, nanos, zone: offset || abbreviation ? fixedZone(offset, abbreviation) : utc };
  }
  if (abbreviation === undefined) return { seconds: wall - offsetOfWallClock(fallback, wall), nanos, zone: fallback };
  // An abbreviation means something only if the given zone uses it, in this season or another.
  const near = [0, 91, -91, 182]
    .map((days) => wall + days * 86400)
    .find((time) => zoneName(fallback, time) === abbreviation);
  if (near !== undefined) return { seconds: wall - fallback.offsetAt(near), nanos, zone: fallback };
  return {
    seconds: wall,
    nanos,
    zone: fixedZone(Number(/^GMT(.*)/.exec(abbreviation)?.[1] ?? 0) * 3600, abbreviation),
  };
}

/** The date's midnight, unless there is no such day. */
function dateOf({ year, month, day, yearDay }: Reading): number | undefined {
  const midnight = yearDay ? midnightOf(year, 1, yearDay) : midnightOf(year, month ?? 1, day ?? 1);
  if (!yearDay && (day ?? 1) <= 28) return midnight;
  const date = new Date(midnight * 1000);
  const sameDay =
    (month ?? date.getUTCMonth() + 1) === date.getUTCMonth() + 1 && (day ?? date.getUTCDate()) === date.getUTCDate();
  return sameDay && date.getUTCFullYear() === year ? midnight : undefined;
}
