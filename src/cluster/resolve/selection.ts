import { configLimits } from '../../language/schema/limits.ts';
import { annotationName, splitNames } from '../annotations.ts';
import type { Pod } from '../resources/pod.ts';
import { clusterRef, type ResourceRef, refKey } from '../resources/reference.ts';
import { matchesPod } from '../selectors.ts';
import type { ConfigIndex } from './config-index.ts';
import { type ConfigState, isServed } from './config-state.ts';

export interface Selection {
  /** The configs that apply to the Pod, cluster-wide ones first. One that has no `pipeline` is broken. */
  configs: ConfigState[];
  /** Broken configs whose selector cannot be read, so that they may be meant for the Pod. */
  undecided: ConfigState[];
  /** Configs left out because the Pod has too many. */
  excess: ConfigState[];
  /** LogConfigs that the Pod's annotation names, but that do not exist or serve no Pods here. */
  missing: string[];
}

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
  const configs = withoutOverridden(matched).sort(byKindAndName);
  const excess = configs.splice(configLimits.pipelinesPerPod);
  return { configs, undecided: candidates.filter(({ selector }) => !selector), excess, missing };
}

/** A config that cannot run switches no other off, or the Pod's logs would go nowhere. */
function withoutOverridden(configs: ConfigState[]): ConfigState[] {
  const overriders = configs.filter(({ overrides, pipeline }) => overrides.length > 0 && pipeline);
  if (overriders.length === 0) return configs;
  return configs.filter((config) => {
    const key = refKey(clusterRef(config.ref.kind, config.ref.name));
    return !overriders.some((other) => other !== config && other.overrides.includes(key));
  });
}

function byKindAndName({ ref: a }: ConfigState, { ref: b }: ConfigState): number {
  return (a.kind === b.kind ? a.name < b.name : a.kind < b.kind) ? -1 : 1;
}
