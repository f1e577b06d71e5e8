// Reading and writing an event's fields. Three rules keep this fast and safe:
// - A removed key holds `undefined`, since `delete` would turn the object into a slow dictionary.
// - A frozen map is shared between events, and is copied before it is written to.
// - Only own keys count, so `__proto__` and `constructor` are keys like any other.
import type { FieldPath } from '../../language/field-path.ts';
import type { Fields } from './event.ts';
import { isFields } from './json.ts';

export function getKey(fields: Fields, key: string): unknown {
  const value = fields[key];
  // All that a map inherits is functions and `__proto__`, and no field holds a function.
  return typeof value === 'function' || (key === '__proto__' && !Object.hasOwn(fields, key)) ? undefined : value;
}

export function setKey(fields: Fields, key: string, value: unknown): void {
  if (key !== '__proto__') fields[key] = value;
  else Object.defineProperty(fields, key, { value, writable: true, enumerable: true, configurable: true });
}

/** A map's entries, without the removed ones. */
export function entriesOf(fields: Fields): [string, unknown][] {
  return Object.entries(fields).filter(([, value]) => value !== undefined);
}

export function getField(fields: Fields, path: FieldPath): unknown {
  let value: unknown = fields;
  for (const key of path) {
    if (!isFields(value)) return undefined;
    value = getKey(value, key);
  }
  return value;
}

/** Creates the parents, replacing any that is not a map. */
export function setField(fields: Fields, path: FieldPath, value: unknown): void {
  let parent = fields;
  const last = path.length - 1;
  for (let depth = 0; depth < last; depth++) parent = writableChild(parent, path[depth] as string);
  setKey(parent, path[last] as string, value);
}

export function removeField(fields: Fields, path: FieldPath): void {
  if (getField(fields, path) !== undefined) setField(fields, path, undefined);
}

/** Copies the entries of `from` over those of `into`. */
export function mergeFields(into: Fields, from: Fields): void {
  for (const key in from) {
    const value = from[key];
    if (value !== undefined) setKey(into, key, value);
  }
}

/** Makes a value safe to hold in several places. Lists need nothing, as no step writes into one. */
export function share<T>(value: T): T {
  if (!isFields(value) || Object.isFrozen(value)) return value;
  for (const child of Object.values(value)) share(child);
  return Object.freeze(value);
}

function writableChild(parent: Fields, key: string): Fields {
  const child = getKey(parent, key);
  if (isFields(child) && !Object.isFrozen(child)) return child;
  const copy = isFields(child) ? { ...child } : {};
  setKey(parent, key, copy);
  return copy;
}
