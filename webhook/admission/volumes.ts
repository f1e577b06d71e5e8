// The volumes that injection adds, and what the sidecar and the app mount.
import type { PodOptions } from '../../src/cluster/annotations.ts';
import { type AppMount, addedLogVolume, isInherited } from '../../src/cluster/resolve/placement.ts';
import { allContainers, type Container, type EnvVariable, type Pod } from '../../src/cluster/resources/pod.ts';
import type { Settings } from '../../src/cluster/settings.ts';
import {
  senderAudience,
  senderTokenName,
  sidecarEnv,
  sidecarPaths,
  tokenAudience,
} from '../../src/cluster/sidecar-environment.ts';
import { isRecord } from '../../src/objects.ts';
import { isWithin } from '../../src/paths.ts';
import type { LogMount } from './log-plan.ts';
import { SubPathEnv } from './sub-path-env.ts';

export interface Mount {
  name: string;
  mountPath: string;
  subPath?: string;
  subPathExpr?: string;
  readOnly?: true;
  mountPropagation?: 'HostToContainer';
}

export interface Volumes {
  volumes: ({ name: string } & Record<string, unknown>)[];
  sidecarMounts: Mount[];
  appMounts: Map<Container, Mount[]>;
  /** What the sidecar's `subPathExpr`s name. */
  env: EnvVariable[];
}

const apiTokenDirectory = '/var/run/secrets/kubernetes.io/serviceaccount';
/** The token is not renewed while a Pod terminates, when as little as a fifth of this may be left. */
const tokenSeconds = 4 * 3600;

export function buildVolumes(
  pod: Pod,
  logMounts: readonly LogMount[],
  nodeLogs: boolean,
  options: PodOptions,
  settings: Settings,
): Volumes {
  const paths = sidecarPaths(settings.sidecar.home);
  const subPathEnv = new SubPathEnv();
  const result: Volumes = { volumes: [], sidecarMounts: [], appMounts: new Map(), env: subPathEnv.variables };
  // A mount that names no volume yet would become a mount of ours.
  const mounted = allContainers(pod).flatMap(({ volumeMounts, volumeDevices }) => [...volumeMounts, ...volumeDevices]);
  const addVolume = (wanted: string, source: Record<string, unknown>): string => {
    const taken = new Set([...pod.spec.volumes, ...mounted, ...result.volumes].map(({ name }) => name));
    let name = wanted;
    for (let suffix = 2; taken.has(name); suffix++) name = `${wanted}-${suffix}`;
    result.volumes.push({ name, ...source });
    return name;
  };

  const state = addVolume('tailcar-state', { emptyDir: {} });
  const tokenFor = (audience: string, path: string): unknown => ({
    serviceAccountToken: { audience, expirationSeconds: tokenSeconds, path },
  });
  // Every Pod gets the second, so that none must be restarted when its logs are first sent through an aggregator.
  const sources = [tokenFor(tokenAudience, 'token'), tokenFor(senderAudience, senderTokenName)];
  const token = addVolume('tailcar-token', { projected: { sources } });
  result.sidecarMounts.push(
    { name: state, mountPath: paths.state },
    { name: token, mountPath: paths.tokenDirectory, readOnly: true },
    // Kubernetes mounts the app's API token into every container that has nothing at this path.
    { name: state, mountPath: apiTokenDirectory, subPath: 'no-api-token', readOnly: true },
  );
  for (const secretName of options['mount-secrets'] ?? []) {
    // Optional, because a sidecar that waits for a Secret holds up the app.
    const name = addVolume('tailcar-secret', { secret: { secretName, optional: true } });
    result.sidecarMounts.push({ name, mountPath: `${paths.secrets}/${secretName}`, readOnly: true });
  }
  if (nodeLogs) {
    const name = addVolume('tailcar-node-logs', {
      hostPath: { path: settings.stdout.podLogsDir, type: 'DirectoryOrCreate' },
    });
    const subPathExpr = `$(${sidecarEnv.podNamespace})_$(${sidecarEnv.podName})_$(${sidecarEnv.podUid})`;
    result.sidecarMounts.push({ name, mountPath: paths.nodeLogs, subPathExpr, readOnly: true });
  }

  const sizeLimit = options['log-volume-size-limit'] ?? settings.sidecar.logVolumeSizeLimit;
  const logs = logMounts.some(({ existing }) => !existing)
    ? addVolume(addedLogVolume, { emptyDir: { sizeLimit } })
    : '';
  for (const mount of logMounts) {
    const { container, path, existing } = mount;
    const shared: Mount = existing
      ? {
          name: existing.name,
          mountPath: path,
          subPath: existing.subPath || undefined,
          subPathExpr: subPathEnv.adopt(existing.subPathExpr, container) || undefined,
          // `Bidirectional` needs privilege, and the sidecar mounts nothing.
          mountPropagation: (existing.mountPropagation ?? 'None') === 'None' ? undefined : 'HostToContainer',
        }
      : { name: logs, mountPath: path, subPath: container.name + path };
    if (!existing) result.appMounts.set(container, [...(result.appMounts.get(container) ?? []), shared]);
    const readOnly = needsWriting(pod, mount, logMounts, options) ? undefined : true;
    result.sidecarMounts.push({ ...shared, mountPath: `${paths.logs}/${container.name}${path}`, readOnly });
  }
  return result;
}

function needsWriting(
  pod: Pod,
  { container, path, existing, cleaned }: LogMount,
  all: readonly LogMount[],
  options: PodOptions,
): boolean {
  if (existing && isReadOnly(existing)) return false;
  // The sidecar starts first, so the runtime may have to create the inner mount point in the outer volume.
  const holdsMount = all.some((one) => one.container === container && one.path !== path && isWithin(one.path, path));
  const keepsOffsets =
    existing !== undefined && isInherited(pod, container, existing) && options['durable-offsets'] !== false;
  return cleaned || holdsMount || keepsOffsets;
}

function isReadOnly({ readOnly, volume }: AppMount): boolean {
  return readOnly === true || Object.values(volume).some((source) => isRecord(source) && source.readOnly === true);
}
