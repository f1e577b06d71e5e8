// A source's options and its interceptors are compiled into steps, which run on each event in turn.
import type { FieldPath } from '../../language/field-path.ts';
import type { Groups, Regexp } from '../../language/regexp/compile.ts';
import type { LogEvent } from '../events/event.ts';

/** Why a step could not do its work. It names fields, and never quotes log text. */
export interface Failure {
  error: string;
}

/** Undefined goes on to the next step, and `return` ends the transformer that the step is in. */
export type Outcome = undefined | 'return' | 'drop' | Failure;

export interface Step {
  run(event: LogEvent): Outcome;
  /** All that `run` may do, in order. The fast path relies on it, so when in doubt it is `examine`. */
  effects: readonly Effect[];
}

export type Effect =
  /** Adds constants, the file's names or the time, or moves and removes values without looking at their text. */
  | { kind: 'copy'; keys: readonly string[]; unknownKeys?: boolean; writesBody?: boolean }
  /** Adds the event's offset, line number or size. */
  | { kind: 'position' }
  | { kind: 'cut'; target: FieldPath; maxBytes: number }
  /** Decodes the raw body into the root. */
  | { kind: 'json'; skippedPrefix?: string }
  /** Copies each named group of a match on the raw body. While `assumed.groups` is set, those are the match. */
  | { kind: 'regex'; regexp: Regexp; keepsBody: boolean; assumed: { groups?: Groups } }
  | { kind: 'examine' };

export const examines: readonly Effect[] = [{ kind: 'examine' }];

/** The effect of a step that reads, writes or removes these fields, and only ever copies their values. */
export function copies(paths: readonly FieldPath[], writesBody = false): readonly Effect[] {
  return [{ kind: 'copy', keys: paths.flatMap((path) => path.slice(0, 1)), writesBody }];
}

/** A step that cannot fail. */
export function change(effects: readonly Effect[], apply: (event: LogEvent) => void): Step {
  return {
    effects,
    run(event) {
      apply(event);
      return undefined;
    },
  };
}

/** Runs steps until one has an outcome. */
export function sequence(steps: readonly Step[]): Step {
  if (steps.length === 1 && steps[0]) return steps[0];
  return {
    effects: steps.flatMap((step) => step.effects),
    run(event) {
      for (const step of steps) {
        const outcome = step.run(event);
        if (outcome !== undefined) return outcome;
      }
      return undefined;
    },
  };
}

export function onFailure(step: Step, handle: (failure: Failure, event: LogEvent) => Outcome): Step {
  return {
    effects: step.effects,
    run(event) {
      const outcome = step.run(event);
      return typeof outcome === 'object' ? handle(outcome, event) : outcome;
    },
  };
}
