import type { Pattern } from '../../../language/schema/pattern.ts';
import { optionText } from '../../access/environment.ts';
import { FailureList, withoutFailed } from '../../events/columns/failures.ts';
import { detached, valueAt, valuesByRow } from '../../events/columns/read-values.ts';
import { type Rows, together, without } from '../../events/columns/rows.ts';
import type { Events } from '../../events/events.ts';
import { type CompiledPattern, compilePattern } from '../../events/pattern.ts';

export interface Names {
  /** The rows that have a name. The others have been refused. */
  rows: Rows;
  nameOf(row: number): string;
  /** Set if all the rows have this one. */
  common?: string;
}

/** The index, topic or file that an event goes to. */
export interface TargetName {
  render(events: Events, rows: Rows): Names;
  readonly constant: string | undefined;
  readonly readsFields: boolean;
}

/** Names can come from log lines, so there is a limit to how many are remembered as valid. */
const maxKnownNames = 256;

export interface NameRules {
  /** The option's name, for errors. */
  option: string;
  problemOf(name: string): string | undefined;
  fallback?: Pattern;
  /** Do not log events that get no name. */
  quiet?: boolean;
}

/** Throws if the pattern can give no name at all, so that a wrong setting stops the sink and drops nothing. */
export function compileTargetName(pattern: Pattern, { option, problemOf, fallback, quiet }: NameRules): TargetName {
  const hasFallback = fallback !== undefined;
  const own = hasFallback ? compilePattern(pattern, { strict: true }) : compileOption(option, pattern);
  const otherwise = hasFallback ? compileTargetName(fallback, { option, problemOf, quiet }) : undefined;
  const problem = own.constant === undefined ? undefined : problemOf(own.constant);
  if (problem) throw new Error(`${option} is not a valid name: ${problem}`);
  const valid = new Map<string, string>();

  /** The name itself, or what is wrong with it. */
  function check(name: string): string | { error: string } {
    const known = valid.get(name);
    if (known !== undefined) return known;
    const error = problemOf(name);
    if (error !== undefined) return { error };
    if (valid.size >= maxKnownNames) valid.clear();
    const kept = detached(name);
    valid.set(kept, kept);
    return kept;
  }

  function render(events: Events, given: Rows): Names {
    const { rows: rendered, column, failures: unrendered } = own.render(events, given);
    const common = column.isConstant && unrendered.length === 0 && check(valueAt(column, 0) as string);
    if (typeof common === 'string') return { rows: given, nameOf: () => common, common };

    const names = valuesByRow(rendered, column, (name) => check(name as string));
    const invalid = new FailureList();
    for (const row of rendered) {
      const name = names[row];
      if (typeof name === 'object') invalid.add(row, name.error);
    }
    const failures = [...unrendered, ...invalid.failures];
    const rows = withoutFailed(given, failures);
    if (!otherwise || failures.length === 0) {
      for (const failure of failures)
        events.refuse(failure.rows, `${option} ${pattern.source} gives no name: ${failure.error}`, quiet);
      return { rows, nameOf: (row) => names[row] as string };
    }
    const others = otherwise.render(events, without(given, rows));
    const nameOf = (row: number): string => (typeof names[row] === 'string' ? names[row] : others.nameOf(row));
    return { rows: together(rows, others.rows), nameOf };
  }

  return { constant: own.constant, readsFields: own.readsFields || otherwise?.readsFields === true, render };
}

/** A strict pattern whose variables are known to be set. */
export function compileOption(option: string, pattern: Pattern, takesScalars = false): CompiledPattern {
  optionText(option, pattern.source);
  const empty = pattern.parts.find((part) => part.kind === 'env' && !process.env[part.name]);
  if (empty?.kind === 'env') throw new Error(`${option}: the environment variable ${empty.name} is empty`);
  return compilePattern(pattern, { strict: true, takesScalars });
}
