import * as v from 'valibot';
import { podPath } from '../../server/kube/objects.ts';
import { outlivesPod } from '../../src/cluster/resolve/placement.ts';
import type { NamespaceFacts } from '../../src/cluster/resources/namespace.ts';
import { envValue, hasEnded, parsePod, sidecarOf } from '../../src/cluster/resources/pod.ts';
import { sidecarEnv } from '../../src/cluster/sidecar-environment.ts';
import { anyFailed, type Check, distinct, type PodStatus, type Status } from './check.ts';
import { choosePods, type FoundPod } from './choose-pods.ts';
import { type ClusterReader, namespacePath } from './cluster-reader.ts';
import { assumedSettings, type Configs, readConfigs } from './configs.ts';
import { checkNamespace, checkWebhook } from './installation.ts';
import { checkConfigs, checkInjection, checkOptIn } from './pod-checks.ts';
import { checkSidecar } from './sidecar-checks.ts';
import { checkVolumes, type Readers, readersAmong } from './volume-checks.ts';

interface Known {
  cluster: ClusterReader;
  namespace: NamespaceFacts;
  configs: Configs;
  readers: Readers | undefined;
}

const podsAtOnce = 16;

/** Follows a line's way from the namespace's label to the sink, for one Pod or for all that should be collected. */
export async function walkChain(cluster: ClusterReader, namespace: string, podName?: string): Promise<Status> {
  const { check: label, facts } = await checkNamespace(cluster, namespace);
  const [webhook, found] = await Promise.all([checkWebhook(cluster, namespace), findPods(cluster, namespace, podName)]);
  const configs = await readConfigs(cluster, namespace, webhook.settings ?? assumedSettings(clusterNameIn(found)));
  const { chosen, checks: leftOut } = podName
    ? { chosen: found, checks: [] }
    : await choosePods(cluster, found, facts, configs.catalog);
  const checks = [label, webhook.check, ...leftOut];

  const mayShare = found.some(({ pod }) => pod.spec.volumes.some(outlivesPod));
  const everyPod = podName && mayShare ? await findPods(cluster, namespace).catch(() => undefined) : found;
  const running = everyPod?.map(({ pod }) => pod).filter((pod) => sidecarOf(pod) && !hasEnded(pod));
  const known = { cluster, namespace: facts, configs, readers: running && readersAmong(running, configs.catalog) };
  const pods: PodStatus[] = [];
  for (let start = 0; start < chosen.length; start += podsAtOnce) {
    const batch = chosen.slice(start, start + podsAtOnce);
    pods.push(...(await Promise.all(batch.map((one) => checkPod(one, known)))));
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

async function checkPod({ pod, raw }: FoundPod, { cluster, namespace, configs, readers }: Known): Promise<PodStatus> {
  const { name } = pod.metadata;
  const setup = [...checkOptIn(pod, namespace, configs), ...checkConfigs(pod, configs)];
  if (!sidecarOf(pod)) return { name, checks: [...setup, checkInjection(raw, namespace, configs)] };
  // The configs of now may not be those that a finished Pod ran.
  const before = hasEnded(pod)
    ? setup.map((check): Check => (check.state === 'failed' ? { ...check, state: 'warning' } : check))
    : [...setup, ...checkVolumes(pod, configs.catalog, readers)];
  return { name, checks: distinct([...before, ...(await checkSidecar(cluster, pod, raw))]) };
}
