// Times as a count since 1970.

import type { Instant } from './calendar.ts';
import { powersOfTen } from './layout.ts';

/** How many of a count's digits are below the second. */
const scales = new Map([
  ['unix', 0],
  ['unix_ms', 3],
  ['unix_us', 6],
  ['unix_ns', 9],
]);

export const isEpochLayout = (layout: string): boolean => scales.has(layout);

export const epochScale = (layout: string): number | undefined => scales.get(layout);

const [startOfYear0, endOfYear9999] = [-62167219200, 253402300799];
const decimal = /^([-+]?)0*(\d{1,30})(?:\.(\d{1,30}))?(?:[eE]([-+]?\d{1,2}))?$/;
/** The digits of a count of seconds from 2001 to 2286. */
const digitsToday = 10;

/** Works on the digits, since a double holds no nanoseconds. Undefined too for a count that is plainly in another unit. */
export function parseEpoch(text: string, scale: number): Instant | undefined {
  const match = text.length <= 70 ? decimal.exec(text) : null;
  if (!match) return undefined;
  const [, sign, whole = '', fraction = '', exponent] = match;
  const digits = whole + fraction;
  const point = whole.length + Number(exponent ?? 0) - scale;
  if (point < digitsToday && point + scale >= digitsToday && (digitsToday - point) % 3 === 0) return undefined;
  let seconds = 0;
  let nanos = 0;
  for (let at = Math.min(point, 0); at < point + 9; at++) {
    const digit = at >= 0 && at < digits.length ? digits.charCodeAt(at) - 48 : 0;
    if (at < point) seconds = seconds * 10 + digit;
    else nanos = nanos * 10 + digit;
  }
  if (sign === '-') [seconds, nanos] = nanos ? [-seconds - 1, 1e9 - nanos] : [0 - seconds, 0];
  return seconds >= startOfYear0 && seconds <= endOfYear9999 ? { seconds, nanos } : undefined;
}

/** A bigint where a double cannot hold the digits. */
export function epochCount({ seconds, nanos }: Instant, scale: number): number | bigint {
  const perSecond = powersOfTen[scale] as number;
  const rest = Math.floor(nanos / (1e9 / perSecond));
  const whole = seconds * perSecond;
  const fits = Math.abs(whole) + rest <= Number.MAX_SAFE_INTEGER;
  return fits ? whole + rest : BigInt(seconds) * BigInt(perSecond) + BigInt(rest);
}
