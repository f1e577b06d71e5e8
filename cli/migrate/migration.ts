import { optional, type Schema, withDefault } from '../../src/language/schema/options.ts';
import type { Path, Problem } from '../../src/language/schema/problems.ts';
import { isRecord } from '../../src/objects.ts';

// Loggie's own options are in no reference page, so they need no descriptions.
export const part = <T>(schema: Schema<T>): Schema<T> => withDefault(schema, {}, '');
export const maybe = <T>(schema: Schema<T>): Schema<T | undefined> => optional(schema, '');

/** Reports a problem at a path of the input. */
export type Report = (problem: Problem) => void;

export function below(path: Path, report: Report): Report {
  return (problem) => report({ ...problem, path: [...path, ...problem.path] });
}

export function noCounterpart(path: Path, why: string): Problem {
  return { severity: 'warning', path, message: `has no counterpart: ${why}` };
}

/** The chart's values as they are put together, and what the user has to know about them. */
export class Migration {
  readonly values: Record<string, unknown> = {};
  readonly notes = new Set<string>();

  /** Nothing, and an empty text, list or map, leave the chart's default. */
  carry(path: string, value: unknown): void {
    const isEmpty = typeof value === 'object' ? Object.keys(value ?? {}).length === 0 : (value ?? '') === '';
    if (!isEmpty) this.set(path, value);
  }

  /** `path` has dots between its keys. */
  set(path: string, value: unknown): void {
    const keys = path.split('.');
    let parent = this.values;
    for (const key of keys.slice(0, -1)) {
      const child = isRecord(parent[key]) ? parent[key] : {};
      parent[key] = child;
      parent = child;
    }
    parent[String(keys.at(-1))] = value;
  }
}
