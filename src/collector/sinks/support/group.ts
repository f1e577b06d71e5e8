import type { Items } from '../sink.ts';

/** Where an item starts in `items.bytes`. Hot loops use offsets, since `items.item` makes a Buffer each time. */
export function startOf(items: Items, index: number): number {
  return index === 0 ? 0 : items.end(index - 1);
}

/** The positions of the items, in order, under a key made from their route. */
export function groupByRoute<Route, Key>(items: Items<Route>, keyOf: (route?: Route) => Key): Map<Key, number[]> {
  const groups = new Map<Key, number[]>();
  for (let index = 0; index < items.count; index++) addTo(groups, keyOf(items.route(index)), index);
  return groups;
}

export function addTo<Key, Value>(groups: Map<Key, Value[]>, key: Key, value: Value): void {
  const group = groups.get(key);
  if (group) group.push(value);
  else groups.set(key, [value]);
}

/** The positions of the items from `first` on. */
export function indexesOf({ count }: Pick<Items, 'count'>, first = 0): number[] {
  const indexes = new Array<number>(count - first);
  for (let index = first; index < count; index++) indexes[index - first] = index;
  return indexes;
}
