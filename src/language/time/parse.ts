import { dayNumberOf, daysInMonth, Field, type Instant, newWallClock, secondsPerDay, setDate } from './calendar.ts';
import { epochScale, parseEpoch } from './epoch.ts';
import { Reading } from './reading.ts';
import { fixedZone, offsetOfWallClock, utc, type Zone } from './zone.ts';
import { offsetOfName } from './zone-names.ts';

export { isEpochLayout } from './epoch.ts';

export interface ZonedTime extends Instant {
  zone: Zone;
}

/** `nowMs` is the collection time. It supplies the year, or the date, that a layout lacks. */
export type ParseTime = (text: string, nowMs?: number) => ZonedTime | undefined;

/** As Go's ParseInLocation: `zone` applies to a text that states none. Also knows the epoch layouts. */
export function compileParse(layout: string, zone: Zone): ParseTime {
  const scale = epochScale(layout);
  if (scale !== undefined) {
    return (text) => {
      const instant = parseEpoch(text, scale);
      return instant && { seconds: instant.seconds, nanos: instant.nanos, zone };
    };
  }
  const parser = new LayoutParser(new Reading(layout), zone);
  return (text, nowMs) => parser.parse(text, nowMs);
}

/** A line is not from the future, but clocks and zones differ. How far ahead it may be, by what its layout lacks. */
const leewaySeconds = { year: 7 * secondsPerDay, month: 2 * secondsPerDay, day: 3600 };
/** The longest wait for a 29 February. */
const mostStepsBack = 9;
const scratch = newWallClock();

class LayoutParser {
  private readonly reading: Reading;
  private readonly fallback: Zone;
  private readonly has: Record<keyof typeof Field, boolean>;
  /** The smallest of the leading units that the layout lacks. */
  private readonly lacks: keyof typeof leewaySeconds | undefined;
  /** Lines come in runs with one offset, so its zone is kept. */
  private stated = { offset: 0, name: '', zone: utc };

  constructor(reading: Reading, fallback: Zone) {
    this.reading = reading;
    this.fallback = fallback;
    const fields = Object.entries(Field).map(([name, field]) => [name, reading.has(field)]);
    this.has = Object.fromEntries(fields);
    const { year, shortYear, month, yearDay, day } = this.has;
    if (year || shortYear) this.lacks = undefined;
    else this.lacks = month || yearDay ? 'year' : day ? 'month' : 'day';
    reading.clock[Field.month] = 1;
    reading.clock[Field.day] = 1;
  }

  parse(text: string, nowMs: number | undefined): ZonedTime | undefined {
    if (!this.reading.read(text)) return undefined;
    if (this.lacks) return this.latestBy(Math.floor((nowMs ?? Date.now()) / 1000) + leewaySeconds[this.lacks]);
    const { clock } = this.reading;
    const shortYear = clock[Field.shortYear];
    const year = this.has.year ? clock[Field.year] : shortYear + (shortYear >= 69 ? 1900 : 2000);
    return this.timeOn(this.dayIn(year, clock[Field.month]));
  }

  /** The last time up to `limit` that the text can mean. */
  private latestBy(limit: number): ZonedTime | undefined {
    // East of UTC it may be tomorrow already.
    const lastDay = Math.floor(limit / secondsPerDay) + 1;
    setDate(scratch, lastDay);
    const year = scratch[Field.year];
    const months = year * 12 + scratch[Field.month] - 1;
    for (let back = 0; back <= mostStepsBack; back++) {
      let day: number | undefined = lastDay - back;
      if (this.lacks === 'year') day = this.dayIn(year - back, this.reading.clock[Field.month]);
      if (this.lacks === 'month') day = this.dayIn(Math.floor((months - back) / 12), ((months - back) % 12) + 1);
      if (day === undefined || day > lastDay) continue;
      const time = this.timeOn(day);
      if (time === undefined || time.seconds <= limit) return time;
    }
    return undefined;
  }

  /** The text's day as a day number, unless there is no such day. */
  private dayIn(year: number, month: number): number | undefined {
    const { clock } = this.reading;
    const day = clock[Field.day];
    if (!this.has.yearDay) return day <= daysInMonth(year, month) ? dayNumberOf(year, month, day) : undefined;
    const dayNumber = dayNumberOf(year, 1, clock[Field.yearDay]);
    setDate(scratch, dayNumber);
    const agrees = (!this.has.month || scratch[Field.month] === month) && (!this.has.day || scratch[Field.day] === day);
    return agrees && scratch[Field.year] === year ? dayNumber : undefined;
  }

  private timeOn(day: number | undefined): ZonedTime | undefined {
    if (day === undefined) return undefined;
    const { clock, nanos, statesOffset, offset, zoneName } = this.reading;
    const wall = day * secondsPerDay + this.hour() * 3600 + clock[Field.minute] * 60 + clock[Field.second];
    const zone = this.fallback;
    if (statesOffset) return this.timeAtOffset(wall, offset);
    if (zoneName === '') return { seconds: wall - offsetOfWallClock(zone, wall), nanos, zone };
    const local = localOffsetOfName(zone, wall, zoneName);
    if (local !== undefined) return { seconds: wall - local, nanos, zone };
    const worldwide = offsetOfName(zoneName) ?? offsetSpeltIn(zoneName);
    return worldwide === undefined ? undefined : this.timeAtOffset(wall, worldwide);
  }

  private hour(): number {
    const { clock } = this.reading;
    const hour = this.has.hour ? clock[Field.hour] : clock[Field.hourOfTwelve];
    if (!this.has.afternoon) return hour;
    if (clock[Field.afternoon]) return hour < 12 ? hour + 12 : hour;
    return hour === 12 ? 0 : hour;
  }

  private timeAtOffset(wall: number, offset: number): ZonedTime {
    const { nanos, zoneName: name } = this.reading;
    if (offset !== this.stated.offset || name !== this.stated.name) {
      this.stated = { offset, name, zone: offset || name ? fixedZone(offset, name || undefined) : utc };
    }
    return { seconds: wall - offset, nanos, zone: this.stated.zone };
  }
}

/** A whole year back, since a zone may just have given up its summer time. */
const seasons = [0, 91, -91, 182, -182, -273, -365].map((days) => days * secondsPerDay);

/** The offset for which a zone uses a name, in this season or another. */
function localOffsetOfName(zone: Zone, wall: number, name: string): number | undefined {
  for (const shift of seasons) if (zone.abbreviationAt(wall + shift) === name) return zone.offsetAt(wall + shift);
  return undefined;
}

/** For names such as `Z`, `-03` and `GMT+05:30`. */
function offsetSpeltIn(name: string): number | undefined {
  const [, sign, hours, minutes = 0] = /([-+])(\d\d??):?(\d\d)?$/.exec(name) ?? [];
  if (!sign) return name === 'Z' ? 0 : undefined;
  const size = Number(hours) * 3600 + Number(minutes) * 60;
  return sign === '-' ? 0 - size : size;
}
