import { overrideAnnotations } from '../../src/cluster/annotations.ts';
import type { ConfigState } from '../../src/cluster/resolve/config-state.ts';
import type { Problem } from '../../src/language/schema/problems.ts';
import { isRecord } from '../../src/objects.ts';

/** What the LogConfigs of one namespace may weigh together, and the least that each counts for. */
export const namespaceLimits = { configBytes: 2 * 1024 ** 2, leastBytes: 1024 };

export const overBudget: Problem = {
  severity: 'error',
  path: ['spec'],
  message:
    `the namespace's LogConfigs would together exceed the limit of ${namespaceLimits.configBytes} bytes for one ` +
    `namespace, with each counted as at least ${namespaceLimits.leastBytes}, and as more if it has many sources, ` +
    `paths or regexps: delete or shorten some`,
};

/** Of the parts of a config that the webhook keeps. Needs no YAML to be parsed. */
export function weightOf({ spec, metadata }: Record<string, unknown>): number {
  const annotations = isRecord(metadata) && isRecord(metadata.annotations) ? metadata.annotations : {};
  const overrides = Object.values(overrideAnnotations).map((name) => annotations[name]);
  return Math.max(namespaceLimits.leastBytes, Buffer.byteLength(JSON.stringify([spec, overrides])));
}

/** A short text can compile to thousands of times its size. Each byte here stands for about 32 of memory. */
export function compiledWeightOf({ sources, written }: ConfigState): number {
  let weight = JSON.stringify([written.pipeline?.interceptors?.data, written.pipeline?.sink?.data]).length;
  for (const { bytes, globs, options } of sources) {
    const { excludeFiles, excludeContainerPatterns, matchFields } = options;
    const regexps = [excludeFiles, excludeContainerPatterns, ...Object.values(matchFields.reformatKeys)].flat();
    weight += 256 + bytes + 64 * regexps.length;
    for (const { source } of globs) weight += 32 + 2 * source.length;
  }
  return weight;
}

export interface Weighed {
  /** Sorts by age, and is the same on every replica. */
  rank: string;
  weight: number;
}

/** The configs that the budget has no room for. The oldest are served first, so a new one never displaces another. */
export function leftOut<T extends Weighed>(configs: T[]): Set<T> {
  const out = new Set<T>();
  let room = namespaceLimits.configBytes;
  if (configs.reduce((sum, { weight }) => sum + weight, 0) <= room) return out;
  for (const config of configs.toSorted((a, b) => (a.rank < b.rank ? -1 : 1))) {
    if (config.weight > room) out.add(config);
    else room -= config.weight;
  }
  return out;
}
