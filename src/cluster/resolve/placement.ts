// Where a source's files lie in a Pod. Injection makes mounts from this, and a running Pod's inputs are checked by it.

import type { SourceOptions } from '../../language/sources/file.ts';
import type { Glob } from '../../language/sources/glob.ts';
import { isRecord } from '../../objects.ts';
import { isWithin } from '../../paths.ts';
import { appContainers, type Container, type Pod, type Volume, type VolumeMount } from '../resources/pod.ts';
import { absolute, kernelDirectories, mountability } from './mountable.ts';

/** One of the app's mounts, with its path normalised. */
export interface AppMount extends VolumeMount {
  volume: Volume;
}

export type Placement = {
  container: Container;
  /** The app's mounts that can hold matches. With `volume`, the first covers the glob's directory. */
  mounts: AppMount[];
} & (
  | { kind: 'volume' }
  /** On the container's own filesystem, in a directory that an emptyDir may cover. */
  | { kind: 'mountable'; broad: boolean }
  | { kind: 'unmountable'; why: string }
  /** Never read, whatever the settings. */
  | { kind: 'forbidden'; why: string }
);

export function selectedContainers(pod: Pod, { containerName, excludeContainerPatterns }: SourceOptions): Container[] {
  return appContainers(pod).filter(
    ({ name }) =>
      (!containerName || name === containerName) && !excludeContainerPatterns.some((pattern) => pattern.test(name)),
  );
}

/**
 * A source names a path once for all its containers, and often just one of them writes there. So a container that has
 * no safe place for the path is left out without a word if another is the likelier writer.
 */
export function placeGlob(pod: Pod, containers: readonly Container[], glob: Glob): Placement[] {
  const placements = containers.map((container) => place(pod, container, glob));
  const isOrdinary = ({ container }: Placement): boolean => pod.spec.containers.includes(container);
  const onVolume = placements.some((one) => one.kind === 'volume' && isOrdinary(one));
  const anyOrdinary = placements.some(isOrdinary);
  return placements.filter((one) => {
    if (one.kind === 'volume' || (one.kind === 'mountable' && !one.broad)) return true;
    return !onVolume && (isOrdinary(one) || !anyOrdinary);
  });
}

function place(pod: Pod, container: Container, glob: Glob): Placement {
  const all = mountsOf(pod, container);
  const covering = all.findLast(({ mountPath }) => isWithin(glob.base, mountPath));
  const mounts = all.filter(
    ({ mountPath, volume }) =>
      mountPath !== glob.base &&
      isWithin(mountPath, glob.base) &&
      !privateKind(volume) &&
      (glob.mayContain(mountPath) || glob.matches(mountPath)),
  );
  if (covering) {
    const kind = privateKind(covering.volume);
    if (!kind) return { kind: 'volume', container, mounts: [covering, ...mounts] };
    const why = `it is on the ${kind} volume "${covering.name}", which the sidecar is never given`;
    return { kind: 'forbidden', container, mounts, why };
  }
  if (kernelDirectories.some((directory) => isWithin(glob.base, directory))) {
    return {
      kind: 'forbidden',
      container,
      mounts,
      why: 'it holds no log files; for a container\'s output, use the path "stdout"',
    };
  }
  const judged = mountability(glob, container);
  if (judged.verdict === 'never') return { kind: 'unmountable', container, mounts, why: judged.why };
  return { kind: 'mountable', container, mounts, broad: judged.verdict === 'broad' };
}

/** Parents come before the mounts inside them. */
export function mountsOf(pod: Pod, container: Container): AppMount[] {
  return container.volumeMounts
    .flatMap((mount) => {
      const volume = pod.spec.volumes.find(({ name }) => name === mount.name);
      return volume ? [{ ...mount, mountPath: absolute(mount.mountPath), volume }] : [];
    })
    .sort((a, b) => a.mountPath.length - b.mountPath.length);
}

/** The type of a volume that holds config or credentials rather than logs. */
export function privateKind(volume: Volume): string | undefined {
  // The inline CSI drivers that hand out secrets and certificates all demand readOnly.
  if (isRecord(volume.csi) && volume.csi.readOnly === true) return 'csi';
  return ['secret', 'configMap', 'projected', 'downwardAPI', 'image'].find((kind) => volume[kind]);
}

/** Whether the files stay when the Pod goes. A volume with no type is an emptyDir. */
export function outlivesPod(volume: Volume): boolean {
  return Object.keys(volume).some((key) => volume[key] && !['name', 'emptyDir', 'ephemeral'].includes(key));
}

export function cannotRead(glob: Glob, { container, ...placement }: Placement & { why: string }): string {
  const start = `${glob.source} is not collected from container "${container.name}"`;
  if (placement.kind === 'forbidden') return `${start}: ${placement.why}`;
  const remedy = 'log to a directory of its own, put it on a volume, or set rootFsCollectionEnabled';
  return `${start}: ${placement.why}; ${remedy}`;
}
