// Which of a namespace's Pods somebody has meant to be collected.
import * as v from 'valibot';
import { injectAnnotation, injectionLabel } from '../../src/cluster/annotations.ts';
import { agentsPart } from '../../src/cluster/resolve/agent-sources.ts';
import type { Catalog } from '../../src/cluster/resolve/catalog.ts';
import type { NamespaceFacts } from '../../src/cluster/resources/namespace.ts';
import { hasEnded, type Pod, sidecarOf } from '../../src/cluster/resources/pod.ts';
import { workloadsOf } from '../../src/cluster/resources/workload.ts';
import { type Check, counted, failed, listed, unknown, warning } from './check.ts';
import { type ClusterReader, namespacePath } from './cluster-reader.ts';
import { hasOptedOut, onTemplate } from './pod-checks.ts';

export interface FoundPod {
  pod: Pod;
  raw: unknown;
}

const finishedPods = 10;
const strings = v.optional(v.record(v.string(), v.string()), {});
const metadataSchema = v.object({
  metadata: v.object({ creationTimestamp: v.nullish(v.string(), ''), annotations: strings, labels: strings }),
});
const workloadGroups: Record<string, string> = {
  ...{ Deployment: 'apps/v1', ReplicaSet: 'apps/v1', StatefulSet: 'apps/v1', DaemonSet: 'apps/v1' },
  ...{ Job: 'batch/v1', CronJob: 'batch/v1' },
};

/** `checks` says what is left out. */
export async function choosePods(
  cluster: ClusterReader,
  found: FoundPod[],
  namespace: NamespaceFacts,
  catalog: Catalog,
): Promise<{ chosen: FoundPod[]; checks: Check[] }> {
  const isAgents = ({ pod }: FoundPod): boolean => agentsPart(pod, catalog.settings) === 'all';
  const present = found.filter(
    (one) => !one.pod.metadata.deletionTimestamp && (isAgents(one) || !hasOptedOut(one.pod)),
  );
  const isSelected = ({ pod }: FoundPod): boolean => catalog.select(pod).configs.length > 0;
  const all = namespace.labels?.[injectionLabel] === 'all';
  const asks = (one: FoundPod): boolean =>
    isMarked(one.pod.metadata) || sidecarOf(one.pod) !== undefined || ((all || isAgents(one)) && isSelected(one));
  const meant = present.filter((one) => asks(one) || isSelected(one));
  const live = meant.filter(({ pod }) => !hasEnded(pod));
  // Beside running Pods, one that has ended with no sidecar is only history.
  const ended = latestEnded(meant).filter(({ pod }) => live.length === 0 || sidecarOf(pod));
  const candidates = [...live, ...ended.slice(0, finishedPods)];
  if (found.length === 0) return { chosen: [], checks: [unknown('annotation', 'the namespace has no Pods yet')] };
  if (candidates.length === 0) {
    const message = `the namespace has ${counted(found.length, 'Pod')}, and none has opted in or is selected by a config`;
    return { chosen: [], checks: [failed('annotation', message, 'name a Pod to see what it lacks')] };
  }
  if (!candidates.some(asks)) return { chosen: candidates, checks: [] };

  const silent = candidates.filter((one) => !asks(one));
  const misplaced = await markedWorkloads(cluster, silent);
  const left = silent.filter(({ pod }) => !misplaced.has(workloadKey(pod)));
  const message = `selected by a config, but without ${injectAnnotation}: ${listed(left.map(({ pod }) => pod.metadata.name))}`;
  return {
    chosen: candidates.filter((one) => !left.includes(one)),
    checks: left.length > 0 ? [warning('annotation', message, `to collect them, ${onTemplate}`)] : [],
  };
}

function isMarked({ annotations, labels }: Record<'annotations' | 'labels', Record<string, string>>): boolean {
  return injectAnnotation in annotations || injectAnnotation in labels;
}

function workloadKey(pod: Pod): string {
  const { kind, name } = workloadsOf(pod).at(-1) ?? {};
  return `${kind}/${name || pod.metadata.name}`;
}

/** The last Pod of each workload that has none running, newest first. */
function latestEnded(pods: FoundPod[]): FoundPod[] {
  const taken = new Set(pods.filter(({ pod }) => !hasEnded(pod)).map(({ pod }) => workloadKey(pod)));
  return pods
    .map((one) => ({ one, createdAt: v.parse(metadataSchema, one.raw).metadata.creationTimestamp }))
    .sort((a, b) => b.createdAt.localeCompare(a.createdAt))
    .flatMap(({ one }) => {
      const key = workloadKey(one.pod);
      if (taken.has(key)) return [];
      taken.add(key);
      return one;
    });
}

/** The Pods' workloads that carry the annotation themselves, where it does nothing. */
async function markedWorkloads(cluster: ClusterReader, pods: FoundPod[]): Promise<Set<string>> {
  const marked = new Set<string>();
  for (const [key, pod] of new Map(pods.map(({ pod }) => [workloadKey(pod), pod]))) {
    for (const { kind, name } of workloadsOf(pod)) {
      const group = workloadGroups[kind];
      if (!group) continue;
      const path = `${namespacePath(pod.metadata.namespace, group)}/${kind.toLowerCase()}s/${encodeURIComponent(name)}`;
      const workload = await cluster.get(metadataSchema, path);
      if (typeof workload !== 'string' && isMarked(workload.metadata)) marked.add(key);
    }
  }
  return marked;
}
