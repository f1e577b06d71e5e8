import { Option } from 'commander';
import { checkDefaults } from '../../src/cluster/resolve/check-defaults.ts';
import { defaultPodFields, defaultResources, parseSettings, type Settings } from '../../src/cluster/settings.ts';
import { formatProblem, hasErrors, type Parsed } from '../../src/language/schema/problems.ts';
import { parseYaml } from '../../src/language/schema/yaml.ts';
import { isRecord } from '../../src/objects.ts';
import { readInputFiles } from '../manifests.ts';

export function valuesOption(): Option {
  return new Option('--values <FILE>', "the chart's values, for defaults that differ from its own");
}

/** Helm merges these maps with the user's key by key, and drops a key that is set to null. */
const chartMaps = { defaults: { typePodFields: defaultPodFields }, sidecar: { resources: defaultResources } };

/** The settings that a release with these values has. Keys that only the chart reads are passed over. */
export async function readSettings(path: string | undefined): Promise<Settings> {
  const [input] = await readInputFiles(path === undefined ? [] : [path]);
  const yaml = parseYaml(input?.text ?? '');
  const settings = settingsFrom(yaml.value?.data ?? {});
  const problems = [...yaml.problems, ...settings.problems];
  const error = problems.find(({ severity }) => severity === 'error');
  if (!error && settings.value) return settings.value;
  throw new Error(`${input?.file}: ${error && formatProblem({ line: yaml.value?.lineOf(error.path), ...error })}`);
}

export function settingsFrom(values: unknown): Parsed<Settings> {
  const { value, problems } = parseSettings(isRecord(values) ? overlay(values, chartMaps) : values);
  // The other warnings are about keys that only the chart reads.
  const own = problems.filter(({ severity, path }) => severity === 'error' || path[0] === 'defaults');
  const all = [...own, ...(value ? checkDefaults(value) : [])];
  return { value: hasErrors(all) ? undefined : value, problems: all };
}

function overlay(own: unknown, chart: unknown): unknown {
  if (!isRecord(own) || !isRecord(chart)) return own;
  const entries = Object.entries({ ...chart, ...own }).filter(([, value]) => value !== null);
  return Object.fromEntries(entries.map(([key, value]) => [key, overlay(value, chart[key])]));
}
