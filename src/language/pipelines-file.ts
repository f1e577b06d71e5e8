// Loggie's pipelines.yml, for `tailcar run` on a plain host.
import { resolve } from 'node:path';
import { isRecord } from '../objects.ts';
import { mergeInterceptors, mergeQueue, mergeSink, mergeSources } from './defaults.ts';
import { checkPipelineWith } from './pipeline.ts';
import {
  anything,
  listOf,
  mapOf,
  nonEmptyText,
  type Output,
  optional,
  required,
  section,
  unsupported,
  withDefault,
} from './schema/options.ts';
import { parseOptions } from './schema/parse.ts';
import { hasErrors, type Parsed, type Path, type Problem } from './schema/problems.ts';
import { parseYaml } from './schema/yaml.ts';
import { stdoutPath } from './sources/file.ts';
import { anySourceSchema } from './sources/index.ts';
import type { WirePipeline } from './wire-pipeline.ts';

const fileSchema = section({ pipelines: required(listOf(anything, 1), 'The pipelines to run.') });

const entrySchema = section({
  name: required(nonEmptyText, 'Unique in the file. Offsets are stored under it.'),
  sources: required(listOf(anything, 1), 'What to read.'),
  interceptors: withDefault(listOf(anything), [], 'What to do to each event.'),
  queue: optional(anything, 'How events are batched.'),
  sink: optional(anything, 'Where events go. Only a default sink can stand in for it.'),
  cleanDataTimeout: unsupported('what a stopped pipeline has not sent stays in its files, and is read again'),
});

const component = mapOf(anything);

/** The `defaults` of a loggie.yml. */
export const pipelineDefaultsSchema = section({
  sources: withDefault(listOf(component), [], 'Merged into every source of the same type.'),
  interceptors: withDefault(listOf(component), [], 'Replace the built-in `metric`, `maxbytes` and `retry`.'),
  queue: withDefault(component, {}, 'Merged into every queue.'),
  sink: withDefault(component, {}, 'The sink of a pipeline that has none. Merged into sinks of its type and name.'),
});

export type PipelineDefaults = Output<typeof pipelineDefaultsSchema>;
type Entry = Output<typeof entrySchema>;

const noDefaults: PipelineDefaults = { sources: [], interceptors: [], queue: {}, sink: {} };

export interface ParsedPipelines extends Parsed<WirePipeline[]> {
  /** The pipelines that have no error, even if others do. */
  usable: WirePipeline[];
}

/** Relative log paths start at the working directory. Problems carry their line in `text`. */
export function parsePipelinesFile(text: string, defaults = noDefaults): ParsedPipelines {
  const yaml = parseYaml(text);
  if (!yaml.value) return { problems: yaml.problems, usable: [] };
  const file = parseOptions(fileSchema, yaml.value.data);
  const usable: WirePipeline[] = [];
  const found = [...file.problems];
  for (const [index, raw] of (file.value?.pipelines ?? []).entries()) {
    const path = ['pipelines', index];
    const entry = parseOptions(entrySchema, raw, path);
    const merged = entry.value && withDefaults(entry.value, defaults);
    const pipeline = merged && toPipeline(merged, path);
    const isInherited = (at: Path): boolean => !has(raw, at) && has(merged, at);
    for (const problem of [...entry.problems, ...(pipeline?.problems ?? [])]) {
      const origin = isInherited(problem.path.slice(path.length)) ? " (it comes from loggie.yml's defaults)" : '';
      found.push({ ...problem, message: problem.message + origin });
    }
    if (usable.some(({ name }) => name === entry.value?.name)) {
      found.push({ severity: 'error', path: [...path, 'name'], message: 'another pipeline has this name' });
    } else if (pipeline?.value) {
      usable.push(pipeline.value);
    }
  }
  const problems = found.map((problem) => ({ ...problem, line: yaml.value?.lineOf(problem.path) }));
  return { value: hasErrors(problems) ? undefined : usable, problems, usable };
}

function withDefaults(entry: Entry, defaults: PipelineDefaults): Entry {
  const isSet = (fallback: object): boolean => Object.keys(fallback).length > 0;
  return {
    ...entry,
    sources: mergeSources(entry.sources, defaults.sources).map(withAbsolutePaths),
    interceptors: mergeInterceptors(entry.interceptors, defaults.interceptors),
    queue: isSet(defaults.queue) ? mergeQueue(entry.queue, defaults.queue) : entry.queue,
    sink: isSet(defaults.sink) ? (mergeSink(entry.sink, defaults.sink) ?? defaults.sink) : entry.sink,
  };
}

function has(value: unknown, [key, ...rest]: Path): boolean {
  if (key === undefined) return value !== undefined;
  return typeof value === 'object' && value !== null && has(Reflect.get(value, key), rest);
}

function toPipeline(entry: Entry, path: Path): Parsed<WirePipeline> {
  if (entry.sink === undefined)
    return { problems: [{ severity: 'error', path: [...path, 'sink'], message: 'is required' }] };
  const { sources, interceptors } = entry;
  const { value, problems: own } = checkPipelineWith(
    { sources, interceptors, queue: entry.queue, sinks: [entry.sink] },
    anySourceSchema,
  );
  const problems: Problem[] = own.map((problem) => ({
    ...problem,
    path: [...path, ...(problem.path[0] === 'sinks' ? ['sink', ...problem.path.slice(2)] : problem.path)],
  }));
  for (const [index, source] of (value?.sources ?? []).entries()) {
    const paths = source.type === 'file' ? source.paths : [];
    if (!paths.includes(stdoutPath)) continue;
    const at = [...path, 'sources', index, 'paths', paths.indexOf(stdoutPath)];
    problems.push({
      severity: 'error',
      path: at,
      message: '`stdout` means a container, so it works only in a LogConfig',
    });
  }
  if (value?.sinks[0]?.deadLetterRef) {
    const message = 'names a Sink object, so it works only in a cluster: use deadLetter';
    problems.push({ severity: 'error', path: [...path, 'sink', 'deadLetterRef'], message });
  }
  if (!value || hasErrors(problems)) return { problems };
  const pipeline: WirePipeline = {
    id: entry.name,
    name: entry.name,
    sources: value.sources.map((source, index) => ({
      name: source.name,
      container: '',
      inputs: source.type === 'file' ? [{ kind: 'files', paths: source.paths, root: '/', durable: [] }] : [],
      options: sources[index],
    })),
    interceptors,
    queue: entry.queue,
    sinks: value.sinks.map(({ type }) => ({ name: type, options: entry.sink })),
  };
  return { value: pipeline, problems };
}

function withAbsolutePaths(source: unknown): unknown {
  if (!isRecord(source) || !Array.isArray(source.paths)) return source;
  const here = process.cwd().replace(/[*?[\]{}\\]/g, '\\$&');
  const isRelative = (path: unknown): path is string =>
    typeof path === 'string' && path !== stdoutPath && /^[^/]/.test(path);
  return { ...source, paths: source.paths.map((path) => (isRelative(path) ? resolve(here, path) : path)) };
}
