import { encodeEvent } from '../../../src/collector/events/sink-codec.ts';
import { compileProcessor } from '../../../src/collector/steps/compile.ts';
import { parsePipelineOptions } from '../../../src/language/pipeline.ts';
import { formatProblem } from '../../../src/language/schema/problems.ts';
import { sourceSchema } from '../../../src/language/sources/file.ts';

/** 2026-12-21T02:20:29.120Z */
export const readTime = 1797819629120;

export function eventOf(body, overrides = {}) {
  const origin = { pipeline: 'shop', source: 'app', filename: '/logs/a.log', streamId: 'f' };
  return { body, header: {}, origin, time: readTime, offset: 10, line: 2, bytes: 7, checksum: () => 0, ...overrides };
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

/** A real processor. `text` and `run` give a line's event as the default codec encodes it, or undefined if dropped. */
export async function processorOf(interceptors, source = {}, context = {}) {
  const { value, problems } = parse(interceptors, source);
  if (!value) throw new Error(problems.map(formatProblem).join('\n'));
  const logged = [];
  const errors = [];
  const record = (fields, message) => logged.push({ ...fields, message });
  const processor = await compileProcessor(value.sources[0], value.interceptors, {
    log: { info: record, warn: record },
    nodeName: 'node-1',
    trusted: true,
    env: {},
    onError: (step) => errors.push(step),
    ...context,
  });
  const text = (line, overrides?) => {
    const event = eventOf(line, overrides);
    return processor.process(event) ? encodeEvent(event) : undefined;
  };
  const run = (line, overrides?) => JSON.parse(text(line, overrides) ?? 'null') ?? undefined;
  return { ...processor, source: value.sources[0], text, run, logged, errors };
}
