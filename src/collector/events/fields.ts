// Maps as JavaScript values. Only own keys count, so `__proto__` and `constructor` are keys like any other.
import type { Fields } from './event.ts';

export function getKey(fields: Fields, key: string): unknown {
  const value = fields[key];
  // All that a map inherits is functions and `__proto__`, and no field holds a function.
  return typeof value === 'function' || (key === '__proto__' && !Object.hasOwn(fields, key)) ? undefined : value;
}

export function setKey(fields: Fields, key: string, value: unknown): void {
  if (key !== '__proto__') fields[key] = value;
  else Object.defineProperty(fields, key, { value, writable: true, enumerable: true, configurable: true });
}
