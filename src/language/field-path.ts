import { configLimits } from './schema/limits.ts';

/** Keys from an event's root down to one value. Never empty. */
export type FieldPath = readonly string[];

/** `a.b` descends into maps, and brackets protect dots: `labels.[app.kubernetes.io/name]`. */
export function parseFieldPath(text: string): FieldPath {
  if (text === '') throw new Error('a field path must not be empty');
  const keys: string[] = [];
  let rest = text;
  for (;;) {
    const bracketed = rest.startsWith('[');
    const end = bracketed ? rest.search(/\](\.|$)/) : rest.search(/\.|$/);
    if (end < 0) throw new Error(`the field path "${text}" has a "[" with no "]" at the end of its key`);
    keys.push(rest.slice(bracketed ? 1 : 0, end));
    const dot = bracketed ? end + 1 : end;
    if (dot === rest.length) return keys;
    if (keys.length === configLimits.keysPerFieldPath) {
      throw new Error(`a field path has more than the limit of ${configLimits.keysPerFieldPath} keys`);
    }
    rest = rest.slice(dot + 1);
  }
}

export function formatFieldPath(path: FieldPath): string {
  return path.map((key) => (key.includes('.') ? `[${key}]` : key)).join('.');
}

export function isBody(path: FieldPath): boolean {
  return path.length === 1 && path[0] === 'body';
}
