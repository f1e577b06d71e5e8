import { annotationName, type PodOptions } from '../../src/cluster/annotations.ts';
import { outlivesPod } from '../../src/cluster/resolve/placement.ts';
import { belongsToMesh } from '../../src/cluster/resources/container-roles.ts';
import type { Container, EnvVariable, Pod } from '../../src/cluster/resources/pod.ts';
import { isRecord } from '../../src/objects.ts';
import type { LogMount } from './log-plan.ts';
import { mayBeInPod, type SinkHost } from './sink-hosts.ts';

export interface Needs {
  mounts: readonly LogMount[];
  /** What the mounts' `subPathExpr`s name. */
  env: readonly EnvVariable[];
  hosts: readonly SinkHost[];
}

/**
 * The sidecar's place among the init containers. It is as early as can be, so that it ships their logs even if one
 * fails, and is the last to be stopped. But it follows any that may create what it mounts, and the native sidecars that
 * its last lines may need, since those are stopped in reverse order.
 */
export function startIndex(pod: Pod, needs: Needs, options: PodOptions, advice: string[]): number {
  const { initContainers } = pod.spec;
  const named = options['start-after'];
  const absent = named?.find((name) => !initContainers.some((container) => container.name === name));
  if (absent)
    advice.push(`annotation ${annotationName('start-after')} is ignored: there is no init container "${absent}"`);
  const envVolumes = needs.env.map(
    ({ valueFrom }) => isRecord(valueFrom?.fileKeyRef) && valueFrom.fileKeyRef.volumeName,
  );
  const comesFirst = (container: Container): boolean =>
    (named && !absent ? named.includes(container.name) : mayServe(container, pod, needs)) ||
    container.volumeMounts.some(({ name }) => envVolumes.includes(name)) ||
    (container.restartPolicy !== 'Always' && needs.mounts.some((mount) => prepares(container, mount)));
  return initContainers.findLastIndex(comesFirst) + 1;
}

/** Whether it may be a proxy, a local collector, a tunnel, or the helper behind a mounted volume. */
function mayServe(container: Container, pod: Pod, { mounts, hosts }: Needs): boolean {
  const { name, restartPolicy, securityContext, volumeMounts } = container;
  if (restartPolicy !== 'Always') return false;
  const { privileged, capabilities } = securityContext;
  const mayBeServed = ({ existing }: LogMount): boolean =>
    existing !== undefined && (outlivesPod(existing.volume) || existing.volume.ephemeral !== undefined);
  return (
    belongsToMesh(container) ||
    /envoy|proxy|tunnel|vpn|wireguard|tailscale|dns/.test(name) ||
    hosts.some((host) => mayBeInPod(host, pod)) ||
    privileged === true ||
    capabilities.add.some((capability) => /(NET|SYS)_ADMIN$/.test(capability)) ||
    volumeMounts.some(({ mountPropagation }) => mountPropagation === 'Bidirectional') ||
    mounts.some(({ existing }) => existing?.volume.csi) ||
    (/fuse|mount|csi/.test(name) && mounts.some(mayBeServed))
  );
}

/** The kubelet creates a missing sub-path as a directory, which would get in the way of a `mkdir`, a link or a file. */
function prepares({ volumeMounts }: Container, { existing }: LogMount): boolean {
  const subPath = existing?.subPath || existing?.subPathExpr;
  if (!subPath) return false;
  return volumeMounts.some(
    (own) => own.name === existing.name && !own.readOnly && (own.subPath || own.subPathExpr) !== subPath,
  );
}
