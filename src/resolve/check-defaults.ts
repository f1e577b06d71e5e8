import { interceptorSchema } from '../config/interceptors/index.ts';
import { listOf, type Schema } from '../config/options.ts';
import { parseOptions } from '../config/parse.ts';
import type { Path, Problem } from '../config/problems.ts';
import { queueSchema } from '../config/queue.ts';
import { sinkSchema } from '../config/sinks/index.ts';
import { sourceSchema } from '../config/source.ts';
import type { Settings } from '../settings.ts';
import { unknownVariables } from './pod-fields.ts';
import { SecretFiller } from './secrets.ts';

/** Judges the chart's `defaults` on their own, so that a fault in them is not blamed on every config. */
export function checkDefaults({ defaults }: Settings): Problem[] {
  const sources = defaults.sources.map((source) => ({ name: 'default', paths: ['stdout'], ...source }));
  // A default sink may be incomplete, and lend its options to sinks of its type.
  const sink = Object.keys(defaults.sink).length === 0 ? [] : check(sinkSchema, defaults.sink, ['defaults', 'sink']);
  return [
    ...check(listOf(sourceSchema), sources, ['defaults', 'sources']),
    ...check(listOf(interceptorSchema), defaults.interceptors, ['defaults', 'interceptors']),
    ...check(queueSchema, defaults.queue, ['defaults', 'queue']),
    ...sink.map(
      (problem): Problem => (problem.message === 'is required' ? { ...problem, severity: 'warning' } : problem),
    ),
    ...unknownVariables(defaults.typePodFields, ['defaults', 'typePodFields']),
  ];
}

function check(schema: Schema, value: unknown, path: Path): Problem[] {
  const filler = new SecretFiller(new Map());
  const { problems } = parseOptions(schema, filler.fill(value, path), path);
  return filler.judge(problems).filter(({ pending }) => !pending);
}
