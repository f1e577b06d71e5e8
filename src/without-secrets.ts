import { mapStrings } from './map-strings.ts';

/** Replacing anything shorter would garble a message, and show the value by where it does. */
const shortestHidden = 4;

/** `value`, with each of `secrets` replaced wherever a string holds it. */
export function withoutSecrets<T>(value: T, secrets: readonly string[]): T {
  const hidden = secrets.filter(({ length }) => length >= shortestHidden).sort((a, b) => b.length - a.length);
  if (hidden.length === 0) return value;
  return mapStrings(value, [], (text) => hidden.reduce((rest, one) => rest.replaceAll(one, '[secret]'), text)) as T;
}
