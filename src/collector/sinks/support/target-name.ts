import type { FieldPath } from '../../../language/field-path.ts';
import type { Pattern } from '../../../language/schema/pattern.ts';
import type { LogEvent } from '../../events/event.ts';
import { type CompiledPattern, compilePattern } from '../../events/pattern.ts';
import type { Unsendable } from '../sink.ts';
import { optionText } from './environment.ts';

/** The index, topic or file that an event goes to. */
export interface TargetName {
  render(event: LogEvent): string | Unsendable;
  readonly constant: string | undefined;
  readonly reads: readonly FieldPath[];
}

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
  let lastValid = own.constant;
  return {
    constant: own.constant,
    reads: [...own.reads, ...(otherwise?.reads ?? [])],
    render(event) {
      const name = own.render(event);
      if (name === lastValid) return name;
      const error = typeof name === 'string' ? problemOf(name) : name.error;
      if (error === undefined && typeof name === 'string') {
        lastValid = name;
        return name;
      }
      return otherwise?.render(event) ?? { unsendable: `${option} ${pattern.source} gives no name: ${error}`, quiet };
    },
  };
}

/** A strict pattern whose variables are known to be set. */
export function compileOption(option: string, pattern: Pattern): CompiledPattern {
  optionText(option, pattern.source);
  const empty = pattern.parts.find((part) => part.kind === 'env' && !process.env[part.name]);
  if (empty?.kind === 'env') throw new Error(`${option}: the environment variable ${empty.name} is empty`);
  return compilePattern(pattern, { strict: true });
}
