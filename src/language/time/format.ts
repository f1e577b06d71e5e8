import { dayNames, type Instant, instantOf, type LayoutPart, midnightOf, monthNames, parseLayout } from './layout.ts';
import type { Zone } from './zone.ts';

export const defaultLayout = '2006-01-02T15:04:05.000Z';

export type FormatTime = (instant: Instant, zone: Zone) => string;

export function compileFormat(layout: string): FormatTime {
  const parts = parseLayout(layout);
  return (instant, zone) => {
    const offset = zone.offsetAt(instant.seconds);
    const wall = new Date((instant.seconds + offset) * 1000);
    let text = '';
    for (const part of parts) {
      if (part.kind === 'fraction') text += formatFraction(instant.nanos, part);
      else if (part.kind === 'offset') text += part.zulu && offset === 0 ? 'Z' : formatOffset(offset, part);
      else if (part.kind !== 'MST') text += formatWallClock(wall, part);
      else text += zoneName(zone, instant.seconds);
    }
    return text;
  };
}

/** Like `compileFormat`, and also knows Loggie's `unix` and `unix_ms`, which give numbers. */
export function compileTimeValue(layout: string): (instant: Instant, zone: Zone) => string | number {
  if (layout === 'unix') return ({ seconds }) => seconds;
  if (layout === 'unix_ms') return ({ seconds, nanos }) => seconds * 1000 + Math.floor(nanos / 1e6);
  return compileFormat(layout);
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

/** What `MST` stands for. A zone with no abbreviation goes by its offset, such as `-03`. */
export function zoneName(zone: Zone, seconds: number): string {
  const offset = zone.offsetAt(seconds);
  return zone.abbreviationAt(seconds) ?? formatOffset(offset, { units: offset % 3600 ? 2 : 1 });
}

const pad = (value: number, width = 2, fill = '0'): string => String(value).padStart(width, fill);

function formatFraction(nanos: number, { separator, digits, trimmed }: LayoutPart & { kind: 'fraction' }): string {
  const all = pad(nanos, 9).slice(0, digits);
  const shown = trimmed ? all.replace(/0+$/, '') : all;
  return shown && separator + shown;
}

function formatOffset(offset: number, { separator = '', units }: { separator?: string; units: number }): string {
  const size = Math.abs(offset);
  const fields = [Math.floor(size / 3600), Math.floor(size / 60) % 60, size % 60].slice(0, units);
  return (offset < 0 ? '-' : '+') + fields.map((field) => pad(field)).join(separator);
}

function formatWallClock(wall: Date, part: Exclude<LayoutPart, { kind: 'fraction' | 'offset' }>): string {
  switch (part.kind) {
    case 'text':
      return part.text;
    case '2006':
      return pad(wall.getUTCFullYear(), 4);
    case '06':
      return pad(wall.getUTCFullYear() % 100);
    case 'January':
    case 'Jan':
      return monthNames[wall.getUTCMonth()]?.slice(0, part.kind === 'Jan' ? 3 : undefined) ?? '';
    case 'Monday':
    case 'Mon':
      return dayNames[wall.getUTCDay()]?.slice(0, part.kind === 'Mon' ? 3 : undefined) ?? '';
    case '01':
    case '1':
      return pad(wall.getUTCMonth() + 1, part.kind.length);
    case '02':
    case '2':
    case '_2':
      return pad(wall.getUTCDate(), part.kind.length, part.kind === '_2' ? ' ' : '0');
    case '002':
    case '__2': {
      const day = Math.floor((wall.getTime() / 1000 - midnightOf(wall.getUTCFullYear(), 1, 0)) / 86400);
      return pad(day, 3, part.kind === '__2' ? ' ' : '0');
    }
    case '15':
      return pad(wall.getUTCHours());
    case '03':
    case '3':
      return pad(wall.getUTCHours() % 12 || 12, part.kind.length);
    case '04':
    case '4':
      return pad(wall.getUTCMinutes(), part.kind.length);
    case '05':
    case '5':
      return pad(wall.getUTCSeconds(), part.kind.length);
    case 'PM':
      return wall.getUTCHours() < 12 ? 'AM' : 'PM';
    default:
      return wall.getUTCHours() < 12 ? 'am' : 'pm';
  }
}
