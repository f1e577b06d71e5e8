import { configLimits } from '../../language/schema/limits.ts';
import { annotationName, splitNames } from '../annotations.ts';
import type { Pod } from '../resources/pod.ts';
import { clusterRef, type ResourceRef, refKey } from '../resources/reference.ts';
import { matchesPod } from '../selectors.ts';
import type { ConfigIndex } from './config-index.ts';
import { type ConfigState, isServed } from './config-state.ts';
import { PodWork } from './pod-work.ts';

export interface Selection {
  /** The configs that apply to the Pod, cluster-wide ones first. One that has no `pipeline` is broken. */
  configs: ConfigState[];
  /** Broken configs whose selector cannot be read, so that they may be meant for the Pod. */
  undecided: ConfigState[];
  /** Configs left out because the Pod has too many, or too large ones. */
  excess: ConfigState[];
  /** For each of those, the limit that it would pass. */
  limits: string[];
  /** LogConfigs that the Pod's annotation names, but that do not exist or serve no Pods here. */
  missing: string[];
}

const tooMany = `a Pod runs at most ${configLimits.pipelinesPerPod} pipelines`;

export function selectConfigs(
  pod: Pod,
  cluster: string,
  index: ConfigIndex<ConfigState>,
  find: (ref: ResourceRef) => ConfigState | undefined,
): Selection {
  const { annotations, namespace } = pod.metadata;
  const names = splitNames(annotations[annotationName('logconfigs')] ?? '');
  const candidates = index.candidates(pod);
  const matched = candidates.filter(
    (config) =>
      (names.length === 0 || config.ref.kind === 'ClusterLogConfig') &&
      config.selector &&
      isServed(config, cluster) &&
      matchesPod(config.selector, pod),
  );
  const missing: string[] = [];
  for (const name of names) {
    const config = find({ kind: 'LogConfig', namespace, name });
    if (config && isServed(config, cluster)) matched.push(config);
    else missing.push(name);
  }
  const undecided = candidates.filter(({ selector }) => !selector);
  return { ...withinLimits(pod, withoutOverridden(matched).sort(byKindAndName)), undecided, missing };
}

function withinLimits(pod: Pod, wanted: ConfigState[]): Pick<Selection, 'configs' | 'excess' | 'limits'> {
  const [configs, excess, limits]: [ConfigState[], ConfigState[], string[]] = [[], [], []];
  const work = new PodWork(pod);
  for (const [index, config] of wanted.entries()) {
    const limit = index < configLimits.pipelinesPerPod ? work.take(config.sources) : tooMany;
    (limit ? excess : configs).push(config);
    if (limit) limits.push(limit);
  }
  return { configs, excess, limits };
}

/** A config that cannot run switches no other off, or the Pod's logs would go nowhere. */
function withoutOverridden(configs: ConfigState[]): ConfigState[] {
  const keyOf = ({ ref }: ConfigState): string => refKey(clusterRef(ref.kind, ref.name));
  const overridden = new Set<string>();
  for (const config of configs) {
    for (const key of config.pipeline ? config.overrides : []) if (key !== keyOf(config)) overridden.add(key);
  }
  return overridden.size === 0 ? configs : configs.filter((config) => !overridden.has(keyOf(config)));
}

function byKindAndName({ ref: a }: ConfigState, { ref: b }: ConfigState): number {
  return (a.kind === b.kind ? a.name < b.name : a.kind < b.kind) ? -1 : 1;
}
