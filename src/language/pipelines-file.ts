// Loggie's pipelines.yml, for `tailcar run` on a plain host.
import { resolve } from 'node:path';
import { isRecord } from '../objects.ts';
import { mergeInterceptors } from './defaults.ts';
import { checkPipelineWith } from './pipeline.ts';
import {
  anything,
  listOf,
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
  sink: required(anything, 'Where events go.'),
  cleanDataTimeout: unsupported('what a stopped pipeline has not sent stays in its files, and is read again'),
});

export interface ParsedPipelines extends Parsed<WirePipeline[]> {
  /** The pipelines that have no error, even if others do. */
  usable: WirePipeline[];
}

/** Relative log paths start at the working directory. Problems carry their line in `text`. */
export function parsePipelinesFile(text: string): ParsedPipelines {
  const yaml = parseYaml(text);
  if (!yaml.value) return { problems: yaml.problems, usable: [] };
  const file = parseOptions(fileSchema, yaml.value.data);
  const usable: WirePipeline[] = [];
  const found = [...file.problems];
  for (const [index, raw] of (file.value?.pipelines ?? []).entries()) {
    const path = ['pipelines', index];
    const entry = parseOptions(entrySchema, raw, path);
    const pipeline = entry.value && toPipeline(entry.value, path);
    found.push(...entry.problems, ...(pipeline?.problems ?? []));
    if (usable.some(({ name }) => name === entry.value?.name)) {
      found.push({ severity: 'error', path: [...path, 'name'], message: 'another pipeline has this name' });
    } else if (pipeline?.value) {
      usable.push(pipeline.value);
    }
  }
  const problems = found.map((problem) => ({ ...problem, line: yaml.value?.lineOf(problem.path) }));
  return { value: hasErrors(problems) ? undefined : usable, problems, usable };
}

function toPipeline(entry: Output<typeof entrySchema>, path: Path): Parsed<WirePipeline> {
  const sources = entry.sources.map(withAbsolutePaths);
  const interceptors = mergeInterceptors(entry.interceptors, []);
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
