import type { Items } from '../sink.ts';

const quote = 0x22;
const zero = 0x30;
/** Where the time starts in an item: after `["`. */
const timeStart = 2;

/**
 * Loki silently drops an entry that repeats the time and line of the one before it, and orders entries by time.
 * Lines read in one millisecond therefore get rising nanoseconds, written over the zeros that end each time.
 */
export class DistinctTimes {
  #newest = 0;
  #sequence = 0;

  stamp(items: Items): void {
    for (let index = 0; index < items.count; index++) {
      const item = items.item(index);
      const end = item.indexOf(quote, timeStart);
      let milliseconds = 0;
      let nanoseconds = 0;
      for (let at = timeStart; at < end - 6; at++) milliseconds = milliseconds * 10 + (item[at] as number) - zero;
      for (let at = end - 6; at < end; at++) nanoseconds += (item[at] as number) - zero;
      // A resent item keeps its time, so Loki can recognise it.
      if (nanoseconds > 0) continue;
      if (milliseconds > this.#newest) {
        this.#newest = milliseconds;
        this.#sequence = 0;
      }
      this.#sequence = (this.#sequence % 999_999) + 1;
      for (let at = end - 1, rest = this.#sequence; rest > 0; at--, rest = (rest / 10) | 0) {
        item[at] = zero + (rest % 10);
      }
    }
  }
}
