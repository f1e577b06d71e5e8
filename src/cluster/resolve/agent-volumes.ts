// Where the kubelet keeps a Pod's logs and volumes on its node.
import { posix } from 'node:path';
import { isRecord } from '../../objects.ts';
import { isWithin } from '../../paths.ts';
import type { AgentMount } from '../agent-protocol.ts';
import type { Container, Pod, Volume } from '../resources/pod.ts';
import { reference } from '../resources/sub-path.ts';
import type { Settings } from '../settings.ts';
import { absolute } from './mountable.ts';
import type { AppMount } from './placement.ts';

/** What a Pod's volume comes down to: itself, or the PersistentVolume that its claim is bound to. */
export interface Backing {
  name: string;
  /** The key of the volume's source, such as `csi`. */
  type: string;
  /** Of a `hostPath`. */
  path?: string;
}

/** Undefined while the claim is not bound. */
export type FindClaim = (namespace: string, claim: string) => Backing | undefined;

export interface Reader {
  settings: Settings;
  findClaim: FindClaim;
  /** Whether the config is a LogConfig. */
  isTenant: boolean;
}

const ownPlugins = { emptyDir: 'empty-dir', nfs: 'nfs', iscsi: 'iscsi', fc: 'fc', local: 'local-volume' };
const plugins = new Map(Object.entries(ownPlugins));
/** A CSI driver has taken over each of these. */
const csiTypes = [
  ...['csi', 'awsElasticBlockStore', 'gcePersistentDisk', 'azureDisk', 'azureFile', 'cinder', 'vsphereVolume'],
  'portworxVolume',
];

/** `source` is a Pod's volume, or a PersistentVolume's spec. */
export function backingOf(name: string, source: Record<string, unknown>): Backing {
  const { hostPath } = source;
  if (isRecord(hostPath)) return { name, type: 'hostPath', path: absolute(String(hostPath.path)) };
  const type = [...plugins.keys(), ...csiTypes].find((key) => source[key]);
  return { name, type: type ?? (Object.keys(source).length === 1 ? 'emptyDir' : 'other') };
}

export function claimOf({ metadata }: Pod, { name, persistentVolumeClaim, ephemeral }: Volume): string | undefined {
  if (isRecord(persistentVolumeClaim)) return String(persistentVolumeClaim.claimName);
  return ephemeral ? `${metadata.name}-${name}` : undefined;
}

/** The kubelet knows a static Pod by another uid. An annotation is anybody's to write, so it never names a volume. */
export function stdoutDirectory({ metadata }: Pod, container: Container, { stdout }: Settings): string {
  const { namespace, name, annotations } = metadata;
  const uid = /^[\w-]+$/.exec(annotations['kubernetes.io/config.mirror'] ?? '')?.[0] ?? metadata.uid;
  return posix.join(stdout.podLogsDir, `${namespace}_${name}_${uid}`, container.name);
}

/** Where an agent finds the mount, or else why it cannot and what to change. */
export function locateMount(
  pod: Pod,
  container: Container,
  mount: AppMount,
  { settings: { agent }, findClaim, isTenant }: Reader,
): AgentMount['locations'] | string {
  const claim = claimOf(pod, mount.volume);
  const backing = claim ? findClaim(pod.metadata.namespace, claim) : backingOf(mount.name, mount.volume);
  if (!backing) return `the claim of volume "${mount.name}" is not bound yet`;
  const { name, type, path = '' } = backing;
  const podDirectory = `${agent.kubeletRootDir}/pods/${pod.metadata.uid}`;
  const subPath = subPathOf(pod, container, mount);
  if (type === 'hostPath' && subPath === '' && !claim && isTenant) {
    const remedy = 'give the mount a subPath or subPathExpr, or use a ClusterLogConfig or a sidecar';
    return `a LogConfig reads no whole hostPath, such as volume "${mount.name}"; ${remedy}`;
  }

  let directory: string | undefined;
  if (type === 'hostPath') directory = agent.hostPaths.some((one) => isWithin(path, one)) ? path : undefined;
  else if (plugins.has(type)) directory = `${podDirectory}/volumes/kubernetes.io~${plugins.get(type)}/${name}`;
  else if (csiTypes.includes(type) && (claim || type === 'csi')) {
    directory = `${podDirectory}/volumes/kubernetes.io~csi/${name}/mount`;
  }
  if (directory !== undefined && subPath !== undefined) return [{ directory, subPath }];
  if (subPath !== '') {
    // The kubelet binds each sub-path here until the Pod ends, whatever the volume and the variables.
    const index = container.volumeMounts.findIndex(({ mountPath }) => absolute(mountPath) === mount.mountPath);
    return [{ directory: `${podDirectory}/volume-subpaths/${name}/${container.name}/${index}`, subPath: '' }];
  }
  if (type !== 'hostPath') return `an agent cannot find volumes of the type of "${mount.name}"; use a sidecar`;
  const parent = claim ? posix.dirname(path) : path;
  return `volume "${mount.name}" is a directory of the node; add ${parent} to the chart's agent.hostPaths`;
}

/** Undefined if it depends on what only the kubelet knows, or on what may have changed since the container started. */
function subPathOf(pod: Pod, { env }: Container, { subPath, subPathExpr }: AppMount): string | undefined {
  const { metadata, spec } = pod;
  const fields = new Map([
    ['metadata.name', metadata.name],
    ['metadata.namespace', metadata.namespace],
    ['metadata.uid', metadata.uid],
    ['spec.nodeName', spec.nodeName],
  ]);
  let isKnown = true;
  const expanded = subPathExpr.replace(reference, (_written, name: string | undefined) => {
    const { value, valueFrom } = env.findLast((one) => one.name === name) ?? {};
    const found = isRecord(valueFrom?.fieldRef) ? fields.get(String(valueFrom.fieldRef.fieldPath)) : value;
    isKnown &&= found !== undefined && found.length <= 255 && !found.includes('$');
    return isKnown ? (found ?? '') : '';
  });
  const path = subPath || expanded;
  const names = path.split('/').filter((name) => name !== '' && name !== '.');
  return isKnown && !path.startsWith('/') && !names.includes('..') ? names.join('/') : undefined;
}
