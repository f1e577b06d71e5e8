import { didYouMean } from '../near-match.ts';
import { type AlertListenerOptions, alertListenerSchema, listenerSinks } from './alerts/listener.ts';
import { type InterceptorOptions, interceptorSchema } from './interceptors/index.ts';
import { movedBodyProblems } from './interceptors/moved-body.ts';
import { type QueueOptions, queueSchema } from './queue.ts';
import { Budget } from './schema/budget.ts';
import { configLimits } from './schema/limits.ts';
import type { Output, Schema } from './schema/options.ts';
import { mostErrors, parseOptions } from './schema/parse.ts';
import { hasErrors, type Parsed, type Path, type Problem } from './schema/problems.ts';
import { sinkSchema } from './sinks/index.ts';
import { type SourceOptions, sourceSchema } from './sources/file.ts';
import { type AnySourceOptions, anySourceSchema } from './sources/index.ts';
import type { WirePipeline, WireSource } from './wire-pipeline.ts';

/** A pipeline in Loggie's language, defaults merged in, not yet checked. */
export interface RawPipeline {
  sources: readonly unknown[];
  interceptors: readonly unknown[];
  queue?: unknown;
  sinks: readonly unknown[];
}

export interface PipelineOptions<Source = SourceOptions> {
  sources: Source[];
  interceptors: InterceptorOptions[];
  queue: QueueOptions;
  sinks: Output<typeof sinkSchema>[];
}

/** Problem paths start with `sources`, `interceptors` or `sinks` and an index, or with `queue`. */
export function parsePipelineOptions<Source>(
  raw: RawPipeline,
  sourceTypes: Schema<Source>,
  budget: Budget | null = new Budget(),
): Parsed<PipelineOptions<Source>> {
  const problems: Problem[] = [];
  let errors = 0;
  const parse = <T>(schema: Schema<T>, input: unknown, path: Path): T[] => {
    if (budget?.refusal || errors >= mostErrors) return [];
    const parsed = parseOptions(schema, input, path, budget);
    problems.push(...parsed.problems);
    errors += parsed.problems.filter(({ severity }) => severity === 'error').length;
    return parsed.value === undefined ? [] : [parsed.value];
  };
  const sources = raw.sources.flatMap((source, index) => parse(sourceTypes, source, ['sources', index]));
  const interceptors = raw.interceptors.flatMap((one, index) => parse(interceptorSchema, one, ['interceptors', index]));
  const sinks = raw.sinks.flatMap((sink, index) => parse(sinkSchema, sink, ['sinks', index]));
  const [queue] = parse(queueSchema, raw.queue ?? {}, ['queue']);
  if (queue === undefined || hasErrors(problems)) return { problems };
  return { value: { sources, interceptors, queue, sinks }, problems };
}

/** Checks a pipeline for Pods as its author wrote it: each part, and how the parts fit together. */
export function checkPipeline(raw: RawPipeline): Parsed<PipelineOptions> {
  return checkPipelineWith(raw, sourceSchema);
}

export function checkPipelineWith<Source extends AnySourceOptions>(
  raw: RawPipeline,
  sourceTypes: Schema<Source>,
): Parsed<PipelineOptions<Source>> {
  const sizeProblems = [
    ...countProblems('sources', raw.sources.length, configLimits.sourcesPerPipeline),
    ...countProblems('sinks', raw.sinks.length, configLimits.sinksPerPipeline),
  ];
  if (raw.sources.length > configLimits.sourcesPerPipeline) return { problems: sizeProblems };
  const parsed = parsePipelineOptions(raw, sourceTypes);
  const problems = [...sizeProblems, ...parsed.problems, ...(parsed.value ? fitProblems(parsed.value) : [])];
  return hasErrors(problems) ? { problems } : { value: parsed.value, problems };
}

