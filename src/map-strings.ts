import { isRecord } from './objects.ts';

type Path = readonly (string | number)[];

/** A copy of a JSON value with each string converted. Keys stay as they are. */
export function mapStrings(value: unknown, path: Path, convert: (text: string, path: Path) => string): unknown {
  if (typeof value === 'string') return convert(value, path);
  if (Array.isArray(value)) return value.map((item, index) => mapStrings(item, [...path, index], convert));
  if (!isRecord(value)) return value;
  return Object.fromEntries(
    Object.entries(value).map(([key, item]) => [key, mapStrings(item, [...path, key], convert)]),
  );
}
