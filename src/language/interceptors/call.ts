// Actions and conditions are written as calls: `name(first, second)`.
import { notOneOf } from '../schema/options.ts';

export interface Call {
  name: string;
  args: string[];
}

/** As in Loggie, arguments split on every comma and are trimmed, empty ones vanish, and quotes are plain text. */
export function parseCall(text: string): Call {
  const [, name, inside] = /^(\w+)\s*\((.*)\)$/.exec(text.trim()) ?? [];
  if (name === undefined || inside === undefined) throw new Error('must be a call on one line, such as name(a, b)');
  return { name, args: inside.split(',').flatMap((arg) => arg.trim() || []) };
}

/** `parameters` reads like `key, to?` or `key, value...`. */
export function checkArity({ name, args }: Call, parameters: string): void {
  const all = parameters.split(', ').filter(Boolean);
  const fewest = all.filter((parameter) => !parameter.endsWith('?')).length;
  if (args.length >= fewest && (args.length <= all.length || parameters.endsWith('...'))) return;
  throw new Error(
    `takes the form ${name}(${parameters}), but has ${args.length} argument${args.length === 1 ? '' : 's'}`,
  );
}

export function choose<const T extends string>(value: string, choices: readonly T[]): T {
  const choice = choices.find((candidate) => candidate === value);
  if (choice === undefined) throw new Error(notOneOf(value, choices));
  return choice;
}
