import type { Pod } from '../../src/cluster/resources/pod.ts';
import { workloadOf } from '../../src/cluster/resources/workload.ts';
import type { LogMount } from './log-plan.ts';
import { variablesFor } from './sub-path-env.ts';

/** Replicas on one node that write to one host directory mix their files, and each of their sidecars ships them all. */
export function sharedHostPathWarnings(pod: Pod, mounts: readonly LogMount[]): string[] {
  const { kind, name } = workloadOf(pod);
  if (kind === '' || kind === 'DaemonSet') return [];
  const owner = kind === 'Pod' ? 'this Pod' : `${kind} "${name}"`;
  return mounts.flatMap(({ container, existing }) => {
    if (!existing?.volume.hostPath) return [];
    const variables = JSON.stringify(variablesFor(existing.subPathExpr, container));
    if (/"(metadata\.(name|uid)|status\.podIPs?)"|pod-index|pod-name|completion-index/.test(variables)) return [];
    const remedy = "add a subPathExpr that holds the Pod's name";
    return `replicas of ${owner} on one node share the hostPath volume "${existing.name}", so each ships the others' lines; ${remedy}`;
  });
}
