const none: readonly never[] = [];

/** Values by key, oldest first. Nearly every key has one value, which then costs no array. */
export class MultiMap<Value extends object> {
  readonly #values = new Map<string, Value | Value[]>();

  get(key: string): readonly Value[] {
    const found = this.#values.get(key);
    if (found === undefined) return none;
    return Array.isArray(found) ? found : [found];
  }

  add(key: string, value: Value): void {
    const found = this.#values.get(key);
    if (Array.isArray(found)) found.push(value);
    else this.#values.set(key, found ? [found, value] : value);
  }

  delete(key: string, value: Value): void {
    const rest = this.get(key).filter((other) => other !== value);
    if (rest.length === 0) this.#values.delete(key);
    else this.#values.set(key, rest.length === 1 ? (rest[0] as Value) : rest);
  }
}
