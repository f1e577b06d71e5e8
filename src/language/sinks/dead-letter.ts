// The options by which any sink names a second one, for the events that it refuses for good.
import * as v from 'valibot';
import { layersOf, nodeOf, resolveNode } from '../schema/introspect.ts';
import { named, nonEmptyText, optional, refine, type Schema } from '../schema/options.ts';

export interface DeadLetterOptions<Second> {
  deadLetter?: Second | undefined;
  deadLetterRef?: string | undefined;
}

export function withDeadLetter<First, Second>(
  first: Schema<First>,
  second: Schema<Second>,
): Schema<First & DeadLetterOptions<Second>> {
  const entries = {
    deadLetter: optional(named('sink', second), 'Gets each event that this sink refuses for good, with the reason.'),
    deadLetterRef: optional(nonEmptyText, 'The name of a Sink object, in place of `deadLetter`.'),
  };
  const own = refine(v.object(entries), (options) => {
    if (options.deadLetter && options.deadLetterRef) throw new Error('set deadLetter or deadLetterRef, not both');
    return options;
  });
  const node = nodeOf(first);
  const both: Schema = v.intersect([first, own]);
  // To code that walks schemas, it is one section with the keys of both.
  return {
    ...both,
    advise: (input: unknown) => layersOf(node, input).flatMap((layer) => layer.advise?.(input) ?? []),
    getter: (input: unknown) => ({ type: 'object', entries: { ...resolveNode(node, input).entries, ...entries } }),
  } as Schema<First & DeadLetterOptions<Second>>;
}
