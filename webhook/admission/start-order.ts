import type { Container, EnvVariable, Pod } from '../../src/cluster/resources/pod.ts';
import { isRecord } from '../../src/objects.ts';
import type { LogMount } from './log-plan.ts';

const meshProxies = ['istio-proxy', 'linkerd-proxy', 'kuma-sidecar', 'consul-dataplane', 'envoy'];

/**
 * The sidecar's place among the init containers. It is as early as can be, so that it ships their logs even if one
 * fails, and is the last to be stopped. But it follows a mesh's proxy, which its last lines must pass, and any init
 * container that may create what it mounts.
 */
export function startIndex(pod: Pod, mounts: readonly LogMount[], env: readonly EnvVariable[]): number {
  const envVolumes = env.map(({ valueFrom }) => isRecord(valueFrom?.fileKeyRef) && valueFrom.fileKeyRef.volumeName);
  const comesFirst = (container: Container): boolean =>
    meshProxies.includes(container.name) ||
    container.volumeMounts.some(({ name }) => envVolumes.includes(name)) ||
    (container.restartPolicy !== 'Always' && mounts.some((mount) => prepares(container, mount)));
  return pod.spec.initContainers.findLastIndex(comesFirst) + 1;
}

/** The kubelet creates a missing sub-path as a directory, which would get in the way of a `mkdir`, a link or a file. */
function prepares({ volumeMounts }: Container, { existing }: LogMount): boolean {
  const subPath = existing?.subPath || existing?.subPathExpr;
  if (!subPath) return false;
  return volumeMounts.some(
    (own) => own.name === existing.name && !own.readOnly && (own.subPath || own.subPathExpr) !== subPath,
  );
}
