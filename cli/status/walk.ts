import * as v from 'valibot';
import { podPath } from '../../server/kube/objects.ts';
import { injectAnnotation, injectionLabel } from '../../src/cluster/annotations.ts';
import type { NamespaceFacts } from '../../src/cluster/resources/namespace.ts';
import { envValue, type Pod, parsePod, sidecarOf } from '../../src/cluster/resources/pod.ts';
import { sidecarEnv } from '../../src/cluster/sidecar-environment.ts';
import { anyFailed, type Check, failed, type PodStatus, type Status, warning } from './check.ts';
import { type ClusterReader, namespacePath } from './cluster-reader.ts';
import { assumedSettings, type Configs, readConfigs } from './configs.ts';
import { checkNamespace, checkWebhook } from './installation.ts';
import { checkConfigs, checkInjection, checkOptIn, hasOptedOut } from './pod-checks.ts';
import { checkSidecar, hasEnded } from './sidecar-checks.ts';

interface FoundPod {
  pod: Pod;
  raw: unknown;
}

const podsAtOnce = 16;

/** Follows a line's way from the namespace's label to the sink, for one Pod or for all that should be collected. */
export async function walkChain(cluster: ClusterReader, namespace: string, podName?: string): Promise<Status> {
  const { check: label, facts } = await checkNamespace(cluster, namespace);
  const [webhook, found] = await Promise.all([checkWebhook(cluster, namespace), findPods(cluster, namespace, podName)]);
  const configs = await readConfigs(cluster, namespace, webhook.settings ?? assumedSettings(clusterNameIn(found)));
  const checks = [label, webhook.check];

  const chosen = podName ? found : choosePods(found, facts, configs, checks);
  const pods: PodStatus[] = [];
  for (let start = 0; start < chosen.length; start += podsAtOnce) {
    const batch = chosen.slice(start, start + podsAtOnce);
    pods.push(...(await Promise.all(batch.map((one) => checkPod(cluster, one, facts, configs)))));
  }
  return { ok: !anyFailed([...checks, ...pods.flatMap((pod) => pod.checks)]), namespace, checks, pods };
}

async function findPods(cluster: ClusterReader, namespace: string, name?: string): Promise<FoundPod[]> {
  const found = name
    ? await cluster.get(v.looseObject({}), podPath({ namespace, name }))
    : await cluster.list(v.unknown(), `${namespacePath(namespace)}/pods`);
  if (found === 'forbidden') throw new Error(`you may not read the Pods of namespace "${namespace}"`);
  if (found === 'absent') throw new Error(`there is no Pod "${name}" in namespace "${namespace}"`);
  return [found].flat().map((raw) => ({ raw, pod: parsePod(raw, namespace) }));
}

function clusterNameIn(found: FoundPod[]): string {
  const [sidecar] = found.flatMap(({ pod }) => sidecarOf(pod) ?? []);
  return (sidecar && envValue(sidecar, sidecarEnv.clusterName)) ?? '';
}

/** The live Pods that somebody has meant to be collected. What is left out is added to `checks`. */
function choosePods(found: FoundPod[], namespace: NamespaceFacts, configs: Configs, checks: Check[]): FoundPod[] {
  const live = found.filter(({ pod }) => !hasEnded(pod) && !pod.metadata.deletionTimestamp && !hasOptedOut(pod));
  const selected = live.filter(({ pod }) => configs.catalog.select(pod).configs.length > 0);
  const all = namespace.labels?.[injectionLabel] === 'all';
  const asking = live.filter((one) => {
    const { annotations, labels } = one.pod.metadata;
    const marked = injectAnnotation in annotations || injectAnnotation in labels;
    return marked || sidecarOf(one.pod) || (all && selected.includes(one));
  });
  if (asking.length === 0 && selected.length === 0) {
    const message = `none of the ${live.length} running Pods has opted in or is selected by a config`;
    checks.push(failed('annotation', message, 'name a Pod to see what it lacks'));
  }
  if (asking.length === 0) return selected;
  const left = selected.filter((one) => !asking.includes(one)).map(({ pod }) => pod.metadata.name);
  if (left.length > 0) {
    const names = left.slice(0, 10).join(', ') + (left.length > 10 ? ` and ${left.length - 10} more` : '');
    checks.push(warning('annotation', `selected by a config, but without ${injectAnnotation}: ${names}`));
  }
  return asking;
}

async function checkPod(
  cluster: ClusterReader,
  { pod, raw }: FoundPod,
  namespace: NamespaceFacts,
  configs: Configs,
): Promise<PodStatus> {
  const checks = [...checkOptIn(pod, namespace), ...checkConfigs(pod, configs)];
  if (sidecarOf(pod)) checks.push(...(await checkSidecar(cluster, pod, raw)));
  else checks.push(checkInjection(raw, namespace, configs));
  return { name: pod.metadata.name, checks };
}
