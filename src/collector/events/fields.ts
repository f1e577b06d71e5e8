// Maps as JavaScript values. Only own keys count, so `__proto__` and `constructor` are keys like any other.

/** An event's fields. Keys are the user's text, so `__proto__` must be as safe as any other. */
export type Fields = Record<string, unknown>;

// Objects made from this inherit nothing, and unlike Object.create(null) they keep V8's fast properties.
class BareFields {}
Object.setPrototypeOf(BareFields.prototype, null);
Reflect.deleteProperty(BareFields.prototype, 'constructor');

export function newFields(): Fields {
  return new BareFields() as Fields;
}

export function getKey(fields: Fields, key: string): unknown {
  const value = fields[key];
  // All that a map inherits is functions and `__proto__`, and no field holds a function.
  return typeof value === 'function' || (key === '__proto__' && !Object.hasOwn(fields, key)) ? undefined : value;
}

export function setKey(fields: Fields, key: string, value: unknown): void {
  if (key !== '__proto__') fields[key] = value;
  else Object.defineProperty(fields, key, { value, writable: true, enumerable: true, configurable: true });
}
