import { describeError } from '../../errors.ts';
import { type InterceptorOptions, interceptorsOf } from '../../language/interceptors/index.ts';
import type { AnySourceOptions } from '../../language/sources/index.ts';
import type { LogEvent } from '../events/event.ts';
import { maxbytesStep } from './actions/maxbytes.ts';
import { failureReporter, type ProcessContext } from './context.ts';
import { type Shape, shapeOf } from './shape.ts';
import { sourceSteps } from './source-steps.ts';
import { type Step, sequence } from './step.ts';

export type { ProcessContext, Shape };

export interface Processor {
  /** Changes the event in place, and may give it a new header. False: it was dropped on purpose. */
  process(event: LogEvent): boolean;
  shape: Shape;
}

/** All that happens to one source's events between the reader and the sink, except the source's `codec`. */
export async function compileProcessor(
  source: AnySourceOptions,
  interceptors: readonly InterceptorOptions[],
  context: ProcessContext,
): Promise<Processor> {
  const own = interceptorsOf(source.name, interceptors);
  const steps = await Promise.all(own.map((interceptor) => interceptorSteps(interceptor, context)));
  const { run, effects } = sequence([...sourceSteps(source, context), ...steps.flat()]);
  const report = failureReporter(context, 'interceptor');
  const process = (event: LogEvent): boolean => {
    try {
      return run(event) !== 'drop';
    } catch (error) {
      // Such as a result past the longest string there can be. One event must not stop the pipeline.
      report(describeError(error), event);
      return true;
    }
  };
  return { process, shape: shapeOf(effects, process) };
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
    // These act on batches, in the delivery loop.
    case 'metric':
    case 'rateLimit':
    case 'retry':
      return [];
  }
}
