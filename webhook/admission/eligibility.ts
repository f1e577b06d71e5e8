import { agentServesNamespace } from '../../src/cluster/agent-settings.ts';
import {
  annotationPrefix,
  injectAnnotation,
  injectionLabel,
  type PodOptions,
  readPodAnnotations,
} from '../../src/cluster/annotations.ts';
import type { Catalog } from '../../src/cluster/resolve/catalog.ts';
import type { ConfigState } from '../../src/cluster/resolve/config-state.ts';
import { refusedSinks, selectionNotes } from '../../src/cluster/resolve/pod-pipelines.ts';
import type { NamespaceFacts } from '../../src/cluster/resources/namespace.ts';
import { allContainers, type Pod, sidecarOf } from '../../src/cluster/resources/pod.ts';
import { refKey } from '../../src/cluster/resources/reference.ts';
import { sidecarName } from '../../src/cluster/sidecar-environment.ts';
import type { Warnings } from './warnings.ts';
import { runsOnWindows } from './windows.ts';

/** Stable, as they label metrics. */
export const skipReasons = [
  'already-injected',
  'namespace-not-enabled',
  'opted-out',
  'not-annotated',
  'mirror-pod',
  'windows',
  'name-taken',
  'no-config',
  'config-unusable',
  'no-room',
  'unreadable-pod',
] as const;

export type SkipReason = (typeof skipReasons)[number];

export interface Skip {
  reason: SkipReason;
  message: string;
  /** False where the Pod's author expects no sidecar. */
  warn: boolean;
}

export type Eligibility = { warnings: Warnings } & (
  | { skip: Skip }
  | { skip: undefined; options: PodOptions; configs: ConfigState[] }
);

export function eligibility(pod: Pod, namespace: NamespaceFacts, catalog: Catalog): Eligibility {
  const quietly = (reason: SkipReason, message: string): Eligibility => ({
    skip: { reason, message, warn: false },
    warnings: { losses: [], advice: [] },
  });
  if (sidecarOf(pod)) return quietly('already-injected', 'the Pod has the sidecar already');
  const { options, warnings: advice } = readPodAnnotations(
    pod.metadata.annotations,
    catalog.settings.sidecar.forbiddenAnnotations,
  );
  const warnings: Warnings = { losses: [], advice };
  if (options.inject === false || pod.metadata.labels[injectAnnotation] === 'false') {
    return quietly('opted-out', `the Pod sets ${injectAnnotation} to "false"`);
  }

  const skip = (reason: SkipReason, message: string, warn = true): Eligibility => ({
    skip: { reason, message, warn },
    warnings,
  });
  const policy = namespace.labels ? namespace.labels[injectionLabel] : 'enabled';
  if (policy !== 'enabled' && policy !== 'all') {
    const message = `namespace "${namespace.name}" lacks the label ${injectionLabel}=enabled`;
    return skip('namespace-not-enabled', message, options.inject === true);
  }
  const selection = catalog.select(pod);
  const [first] = selection.configs;
  if (policy === 'enabled' && !options.inject) {
    const meant = [...Object.keys(pod.metadata.labels), ...Object.keys(pod.metadata.annotations)];
    const lacks = `the Pod lacks the annotation ${injectAnnotation}: "true"`;
    const message = first ? `${lacks}, though ${refKey(first.ref)} selects it` : lacks;
    const losesLines = first !== undefined && !agentServesNamespace(catalog.settings.agent, namespace.name);
    return skip('not-annotated', message, losesLines || meant.some((key) => key.startsWith(annotationPrefix)));
  }
  const obstacle = obstacleIn(pod);
  if (obstacle) return skip(...obstacle);

  warnings.losses.push(...selectionNotes(selection, pod, catalog).map(({ message }) => message));
  if (!first) {
    const message = `no LogConfig in namespace "${pod.metadata.namespace}" and no ClusterLogConfig selects the Pod`;
    return skip('no-config', message);
  }
  const configs = selection.configs.filter((config) => isUsable(config, pod, catalog));
  if (configs.length === 0) return skip('config-unusable', 'no config that selects the Pod has a source that can run');
  if (runsOnWindows(pod) === 'maybe') {
    advice.unshift(
      'the Pod may be scheduled on Windows, where the sidecar cannot start; require Linux nodes, or opt out',
    );
  }
  return { skip: undefined, options, configs, warnings };
}

function obstacleIn(pod: Pod): [SkipReason, string] | undefined {
  if (Object.hasOwn(pod.metadata.annotations, 'kubernetes.io/config.mirror')) {
    return ['mirror-pod', 'a static Pod cannot be changed at admission'];
  }
  if (runsOnWindows(pod) === 'yes') return ['windows', 'the sidecar does not run on Windows'];
  if (allContainers(pod).some(({ name }) => name === sidecarName)) {
    return ['name-taken', `the Pod has a container of its own named "${sidecarName}"`];
  }
  return undefined;
}

/** A config that only waits for its Sink counts, so that the order in which manifests are applied does not matter. */
function isUsable(config: ConfigState, pod: Pod, catalog: Catalog): boolean {
  const { sources, pipeline } = config;
  return sources.length > 0 && (!pipeline || refusedSinks(config, pod, catalog).length < pipeline.sinks.length);
}
