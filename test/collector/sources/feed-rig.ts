import { parseOptions } from '../../../src/language/schema/parse.ts';
import { formatProblem } from '../../../src/language/schema/problems.ts';
import { anySourceSchema } from '../../../src/language/sources/index.ts';
import type { WirePipeline } from '../../../src/language/wire-pipeline.ts';
import type { Rig, Setup } from '../rig.ts';

/** The rig's pipeline, with this source in place of its files. */
export function reading(rig: Rig, source: object, setup: Setup = {}): WirePipeline[] {
  return [{ ...rig.pipeline(setup), sources: [{ name: 'in', inputs: [], options: { name: 'in', ...source } }] }];
}

export const sourceProblems = (rig: Rig): string => rig.lane().sources[0].problems.join();

export function configProblems(source: object): string[] {
  const { problems } = parseOptions(anySourceSchema, { name: 'in', ...source });
  return problems.map((problem) => `${problem.severity} ${formatProblem(problem)}`);
}