function countProblems(key: string, count: number, limit: number): Problem[] {
  if (count >= 1 && count <= limit) return [];
  const message = count === 0 ? 'at least one is required' : `${count} is more than the limit of ${limit}`;
  return [{ severity: 'error', path: [key], message }];
}

const alwaysOn: Record<string, string> = {
  retry: 'a failed batch is always retried, unless retryMaxCount sets a limit',
  metric: 'events are always counted',
};

function* fitProblems({ sources, interceptors, sinks }: PipelineOptions<AnySourceOptions>): Generator<Problem> {
  yield* movedBodyProblems(sources, interceptors);
  for (const [index, { deadLetter: second }] of sinks.entries()) {
    if (second?.type !== 'alertWebhook' || (second.alertSendingThreshold <= 1 && !second.sendOnlyMatched)) continue;
    const message = 'sends every refused event at once, so alertSendingThreshold and sendOnlyMatched have no effect';
    yield { severity: 'warning', path: ['sinks', index, 'deadLetter'], message };
  }
  const names = sources.map((source) => source.name);
  for (const [index, name] of names.entries()) {
    if (names.indexOf(name) === index) continue;
    yield { severity: 'error', path: ['sources', index, 'name'], message: `another source is also named "${name}"` };
  }
  let strays = 0;
  for (const [index, { type, enabled, belongTo }] of interceptors.entries()) {
    const always = enabled ? undefined : alwaysOn[type];
    if (always)
      yield { severity: 'warning', path: ['interceptors', index, 'enabled'], message: `has no effect: ${always}` };
    for (const name of belongTo.filter((candidate) => !names.includes(candidate))) {
      if (++strays > configLimits.sourcesPerPipeline) break;
      const message = `no source is named "${name}"${didYouMean(name, names)}`;
      yield { severity: 'warning', path: ['interceptors', index, 'belongTo'], message };
    }
  }
}

export type SourceConfig<Options = AnySourceOptions> = Omit<WireSource, 'options'> & { options: Options };

/** A pipeline ready to run: parsed, with what is switched off left out. */
export interface Pipeline {
  id: string;
  name: string;
  sources: SourceConfig[];
  interceptors: InterceptorOptions[];
  queue: QueueOptions;
  sinks: {
    name: string;
    options: Output<typeof sinkSchema>;
    /** Equal for two sinks exactly when they were written alike. */
    written: string;
    /** Set if this is one of the alert listener's addresses. They come last. */
    listener?: AlertListenerOptions;
  }[];
}

export function parsePipeline(wire: WirePipeline): Parsed<Pipeline> {
  const { value, problems } = parsePipelineOptions(
    {
      ...wire,
      sources: wire.sources.map((source) => source.options),
      sinks: wire.sinks.map((sink) => sink.options),
    },
    anySourceSchema,
    // Each part has been checked. Here they are put together, and a source is repeated for each container.
    null,
  );
  if (!value) return { problems };
  const pipeline: Pipeline = {
    id: wire.id,
    name: wire.name,
    sources: wire.sources.flatMap((source, index) => {
      const options = value.sources[index];
      return options?.enabled ? [{ ...source, options }] : [];
    }),
    interceptors: value.interceptors.filter((interceptor) => interceptor.enabled),
    queue: value.queue,
    sinks: wire.sinks.flatMap((sink, index) => {
      const options = value.sinks[index];
      return options ? [{ name: sink.name, options, written: JSON.stringify(sink.options) }] : [];
    }),
  };
  if (!wire.alertListener || !pipeline.interceptors.some(({ type }) => type === 'logAlert')) {
    return { value: pipeline, problems };
  }
  const { value: listener, problems: own } = parseOptions(alertListenerSchema, wire.alertListener, ['alertListener']);
  const written = JSON.stringify(wire.alertListener);
  for (const [name, options] of listener ? listenerSinks(listener) : []) {
    pipeline.sinks.push({ name, options, written, listener });
  }
  // The logs go on whatever is wrong with the listener.
  return { value: pipeline, problems: [...problems, ...own] };
}
