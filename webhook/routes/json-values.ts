const [quote, backslash, comma, openList, openMap] = Buffer.from('"\\,[{');

/** Goes by commas and opening brackets outside strings, which takes a fraction of the time that parsing does. */
export class ValueCounter {
  values = 0;
  #inString = false;
  /** 1 if the last chunk ended in a backslash. */
  #skipped = 0;

  add(chunk: Buffer): void {
    let [at, values, inString] = [this.#skipped, this.values, this.#inString];
    for (; at < chunk.length; at++) {
      const byte = chunk[at];
      if (byte === quote) inString = !inString;
      else if (byte === backslash) at++;
      else if (!inString && (byte === comma || byte === openList || byte === openMap)) values++;
    }
    [this.#skipped, this.values, this.#inString] = [at - chunk.length, values, inString];
  }
}
