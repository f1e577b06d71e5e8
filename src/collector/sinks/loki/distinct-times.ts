import type { Items } from '../sink.ts';
import { startOf } from '../support/group.ts';

const zero = 0x30;
const quote = 0x22;
const subMillisecondDigits = 6;

/**
 * Loki silently drops an entry that repeats the time and line of the one before it, and orders entries by time.
 * Lines read in one millisecond therefore get rising nanoseconds, written over the zeros that end each time.
 */
export class DistinctTimes {
  #newest = 0;
  #sequence = 0;

  /** Gives the present time to the items from before `cutoff`, and tells whether there were any. */
  renew(items: Items, cutoff: number): boolean {
    const now = `${Date.now()}000000`;
    let hasRenewed = false;
    for (let index = 0; index < items.count; index++) {
      const start = startOf(items, index) + 2;
      const time = items.bytes.toString('latin1', start, items.bytes.indexOf(quote, start));
      if (time.length !== now.length || Number(time.slice(0, -subMillisecondDigits)) >= cutoff) continue;
      items.bytes.write(now, start, 'latin1');
      hasRenewed = true;
    }
    this.stamp(items);
    return hasRenewed;
  }

  stamp(items: Items): void {
    const { bytes, count } = items;
    for (let index = 0; index < count; index++) {
      // An item starts with `["` and its time.
      let end = startOf(items, index) + 2;
      let milliseconds = 0;
      for (; bytes[end + subMillisecondDigits] !== quote; end++) {
        milliseconds = milliseconds * 10 + (bytes[end] as number) - zero;
      }
      while (bytes[end] === zero) end++;
      // A resent item has no run of zeros up to the quote. It keeps its time, so Loki can recognise it.
      if (bytes[end] !== quote) continue;
      if (milliseconds > this.#newest) {
        this.#newest = milliseconds;
        this.#sequence = 0;
      }
      this.#sequence = (this.#sequence % 999_999) + 1;
      for (let rest = this.#sequence; rest > 0; rest = (rest / 10) | 0) bytes[--end] = zero + (rest % 10);
    }
  }
}
