import { isRecord } from '../../src/objects.ts';

/** Many times what a real Pod has. The rest of a larger one is left as it is. */
const valuesCompared = 10_000;

/**
 * A value equal to `fresh` that uses each part of `known` that is the same and in the same place. Pods are much alike,
 * so thousands then take a fraction of the memory. It uses up `fresh`, and neither may be changed afterwards.
 */
export function sharingParts<T>(fresh: T, known: unknown, left = { values: valuesCompared }): T {
  if (fresh === known) return known as T;
  if (--left.values < (Array.isArray(fresh) ? fresh.length : 0)) return fresh;
  if (Array.isArray(fresh)) {
    const others: unknown[] = Array.isArray(known) ? known : [];
    const items = fresh.map((item, index) => sharingParts(item, others[index], left));
    const isSame = others === known && items.length === others.length && items.every((one, at) => one === others[at]);
    return (isSame ? known : items) as T;
  }
  if (!isRecord(fresh)) return fresh;
  const own: Record<string, unknown> = fresh;
  const other = isRecord(known) ? known : {};
  const [keys, otherKeys] = [Object.keys(own), Object.keys(other)];
  for (const key of keys) own[key] = sharingParts(own[key], Object.hasOwn(other, key) ? other[key] : undefined, left);
  // The order counts, since it shows in a config's revision.
  const isSame =
    keys.length === otherKeys.length && keys.every((key, at) => key === otherKeys[at] && own[key] === other[key]);
  return (isSame && other === known ? known : fresh) as T;
}
