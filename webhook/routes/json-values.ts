const [quote, backslash, comma, openList, openMap] = Buffer.from('"\\,[{');

/** Goes by commas and opening brackets outside strings, which takes a fraction of the time that parsing does. */
export function hasMoreValues(json: Buffer, limit: number): boolean {
  if (json.length <= limit) return false;
  let [values, inString] = [0, false];
  for (let at = 0; at < json.length && values <= limit; at++) {
    const byte = json[at];
    if (byte === quote) inString = !inString;
    else if (byte === backslash) at++;
    else if (!inString && (byte === comma || byte === openList || byte === openMap)) values++;
  }
  return values > limit;
}
