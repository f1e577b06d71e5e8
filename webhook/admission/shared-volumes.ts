// Pods that log to one directory of one volume mix their files, and each of their sidecars ships them all.
import { fillPath, namesPod } from '../../src/cluster/resolve/log-paths.ts';
import { type AppMount, outlivesPod, Placer, selectedContainers } from '../../src/cluster/resolve/placement.ts';
import { locationOf } from '../../src/cluster/resolve/pod-inputs.ts';
import type { ResolvedSource } from '../../src/cluster/resolve/resolve-config.ts';
import type { Container, Pod } from '../../src/cluster/resources/pod.ts';
import { fieldsInSubPath } from '../../src/cluster/resources/sub-path.ts';
import { workloadOf } from '../../src/cluster/resources/workload.ts';
import type { Glob } from '../../src/language/sources/glob.ts';
import { isRecord } from '../../src/objects.ts';

/** Files that another Pod can have too. */
export interface SharedFiles {
  /** Equal for two running Pods exactly when they read the same files. */
  key: string;
  /** Such as `the hostPath volume "logs"`. */
  volume: string;
  /** Only Pods on one node share them. */
  perNode: boolean;
}

export const sharingRemedy =
  "give each Pod a directory of its own, with a subPathExpr that holds the Pod's name or with ${_k8s.pod.name} in the path";

const ownField = /^(metadata\.(name|uid)|status\.podIPs?)$|pod-index|pod-name|completion-index/;
const nodeField = /^(spec\.nodeName|status\.hostIPs?)$/;

export function sharedFiles(pod: Pod, sources: readonly ResolvedSource[]): SharedFiles[] {
  if (!pod.spec.volumes.some(outlivesPod)) return [];
  const placer = new Placer(pod);
  return sources.flatMap(({ options, globs }) => {
    const containers = selectedContainers(pod, options);
    return globs.flatMap((glob) =>
      placer
        .place(containers, glob)
        .flatMap(({ container, mounts }) => mounts.flatMap((mount) => sharing(pod, container, mount, glob) ?? [])),
    );
  });
}

function sharing(pod: Pod, container: Container, mount: AppMount, glob: Glob): SharedFiles | undefined {
  const { name, ...source } = mount.volume;
  const fields = fieldsInSubPath(mount, container);
  if (!outlivesPod(mount.volume) || namesPod(glob) || fields.some((field) => ownField.test(field))) return undefined;
  const type = Object.keys(source).find((key) => source[key]) ?? '';
  const details = source[type];
  if (isRecord(details) && type === 'persistentVolumeClaim' && isOwnClaim(pod, name, details.claimName))
    return undefined;
  const perNode =
    type === 'hostPath' || glob.source.includes('${_k8s.node.name}') || fields.some((field) => nodeField.test(field));
  const location = locationOf(fillPath(glob, { pod, container }), { ...mount, name: '' }, container);
  // A label or an annotation in the sub-path may tell two workloads apart.
  const values = fields.map((field) => {
    const [, map, key = ''] = /^metadata\.(labels|annotations)\['(.*)'\]$/.exec(field) ?? [];
    return map === 'labels' || map === 'annotations' ? pod.metadata[map][key] : '';
  });
  const key = JSON.stringify([pod.metadata.namespace, perNode && pod.spec.nodeName, details, location, values]);
  return { key, volume: `the ${type} volume "${name}"`, perNode };
}

/** A StatefulSet names each Pod's claim after the template, itself and the Pod's number. */
function isOwnClaim(pod: Pod, volume: string, claim: unknown): boolean {
  const { kind, name } = workloadOf(pod);
  return claim === `${volume}-${pod.metadata.name}` || (kind === 'StatefulSet' && claim === `${volume}-${name}-0`);
}

/** At admission the other Pods are unknown, so this goes by what kind of workload the Pod has. */
export function sharingWarnings(pod: Pod, sources: readonly ResolvedSource[]): string[] {
  const { kind, name } = workloadOf(pod);
  if (kind === '') return [];
  const owner = kind === 'Pod' ? 'this Pod' : `${kind} "${name}"`;
  return sharedFiles(pod, sources)
    .filter(({ perNode }) => !perNode || kind !== 'DaemonSet')
    .map(({ volume, perNode }) => {
      const replicas = `replicas of ${owner}${perNode ? ' on one node' : ''}`;
      return `${replicas} share ${volume}, so each ships the others' lines; ${sharingRemedy}`;
    });
}
