/** An event's fields. Keys are the user's text, so `__proto__` must be as safe as any other. */
export type Fields = Record<string, unknown>;

// Objects made from this inherit nothing, and unlike Object.create(null) they keep V8's fast properties.
class BareFields {}
Object.setPrototypeOf(BareFields.prototype, null);
Reflect.deleteProperty(BareFields.prototype, 'constructor');

export function newFields(): Fields {
  return new BareFields() as Fields;
}
