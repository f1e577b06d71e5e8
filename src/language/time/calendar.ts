// The Gregorian calendar in integer arithmetic, since a Date for each line costs more than all else in reading a time.

/** A moment, finer than a Date. */
export interface Instant {
  /** Whole seconds since the epoch. */
  seconds: number;
  nanos: number;
}

export function instantOf(milliseconds: number): Instant {
  const seconds = Math.floor(milliseconds / 1000);
  return { seconds, nanos: Math.floor(milliseconds - seconds * 1000) * 1e6 };
}

export const secondsPerDay = 86400;

/** The places in a `WallClock`. Months and days count from 1, and weekdays from Sunday as 0. */
export const Field = {
  year: 0,
  shortYear: 1,
  month: 2,
  day: 3,
  yearDay: 4,
  weekday: 5,
  hour: 6,
  hourOfTwelve: 7,
  afternoon: 8,
  minute: 9,
  second: 10,
} as const;
export type Field = (typeof Field)[keyof typeof Field];

export type WallClock = Int32Array & Record<Field, number>;

export const newWallClock = (): WallClock => new Int32Array(Object.keys(Field).length) as WallClock;

const isLeap = (year: number): boolean => year % 4 === 0 && (year % 100 !== 0 || year % 400 === 0);

export function daysInMonth(year: number, month: number): number {
  return month === 2 ? (isLeap(year) ? 29 : 28) : 30 + ((month + (month >> 3)) & 1);
}

// Below, years start in March, so that the leap day is their last. They count from -400, so that none is negative.
const daysPer400Years = 146097;
const daysBeforeEpoch = 719468 + daysPer400Years;
const daysBeforeYear = (year: number): number => year * 365 + (year >> 2) - ((year / 100) | 0) + ((year / 400) | 0);
const daysBeforeMonth = (month: number): number => ((153 * month + 2) / 5) | 0;

/** Days since the epoch. */
export function dayNumberOf(year: number, month: number, day: number): number {
  const early = month <= 2;
  const first = daysBeforeYear(year + (early ? 399 : 400)) + daysBeforeMonth(month + (early ? 9 : -3));
  return first + day - 1 - daysBeforeEpoch;
}

export function setDate(clock: WallClock, dayNumber: number): void {
  const days = dayNumber + daysBeforeEpoch;
  let marchYear = ((days + 2) / 365.2425) | 0;
  if (daysBeforeYear(marchYear) > days) marchYear--;
  const sinceMarch = days - daysBeforeYear(marchYear);
  const month = ((5 * sinceMarch + 2) / 153) | 0;
  const early = month >= 10;
  const year = marchYear - (early ? 399 : 400);
  clock[Field.year] = year;
  clock[Field.shortYear] = (year + 400) % 100;
  clock[Field.month] = month + (early ? -9 : 3);
  clock[Field.day] = sinceMarch - daysBeforeMonth(month) + 1;
  clock[Field.yearDay] = sinceMarch + (early ? -305 : isLeap(year) ? 61 : 60);
  clock[Field.weekday] = (days + 3) % 7;
}

export function setTimeOfDay(clock: WallClock, seconds: number): void {
  const hour = (seconds / 3600) | 0;
  clock[Field.hour] = hour;
  clock[Field.hourOfTwelve] = hour % 12 || 12;
  clock[Field.afternoon] = hour < 12 ? 0 : 1;
  clock[Field.minute] = ((seconds / 60) | 0) % 60;
  clock[Field.second] = seconds % 60;
}
