import { secondsPerDay } from './calendar.ts';
import { nameInZone } from './zone-names.ts';

export interface Zone {
  /** Seconds east of UTC, at a time in seconds since the epoch. */
  offsetAt(seconds: number): number;
  /** Such as `CET`. Undefined where only the offset is known. */
  abbreviationAt(seconds: number): string | undefined;
}

export function fixedZone(offset: number, abbreviation?: string): Zone {
  return { offsetAt: () => offset, abbreviationAt: () => abbreviation };
}

export const utc: Zone = fixedZone(0, 'UTC');

let localNames: Zone | undefined;
export const localZone: Zone = {
  offsetAt: (seconds) => 0 - Math.round(new Date(seconds * 1000).getTimezoneOffset() * 60),
  abbreviationAt(seconds) {
    localNames ??= namedZone(new Intl.DateTimeFormat().resolvedOptions().timeZone ?? 'UTC');
    return localNames.abbreviationAt(seconds);
  },
};

const namedZones = new Map<string, Zone>();

/** As in Go: empty or `UTC`, `Local`, or an IANA name. Only the last loads Intl, which costs memory. */
export function zoneNamed(name: string): Zone {
  if (name === '' || name === 'UTC' || name === 'Etc/UTC') return utc;
  if (/^(?:Etc\/)?(?:GMT(?:[-+]?0)?|Greenwich)$/.test(name)) return fixedZone(0, 'GMT');
  if (name === 'Local') return localZone;
  const key = name.toLowerCase();
  const zone = namedZones.get(key) ?? namedZone(name);
  namedZones.set(key, zone);
  return zone;
}

function namedZone(name: string): Zone {
  const format = offsetFormat(name);
  const { timeZone } = format.resolvedOptions();
  const lookUp = (seconds: number): number => {
    const [, sign, hours = 0, minutes = 0, rest = 0] =
      /GMT([-+])(\d+):(\d+)(?::(\d+))?/.exec(format.format(seconds * 1000)) ?? [];
    return (sign === '-' ? -1 : 1) * (Number(hours) * 3600 + Number(minutes) * 60 + Number(rest));
  };
  const abbreviationAt = byHour((seconds) => {
    const offset = lookUp(seconds);
    // Summer time is an hour ahead of what the zone has at some time both in the year before and in the year after.
    const isBehind = (side: number): boolean =>
      [60, 120, 180, 240, 300].some((days) => lookUp(seconds + side * days * secondsPerDay) === offset - 3600);
    const isSummer = isBehind(-1) && isBehind(1);
    return nameInZone(timeZone, isSummer ? offset - 3600 : offset, isSummer);
  });
  return { offsetAt: byHour(lookUp), abbreviationAt };
}

function offsetFormat(timeZone: string): Intl.DateTimeFormat {
  try {
    return new Intl.DateTimeFormat('en-US', { timeZone, timeZoneName: 'longOffset' });
  } catch {
    throw new Error(`"${timeZone}" is not a time zone: use UTC, Local or a name such as Europe/Berlin`);
  }
}

/** Intl takes microseconds a call, so an answer that holds at both ends of an hour is kept for all of it. */
function byHour<T>(lookUp: (seconds: number) => T): (seconds: number) => T {
  const known = new Map<number, T>();
  return (seconds) => {
    const hour = Math.floor(seconds / 3600);
    const kept = known.get(hour);
    if (kept !== undefined || known.has(hour)) return kept as T;
    const value = lookUp(hour * 3600);
    if (value !== lookUp(hour * 3600 + 3599)) return lookUp(seconds);
    if (known.size >= 256) known.clear();
    known.set(hour, value);
    return value;
  };
}

/** The offset that applies to a wall-clock time. In a gap or an overlap it chooses as Go does. */
export function offsetOfWallClock(zone: Zone, wallSeconds: number): number {
  return zone.offsetAt(wallSeconds - zone.offsetAt(wallSeconds));
}
