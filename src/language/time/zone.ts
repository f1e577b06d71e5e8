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
  if (name === 'Local') return localZone;
  const key = name.toLowerCase();
  const zone = namedZones.get(key) ?? namedZone(name);
  namedZones.set(key, zone);
  return zone;
}

// Intl knows an abbreviation only in the locales that use it, and these in none of those below.
const abbreviations: Record<string, string> = {
  'Asia/Shanghai': 'CST',
  'Asia/Taipei': 'CST',
  'Asia/Hong_Kong': 'HKT',
  'Asia/Tokyo': 'JST',
  'Asia/Seoul': 'KST',
  'Asia/Calcutta': 'IST',
  'Asia/Kolkata': 'IST',
  'Europe/Moscow': 'MSK',
};

function namedZone(timeZone: string): Zone {
  const offsetText = zoneNameIn('en-US', timeZone, 'longOffset');
  const offsetAt = byHour((seconds) => {
    const [, sign, hours = 0, minutes = 0, rest = 0] = /([-+])(\d+):(\d+)(?::(\d+))?/.exec(offsetText(seconds)) ?? [];
    return (sign === '-' ? -1 : 1) * (Number(hours) * 3600 + Number(minutes) * 60 + Number(rest));
  });
  const known = abbreviations[new Intl.DateTimeFormat('en-US', { timeZone }).resolvedOptions().timeZone];
  let names: ((seconds: number) => string)[] | undefined;
  const abbreviationAt = byHour((seconds) => {
    names ??= ['en-US', 'en-GB', 'en-AU'].map((locale) => zoneNameIn(locale, timeZone, 'short'));
    return names.map((name) => name(seconds)).find((name) => /^[A-Z]+$/.test(name));
  });
  return { offsetAt, abbreviationAt: known ? () => known : abbreviationAt };
}

function zoneNameIn(locale: string, timeZone: string, style: 'short' | 'longOffset'): (seconds: number) => string {
  try {
    const format = new Intl.DateTimeFormat(locale, { timeZone, timeZoneName: style });
    return (seconds) => format.formatToParts(seconds * 1000).find((part) => part.type === 'timeZoneName')?.value ?? '';
  } catch {
    throw new Error(`"${timeZone}" is not a time zone: use UTC, Local or a name such as Europe/Berlin`);
  }
}

/** Intl takes microseconds a call, so an answer that holds at both ends of an hour is kept for all of it. */
function byHour<T>(lookUp: (seconds: number) => T): (seconds: number) => T {
  const known = new Map<number, T>();
  return (seconds) => {
    const hour = Math.floor(seconds / 3600);
    if (known.has(hour)) return known.get(hour) as T;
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
