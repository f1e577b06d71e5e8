import { compileSteps } from '../../../src/collector/steps/compile.ts';
import { parsePipelineOptions } from '../../../src/language/pipeline.ts';
import { formatProblem } from '../../../src/language/schema/problems.ts';
import { sourceSchema } from '../../../src/language/sources/file.ts';
import { encodeEvents, jsonSink } from '../encode.ts';

/** 2026-12-21T02:20:29.120Z */
export const readTime = 1797819629120;

export function eventOf(body, overrides = {}) {
  return { body, time: readTime, offset: 10, line: 2, bytes: 7, ...overrides };
}

export const transformer = (...actions) => ({
  type: 'transformer',
  actions: actions.map((action) => (typeof action === 'string' ? { action } : action)),
});

function parse(interceptors, source) {
  const sources = [{ type: 'file', name: 'app', paths: ['/logs/*.log'], ...source }];
  return parsePipelineOptions({ sources, interceptors, sinks: [] }, sourceSchema);
}

export function problemsOf(interceptors, source = {}) {
  return parse(interceptors, source).problems.map((problem) => `${problem.severity} ${formatProblem(problem)}`);
}

/** Real steps. `text` and `run` give a line's event as the default codec encodes it, or undefined if dropped. */
export async function processorOf(interceptors, source = {}, context = {}) {
  const { value, problems } = parse(interceptors, source);
  if (!value) throw new Error(problems.map(formatProblem).join('\n'));
  const logged = [];
  const errors = [];
  const record = (fields, message) => logged.push({ ...fields, message });
  const steps = await compileSteps(value.sources[0], value.interceptors, {
    log: { info: record, warn: record },
    nodeName: 'node-1',
    trusted: true,
    env: {},
    maxDecodedBytes: 1024 ** 2,
    onError: (step, count) => errors.push(...Array(count).fill(step)),
    onTruncated() {},
    ...context,
  });
  const text = (line, overrides?) => {
    const { batch } = encodeEvents([eventOf(line, overrides)], jsonSink, steps);
    return batch.count > 0 ? batch.item(0).toString() : undefined;
  };
  const run = (line, overrides?) => JSON.parse(text(line, overrides) ?? 'null') ?? undefined;
  return { steps, source: value.sources[0], interceptors: value.interceptors, text, run, logged, errors };
}
