import type { Items } from '../sink.ts';
import { startOf } from '../support/group.ts';

const zero = 0x30;
const quote = 0x22;
/** An item starts with `["` and its time. */
const timeStart = 2;
const subMillisecondDigits = 6;
/** At least so many different times are remembered, since lines' own times need not rise. */
const remembered = 2048;

/**
 * Loki silently drops an entry that repeats another's time and line, and orders entries by time. So the first entry
 * of a microsecond keeps its time, and each further one is a nanosecond later than the one before.
 */
export class DistinctTimes {
  /** How many entries each microsecond has had. */
  #counts = new Map<number, number>();
  #olderCounts = new Map<number, number>();

  /** Gives the present time to the items from before `cutoff`, and tells whether there were any. */
  renew(items: Items, cutoff: number): boolean {
    const { bytes, count } = items;
    const now = Date.now();
    const digits = `${now}000000`;
    let renewed = 0;
    for (let index = 0; index < count; index++) {
      const start = startOf(items, index) + timeStart;
      const end = bytes.indexOf(quote, start);
      if (end - start !== digits.length || numberAt(bytes, start, end - subMillisecondDigits) >= cutoff) continue;
      bytes.write(digits, start, 'latin1');
      addNanoseconds(bytes, end, this.#countOf(now * 1000) + renewed++);
    }
    this.#remember(now * 1000, this.#countOf(now * 1000) + renewed);
    return renewed > 0;
  }

  stamp(items: Items): void {
    const { bytes } = items;
    let current = 0;
    let count = 0;
    for (let index = 0; index < items.count; index++) {
      let end = startOf(items, index) + timeStart;
      let microseconds = 0;
      for (; bytes[end + 3] !== quote; end++) microseconds = microseconds * 10 + ((bytes[end] as number) - zero);
      if (microseconds !== current) {
        this.#remember(current, count);
        current = microseconds;
        count = this.#countOf(current);
      }
      addNanoseconds(bytes, end + 3, count++);
    }
    this.#remember(current, count);
  }

  #countOf(microseconds: number): number {
    return this.#counts.get(microseconds) ?? this.#olderCounts.get(microseconds) ?? 0;
  }

  #remember(microseconds: number, count: number): void {
    if (this.#counts.size >= remembered) [this.#olderCounts, this.#counts] = [this.#counts, new Map()];
    if (count > 0) this.#counts.set(microseconds, count);
  }
}

function numberAt(bytes: Buffer, start: number, end: number): number {
  return Number(bytes.toString('latin1', start, end));
}

/** Adds to the digits before `end`. The millisecond stays as it is. */
function addNanoseconds(bytes: Buffer, end: number, nanoseconds: number): void {
  for (let at = end - 1, rest = nanoseconds; rest > 0 && at >= end - subMillisecondDigits; at--) {
    rest += (bytes[at] as number) - zero;
    bytes[at] = zero + (rest % 10);
    rest = (rest / 10) | 0;
  }
}
