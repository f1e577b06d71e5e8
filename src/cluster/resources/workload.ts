import type { Pod } from './pod.ts';

export interface Workload {
  kind: string;
  name: string;
}

/** The workload as Loggie names it, from the Pod alone. Both parts are empty for a Pod with no owner. */
export function workloadOf({ metadata }: Pod): Workload {
  const owner = metadata.ownerReferences.find(({ controller }) => controller) ?? metadata.ownerReferences[0];
  if (!owner) return { kind: '', name: '' };
  const { kind, name } = owner;
  if (kind === 'ReplicaSet') {
    const deployment = /^(.+)-[4-9b-f]{1,10}$/.exec(name)?.[1];
    return deployment ? { kind: 'Deployment', name: deployment } : { kind, name };
  }
  return ['StatefulSet', 'DaemonSet', 'Job'].includes(kind) ? { kind, name } : { kind: 'Pod', name: metadata.name };
}

/** The Pod's workload and, for a Job named as a CronJob names them (after the minute it was due), that CronJob. */
export function workloadsOf(pod: Pod): Workload[] {
  const workload = workloadOf(pod);
  const cronJob = workload.kind === 'Job' ? /^(.+)-\d{8}$/.exec(workload.name)?.[1] : undefined;
  return cronJob ? [workload, { kind: 'CronJob', name: cronJob }] : [workload];
}
