import {
  flag,
  integer,
  oneOf,
  optional,
  refine,
  required,
  type Schema,
  text,
  unsupported,
  withDefault,
} from '../schema/options.ts';
import { fieldPath, type Pattern, type PatternPart, pattern } from '../schema/pattern.ts';
import { sinkCodecSchema } from './codec.ts';

export function commonOptions<const Type extends string>(type: Type) {
  return {
    type: required(oneOf([type]), 'The sink type.'),
    name: optional(text, 'Decides whether a default sink is merged in.'),
    parallelism: withDefault(integer(1, 100), 1, 'Requests in flight. Above 1, order is not kept.'),
    enabled: unsupported('a sink is always on; remove it from the pipeline instead'),
    concurrency: unsupported('set parallelism instead'),
  };
}

export const codecOption = { codec: withDefault(sinkCodecSchema, {}, 'How an event is encoded.') };

export const timeFieldOption = {
  timeField: optional(
    fieldPath,
    "Holds the line's own time, as RFC 3339 or a count since 1970. Unset: when it was read.",
  ),
};

/** What `ifRenderIndexFailed` and `ifRenderTopicFailed` share. */
export const renderFailureOptions = {
  dropEvent: withDefault(flag, true, 'With no default name, drop and count the event. `false` needs a default name.'),
  ignoreError: withDefault(flag, false, 'Count such drops without logging them.'),
};

export function requireFallback(dropEvent: boolean, fallback: unknown, key: string): void {
  if (!dropEvent && !fallback) throw new Error(`dropEvent: false needs ${key}, or one event would block all others`);
}

/** A pattern whose fixed text must be able to give a name that the backend takes. */
export function namePattern(what: string, problemOf: (name: string) => string | undefined): Schema<Pattern> {
  return refine(pattern, (parsed) => {
    const problem = problemOf(parsed.parts.map(sampleOf).join(''));
    if (problem) throw new Error(`is not a valid ${what}: ${problem}`);
    return parsed;
  });
}

function sampleOf(part: PatternPart): string {
  if (part.kind === 'k8s') throw new Error(`put \${_k8s.${part.name}} in typePodFields, and name that field here`);
  if (part.kind === 'text') return part.text;
  // A Go time layout is itself a sample of its output.
  return part.kind === 'time' ? part.layout : 'x';
}
