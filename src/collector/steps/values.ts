// Conversions between text and the other types of field.
import { booleanOf, floatText, integerText, type ScalarType } from '../../language/scalars.ts';
import { ExactNumber, isFields, numberOf, numberText } from '../events/json.ts';

/** From here up Go prints a float with an exponent, and an integer without. */
const exponentFrom = 1e6;

export function timeValue(formatted: string | number | bigint): string | ExactNumber {
  return typeof formatted === 'string'
    ? formatted
    : new ExactNumber(typeof formatted === 'number' ? numberText(formatted) : String(formatted));
}

/** Undefined if the text is not of that type. */
export function scalarOf(text: string, type: ScalarType): unknown {
  if (type === 'bool') return booleanOf(text);
  const digits = type === 'int' ? integerText(text) : floatText(text);
  if (digits === undefined) return undefined;
  // Kept as digits, which also tells `goText` that it is no float.
  if (type === 'int') return new ExactNumber(digits);
  // A double holds any 15 digits.
  return digits.length <= 15 && !/e/i.test(digits) ? Number(digits) : numberOf(digits);
}

/** A value as Go's `%v` prints it, which is what Loggie's `toStr` gives. */
export function goText(value: unknown): string {
  if (value === null || value === undefined) return '<nil>';
  if (Array.isArray(value)) return `[${value.map(goText).join(' ')}]`;
  if (isFields(value)) {
    const entries = Object.entries(value).sort(([a], [b]) => (a < b ? -1 : 1));
    return `map[${entries.map(([key, child]) => `${key}:${goText(child)}`).join(' ')}]`;
  }
  const size = typeof value === 'number' ? Math.abs(value) : 0;
  if (size === 0) return String(value);
  if (size >= 1e-4 && size < exponentFrom) return numberText(Number(value));
  return Number(value)
    .toExponential()
    .replace(/([-+])(\d)$/, '$10$2');
}
