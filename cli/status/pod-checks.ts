// The links between one Pod and its sidecar: the opt-in, the configs that select it, and the injection.
import { injectAnnotation, injectionLabel, readPodAnnotations } from '../../src/cluster/annotations.ts';
import { pipelinesFor, selectionNotes } from '../../src/cluster/resolve/pod-pipelines.ts';
import type { NamespaceFacts } from '../../src/cluster/resources/namespace.ts';
import { type Pod, sidecarOf } from '../../src/cluster/resources/pod.ts';
import { refKey } from '../../src/cluster/resources/reference.ts';
import { mutate } from '../../webhook/admission/mutate.ts';
import { sinkHosts, unresolvableSinks } from '../../webhook/admission/sink-hosts.ts';
import { type Check, failed, ok, unknown, warning } from './check.ts';
import type { Configs } from './configs.ts';

const maxListedConfigs = 5;
export const onTemplate = `annotate the Pod template (not the workload itself) with ${injectAnnotation}: "true"`;
export const recreate = 'recreate the Pod, as with kubectl rollout restart';

export function hasOptedOut({ metadata }: Pod): boolean {
  return metadata.annotations[injectAnnotation] === 'false' || metadata.labels[injectAnnotation] === 'false';
}

export function checkOptIn(pod: Pod, namespace: NamespaceFacts, { catalog }: Configs): Check[] {
  const { annotations, labels } = pod.metadata;
  const value = annotations[injectAnnotation];
  const warnings = readPodAnnotations(annotations, catalog.settings.sidecar.forbiddenAnnotations).warnings.map(
    (message) => warning('annotation', message),
  );
  if (hasOptedOut(pod)) {
    return [failed('annotation', `the Pod opts out with ${injectAnnotation}: "false"`, `remove that, and ${recreate}`)];
  }
  if (value === 'true') return [ok('annotation', `${injectAnnotation}: "true"`), ...warnings];
  if (sidecarOf(pod) || namespace.labels?.[injectionLabel] === 'all') {
    return [ok('annotation', 'the Pod needs none'), ...warnings];
  }
  const cause =
    value !== undefined ? `is "${value}"` : injectAnnotation in labels ? 'is set as a label only' : 'is not set';
  return [failed('annotation', `the annotation ${injectAnnotation} ${cause}`, onTemplate), ...warnings];
}

export function checkConfigs(pod: Pod, configs: Configs): Check[] {
  const { catalog } = configs;
  const selection = catalog.select(pod);
  const notes = sidecarOf(pod) ? pipelinesFor(pod, catalog).notes : selectionNotes(selection, pod, catalog);
  const checks = [...selection.configs, ...selection.undecided].flatMap(configs.check);
  for (const { ref, kind, message } of notes) {
    // A config's own errors are in its check.
    if (kind === 'config-error' && (ref || configs.hidden.includes('LogConfig'))) continue;
    checks.push(failed('config', message, kind === 'needs-restart' ? recreate : undefined));
  }
  checks.push(
    ...unresolvableSinks(pod, sinkHosts(selection.configs, catalog)).map((message) => warning('sink', message)),
  );
  return selection.configs.length > 0 ? checks : [noConfig(pod, configs), ...checks];
}

export function noConfig({ metadata }: Pod, { catalog, hidden }: Configs): Check {
  const unseen = hidden.filter((kind) => kind.endsWith('LogConfig'));
  const selectors = catalog
    .configs()
    .slice(0, maxListedConfigs)
    .map(({ ref, selector }) => {
      const { type, cluster, labelSelector } = selector ?? {};
      const other = cluster !== catalog.settings.cluster ? ` in the cluster "${cluster}"` : '';
      return `${refKey(ref)} selects ${type} ${JSON.stringify(labelSelector ?? {})}${other}`;
    });
  const message = `no config selects the Pod, whose labels are ${JSON.stringify(metadata.labels)}`;
  const fix = selectors.length > 0 ? `compare: ${selectors.join('; ')}` : `create a LogConfig in ${metadata.namespace}`;
  if (unseen.length === 0) return failed('config', message, fix);
  return unknown('config', `${message}, but you may not list ${unseen.join(' or ')} objects`, fix);
}

/** Why a Pod has no sidecar, by what the webhook would do with it now. */
export function checkInjection(raw: unknown, namespace: NamespaceFacts, { catalog }: Configs): Check {
  const result = mutate(raw, { catalog, namespace, caBundle: '' });
  if (result.outcome === 'skipped') return failed('sidecar', `the Pod has none: ${result.message}`);
  const cause = 'it was created while the webhook was down, or before its config, label or annotation';
  return failed('sidecar', `the Pod has none: ${cause}`, recreate);
}
