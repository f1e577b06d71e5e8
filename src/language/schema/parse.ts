import * as v from 'valibot';
import { didYouMean } from '../../near-match.ts';
import { isRecord } from '../../objects.ts';
import { Budget, chargingTo } from './budget.ts';
import { layersOf, nodeOf, resolveNode, type SchemaNode } from './introspect.ts';
import type { Schema } from './options.ts';
import type { Parsed, Path, Problem } from './problems.ts';

/** Past these, more errors tell the author nothing new. */
export const mostErrors = 100;
/** For the unknown keys of one map. More than these are no typos, and each hint takes a search. */
const mostHints = 10;

/**
 * Parses outside data once. Problems carry `path` followed by their own place in `input`. The parts of one config share
 * a `budget`. With `null` there is none, which is for what has been checked before.
 */
export function parseOptions<T>(
  schema: Schema<T>,
  input: unknown,
  path: Path = [],
  budget: Budget | null = new Budget(),
): Parsed<T> {
  const result = chargingTo(budget, () => v.safeParse(schema, input, { abortPipeEarly: true }));
  const issues: v.BaseIssue<unknown>[] = result.issues ?? [];
  // Every pattern after the one that passed a limit is refused alike.
  const refused = issues.findIndex(({ message }) => message === budget?.refusal);
  const problems = issues.slice(0, Math.min(refused + 1 || mostErrors, mostErrors)).map(
    (issue): Problem => ({
      severity: 'error',
      path: [...path, ...(issue.path ?? []).map(({ key }) => (typeof key === 'number' ? key : String(key)))],
      message: issue.message,
    }),
  );
  if (refused >= 0) return { problems };
  for (const warning of warningsOf(nodeOf(schema), input, path)) {
    budget?.spend('warnings', 1);
    if (budget?.refusal) return { problems: [{ ...warning, severity: 'error', message: budget.refusal }, ...problems] };
    problems.push(warning);
  }
  return result.success ? { value: result.output, problems } : { problems };
}

function* warningsOf(schema: SchemaNode, input: unknown, path: Path): Generator<Problem> {
  if (input === null || input === undefined) return;
  if (schema.unsupported) {
    yield { severity: 'warning', path, message: `has no effect: ${schema.unsupported}` };
    return;
  }
  for (const message of layersOf(schema, input).flatMap((layer) => layer.advise?.(input) ?? [])) {
    yield { severity: 'warning', path, message };
  }
  const { item, entries, open } = resolveNode(schema, input);
  if (item && Array.isArray(input)) {
    for (const [index, value] of input.entries()) yield* warningsOf(item, value, [...path, index]);
  }
  if (!entries || open || !isRecord(input)) return;
  let unknown = 0;
  for (const key of Object.keys(input)) {
    const entry = Object.hasOwn(entries, key) ? entries[key] : undefined;
    if (entry) {
      yield* warningsOf(entry, input[key], [...path, key]);
    } else {
      const message = `unknown key, ignored${++unknown <= mostHints ? didYouMean(key, Object.keys(entries)) : ''}`;
      yield { severity: 'warning', path: [...path, key], message };
    }
  }
}
