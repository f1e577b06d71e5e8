// Some of a batch's items, named by their indexes in rising order.
import { type Items, pickItems } from '../events/items.ts';
import { startOf } from '../sinks/support/group.ts';

export const sizeOf = (items: Items, index: number): number => items.end(index) - startOf(items, index);

/** Neighbours are not copied, so what a sink stamps into them is there for every attempt. */
export function partOf<Route>(items: Items<Route>, indexes: readonly number[]): Items<Route> {
  const { length: count, 0: first = 0 } = indexes;
  if (count === items.count) return items;
  if (indexes.at(-1) !== first + count - 1) return pickItems(items, indexes) as Items<Route>;
  const start = startOf(items, first);
  return {
    count,
    bytes: items.bytes.subarray(start, items.end(first + count - 1)),
    item: (index) => items.item(first + index),
    end: (index) => items.end(first + index) - start,
    route: (index) => items.route(first + index),
  };
}

/** How many of the first `indexes` one request takes: at least one. */
export function countThatFits(items: Items, indexes: readonly number[], maxCount: number, maxBytes: number): number {
  const most = Math.min(indexes.length, maxCount);
  if (items.bytes.length <= maxBytes) return most;
  let count = 0;
  // As when a batch is filled, the event that passes the limit still goes with it.
  for (let bytes = 0; count < most && bytes < maxBytes; count++) bytes += sizeOf(items, indexes[count] as number);
  return count;
}
