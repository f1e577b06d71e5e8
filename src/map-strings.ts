import { isRecord } from './objects.ts';

type Path = readonly (string | number)[];

/** A JSON value with each string converted. Keys stay as they are, and parts that do not change are not copied. */
export function mapStrings(value: unknown, path: Path, convert: (text: string, path: Path) => string): unknown {
  if (typeof value === 'string') return convert(value, path);
  if (Array.isArray(value)) {
    const items = value.map((item, index) => mapStrings(item, [...path, index], convert));
    return items.every((item, index) => item === value[index]) ? value : items;
  }
  if (!isRecord(value)) return value;
  // A large map takes long to copy, and few hold anything to convert.
  let copy: Record<string, unknown> | undefined;
  for (const key of Object.keys(value)) {
    const item = mapStrings(value[key], [...path, key], convert);
    if (item === value[key]) continue;
    copy ??= { ...value };
    copy[key] = item;
  }
  return copy ?? value;
}
