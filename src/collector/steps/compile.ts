import { type InterceptorOptions, interceptorsOf } from '../../language/interceptors/index.ts';
import type { AnySourceOptions } from '../../language/sources/index.ts';
import { maxbytesStep } from './actions/maxbytes.ts';
import type { ProcessContext } from './context.ts';
import { sourceSteps } from './source-steps.ts';
import { type Step, sequence } from './step.ts';

/** All that happens to one source's events between the source and the sink. The rows that it leaves out are filtered. */
export async function compileSteps(
  source: AnySourceOptions,
  interceptors: readonly InterceptorOptions[],
  context: ProcessContext,
): Promise<Step> {
  const own = interceptorsOf(source.name, interceptors);
  const steps = await Promise.all(own.map((interceptor) => interceptorSteps(interceptor, context)));
  const watched = own.map((interceptor, index) => tellingOfDrops(sequence(steps[index] ?? []), interceptor, context));
  return sequence([...sourceSteps(source, context), ...watched]);
}

function tellingOfDrops(step: Step, { type, name }: InterceptorOptions, { onFiltered }: ProcessContext): Step {
  const by = `the ${type} interceptor${name ? ` "${name}"` : ''}`;
  return (events, rows) => {
    const kept = step(events, rows);
    if (kept.length < rows.length) onFiltered?.(events, rows, kept, by);
    return kept;
  };
}

/** Each kind is loaded only when a config uses it. */
async function interceptorSteps(options: InterceptorOptions, context: ProcessContext): Promise<Step[]> {
  switch (options.type) {
    case 'maxbytes':
      return [maxbytesStep(options, context)];
    case 'transformer':
      return [(await import('./transformer.ts')).transformerStep(options.actions, context)];
    case 'normalize':
      return (await import('./normalize.ts')).normalizeSteps(options.processors, context);
    case 'jsonDecode':
      return [(await import('./json-decode.ts')).jsonDecodeStep(options, context)];
    case 'schema':
      return (await import('./schema.ts')).schemaSteps(options);
    case 'addHostMeta':
      return [(await import('./host-meta.ts')).hostMetaStep(options, context)];
    case 'addK8sMeta':
      return (await import('./pod-meta.ts')).podMetaSteps(options, context);
    case 'logAlert':
      if (!context.alerts && !options.sendOnlyMatched) return [];
      return [(await import('./log-alert.ts')).logAlertStep(options, context)];
    // These act on batches, in the delivery loop.
    case 'metric':
    case 'rateLimit':
    case 'retry':
      return [];
  }
}
