import { alertListenerSchema } from '../../language/alerts/listener.ts';
import { interceptorSchema } from '../../language/interceptors/index.ts';
import { queueSchema } from '../../language/queue.ts';
import { listOf, type Schema } from '../../language/schema/options.ts';
import { parseOptions } from '../../language/schema/parse.ts';
import type { Path, Problem } from '../../language/schema/problems.ts';
import { sinkSchema } from '../../language/sinks/index.ts';
import { sourceSchema } from '../../language/sources/file.ts';
import type { Settings } from '../settings.ts';
import { unknownNodeVariables } from './node-sources.ts';
import { unknownVariables } from './pod-fields.ts';
import { SecretFiller } from './secrets.ts';

/** Judges the chart's `defaults` on their own, so that a fault in them is not blamed on every config. */
export function checkDefaults({ defaults }: Settings): Problem[] {
  const sources = defaults.sources.map((source) => ({ name: 'default', paths: ['stdout'], ...source }));
  // A default sink may be incomplete, and lend its options to sinks of its type.
  const sink = Object.keys(defaults.sink).length === 0 ? [] : check(sinkSchema, defaults.sink, ['defaults', 'sink']);
  const hasListener = Object.keys(defaults.alertListener).length > 0;
  return [
    ...(hasListener ? check(alertListenerSchema, defaults.alertListener, ['defaults', 'alertListener']) : []),
    ...check(listOf(sourceSchema), sources, ['defaults', 'sources']),
    ...check(listOf(interceptorSchema), defaults.interceptors, ['defaults', 'interceptors']),
    ...check(queueSchema, defaults.queue, ['defaults', 'queue']),
    ...sink.map(
      (problem): Problem => (problem.message === 'is required' ? { ...problem, severity: 'warning' } : problem),
    ),
    ...unknownVariables(defaults.typePodFields, ['defaults', 'typePodFields']),
    ...unknownNodeVariables(defaults.typeNodeFields, ['defaults', 'typeNodeFields']),
  ];
}

function check(schema: Schema, value: unknown, path: Path): Problem[] {
  const filler = new SecretFiller(new Map());
  const problemsOf = (filled: unknown): Problem[] => parseOptions(schema, filled, path).problems;
  return filler.judge(problemsOf(filler.fill(value, path)), value, problemsOf).filter(({ pending }) => !pending);
}
