// What the fast path may assume about a chain of steps, worked out from their declared effects.
import { isBody } from '../../language/field-path.ts';
import type { Groups, Regexp } from '../../language/regexp/compile.ts';
import type { LogEvent } from '../events/event.ts';
import type { Effect } from './step.ts';

/** A shape holds only for bodies of at most `maxBodyBytes`, which no step cuts. */
export type Shape = { maxBodyBytes: number } & (
  | { kind: 'opaque' }
  /** No step looks at the body's text, offset, line or size, and none drops. */
  | { kind: 'copies' }
  /**
   * One step decodes the raw body into the root, leaving out keys that start with `skippedPrefix`. The others only
   * copy, and use no root key but `touchedKeys`.
   */
  | { kind: 'json'; touchedKeys: string[]; skippedPrefix?: string }
  /** One step matches the raw body, and the others only copy. `withGroups` runs them all as if this were the match. */
  | { kind: 'regex'; regexp: Regexp; withGroups(event: LogEvent, groups: Groups): boolean }
);

export function shapeOf(effects: readonly Effect[], process: (event: LogEvent) => boolean): Shape {
  const maxBodyBytes = Math.min(...effects.map((effect) => (effect.kind === 'cut' ? effect.maxBytes : Infinity)));
  const [parser, ...others] = effects.filter(({ kind }) => kind !== 'copy' && kind !== 'cut');
  if (parser === undefined) return { kind: 'copies', maxBodyBytes };
  const opaque: Shape = { kind: 'opaque', maxBodyBytes };
  const copying = effects.filter((effect) => effect.kind === 'copy');
  if (others.length > 0 || effects.slice(0, effects.indexOf(parser)).some(copiesBody)) return opaque;

  if (parser.kind === 'json' && !copying.some((effect) => effect.unknownKeys)) {
    const touchedKeys = [...new Set(['body', ...effects.flatMap(keysOf)])];
    return { kind: 'json', maxBodyBytes, touchedKeys, skippedPrefix: parser.skippedPrefix };
  }
  // Where a group is written over the raw body, it matters whether the group is empty.
  if (parser.kind !== 'regex' || (parser.keepsBody && copying.some((effect) => effect.writesBody))) return opaque;
  const withGroups = (event: LogEvent, groups: Groups): boolean => {
    parser.assumed.groups = groups;
    const kept = process(event);
    parser.assumed.groups = undefined;
    return kept;
  };
  return { kind: 'regex', maxBodyBytes, regexp: parser.regexp, withGroups };
}

function copiesBody(effect: Effect): boolean {
  return effect.kind === 'copy' && effect.keys.includes('body');
}

function keysOf(effect: Effect): readonly string[] {
  if (effect.kind === 'cut') return isBody(effect.target) ? [] : [...effect.target.slice(0, 1), 'truncated'];
  return effect.kind === 'copy' ? effect.keys : [];
}
