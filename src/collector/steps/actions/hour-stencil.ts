// Within one hour, a log's times differ only in their minutes, seconds and fraction, which most layouts merely copy.
// Whether a conversion does is found by trying it, so nothing here knows a layout or a zone.
import type { Instant } from '../../../language/time/calendar.ts';
import { type FreeDigit, fitsStencil, type Stencil } from '../../events/stencil.ts';

/** The highest digit, by the nanoseconds that one step of it is worth. */
const highestByWeight = new Map<number, number>([
  [600e9, 5],
  [60e9, 9],
  [10e9, 5],
  ...Array.from({ length: 10 }, (_, power) => [10 ** power, 9] as const),
]);

const withDigit = (text: string, at: number, digit: number): string => text.slice(0, at) + digit + text.slice(at + 1);

/** For the times that are written as `sample` is, and lie in its hour. */
export function hourStencil(
  sample: unknown,
  timeOf: (text: string) => Instant | undefined,
  convert: (text: string) => unknown,
): Stencil | undefined {
  if (!fitsStencil(sample)) return undefined;
  const free = freeDigits(sample, timeOf);
  const lowest = free.reduce((text, { at }) => withDigit(text, at, 0), sample);
  const result = convert(lowest);
  if (!fitsStencil(result)) return undefined;

  const digits: FreeDigit[] = [];
  let [last, lastResult] = [lowest, result];
  for (const { at, highest } of free) {
    const changed = convert(withDigit(lowest, at, 1));
    if (typeof changed !== 'string') return undefined;
    const to = changed === result ? undefined : [...result].findIndex((char, place) => char !== changed[place]);
    if (to !== undefined && (result[to] !== '0' || changed !== withDigit(result, to, 1))) return undefined;
    digits.push({ at, highest, to });
    last = withDigit(last, at, highest);
    if (to !== undefined) lastResult = withDigit(lastResult, to, highest);
  }
  // This fails if the hour has a carry, a change of offset, or the turn of a year that had to be guessed.
  return convert(last) === lastResult ? { lowest, result, digits } : undefined;
}

function freeDigits(sample: string, timeOf: (text: string) => Instant | undefined): Omit<FreeDigit, 'to'>[] {
  const time = timeOf(sample);
  if (!time) return [];
  const byWeight = new Map<number, Omit<FreeDigit, 'to'>>();
  for (const { index: at, 0: digit } of sample.matchAll(/\d/g)) {
    const step = digit === '0' ? 1 : -1;
    const other = timeOf(withDigit(sample, at, Number(digit) + step));
    const weight = other ? step * ((other.seconds - time.seconds) * 1e9 + other.nanos - time.nanos) : 0;
    const highest = highestByWeight.get(weight);
    // An offset's minutes weigh as much as the time's own.
    if (highest !== undefined && !byWeight.has(weight)) byWeight.set(weight, { at, highest });
  }
  return [...byWeight.values()];
}
