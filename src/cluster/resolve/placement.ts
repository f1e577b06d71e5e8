// Where a source's files lie in a Pod. Injection makes mounts from this, and a running Pod's inputs are checked by it.

import type { SourceOptions } from '../../language/sources/file.ts';
import type { Glob } from '../../language/sources/glob.ts';
import { isRecord } from '../../objects.ts';
import { isWithin } from '../../paths.ts';
import { belongsToMesh, mainContainer } from '../resources/container-roles.ts';
import { appContainers, type Container, type Pod, type Volume, type VolumeMount } from '../resources/pod.ts';
import { fieldsInSubPath } from '../resources/sub-path.ts';
import { workloadOf } from '../resources/workload.ts';
import { wholeNames } from './log-paths.ts';
import { absolute, kernelDirectories, mountability, scratchTrees } from './mountable.ts';
import { PlacingSteps, tooManySteps } from './placing-steps.ts';

export const logMountsPerPod = 64;
export const addedLogVolume = 'tailcar-logs';

/** One of the app's mounts, with its path normalised. */
export interface AppMount extends VolumeMount {
  volume: Volume;
}

export type Placement = {
  container: Container;
  /** The app's mounts that can hold matches. With `volume`, they hold all of them. */
  mounts: AppMount[];
} & (
  | { kind: 'volume' }
  /** On the container's own filesystem, in a directory that an emptyDir may cover. */
  | { kind: 'mountable'; broad: boolean }
  /** The same, but left as it is: `writer` has the path on a volume of its own. */
  | { kind: 'spared'; writer: Container }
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

/** Places all the paths of one Pod, within one limit on the work. */
export class Placer {
  readonly #main: Container | undefined;
  readonly #ordinary: Set<Container>;
  readonly #volumes: Map<string, Volume>;
  readonly #mounts = new Map<Container, AppMount[]>();
  readonly #steps = new PlacingSteps();

  constructor(pod: Pod) {
    this.#main = mainContainer(pod);
    this.#ordinary = new Set(pod.spec.containers);
    this.#volumes = new Map(pod.spec.volumes.map((volume) => [volume.name, volume]));
  }

  /**
   * A source names a path once for all its containers, and often just one of them writes there. So where the Pod shows
   * which, the others are not mounted over, and those that have no safe place for the path are left out without a word.
   */
  place(containers: readonly Container[], glob: Glob): Placement[] {
    const placements: Placement[] = [];
    for (const container of containers) {
      const mounts = this.mountsOf(container);
      if (!this.#steps.take(glob, container, mounts))
        return [{ kind: 'forbidden', container, mounts: [], why: tooManySteps }];
      placements.push(place(container, mounts, glob));
    }
    const ordinary = placements.filter(({ container }) => this.#ordinary.has(container));
    const onVolume = ordinary.some(({ kind }) => kind === 'volume');
    const shown = ordinary.find((one) => this.showsWriter(one));
    return placements.flatMap((one): Placement | [] => {
      const { container, mounts } = one;
      const outranked = ordinary.length > 0 && !this.#ordinary.has(container);
      if (one.kind === 'volume') return one;
      if (one.kind !== 'mountable') return onVolume || outranked ? [] : one;
      if (one.broad && (outranked || (shown && container !== this.#main))) return [];
      if (shown && belongsToMesh(container)) return [];
      const writer = (shown ?? (outranked ? ordinary.find((other) => seeds(container, other)) : undefined))?.container;
      return writer ? { kind: 'spared', container, mounts, writer } : one;
    });
  }

  /** Whether the container was given a volume to write the path on. A helper's scratch space says nothing. */
  showsWriter({ kind, container, mounts: [mount] }: Placement): boolean {
    if (kind !== 'volume' || !mount || mount.readOnly || isAdded(mount, container) || belongsToMesh(container))
      return false;
    return !scratchTrees.includes(mount.mountPath) || container === this.#main;
  }

  /** Parents come before the mounts inside them. */
  mountsOf(container: Container): AppMount[] {
    const mounts =
      this.#mounts.get(container) ??
      container.volumeMounts
        .flatMap((mount) => {
          const volume = this.#volumes.get(mount.name);
          return volume ? [{ ...mount, mountPath: absolute(mount.mountPath), volume }] : [];
        })
        .sort((a, b) => a.mountPath.length - b.mountPath.length);
    this.#mounts.set(container, mounts);
    return mounts;
  }
}

/** An init container that mounts one of the app's log volumes may copy the image's files to it. */
function seeds({ volumeMounts }: Container, { container, mounts }: Placement): boolean {
  return mounts.some((mount) => !isAdded(mount, container) && volumeMounts.some(({ name }) => name === mount.name));
}

function isAdded({ name, subPath, mountPath }: AppMount, container: Container): boolean {
  return name.startsWith(addedLogVolume) && subPath === container.name + mountPath;
}

function place(container: Container, all: AppMount[], glob: Glob): Placement {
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
  const files = mounts.length > 0 ? wholeNames(glob) : undefined;
  if (files?.every((file) => mounts.some(({ mountPath }) => mountPath === file)))
    return { kind: 'volume', container, mounts };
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

/** Whether a later Pod will see this mount's files, and so has a use for their offsets. */
export function isInherited(pod: Pod, container: Container, mount: AppMount): boolean {
  if (!outlivesPod(mount.volume)) return false;
  const fields = fieldsInSubPath(mount, container);
  const keepsName = ['', 'StatefulSet', 'Pod'].includes(workloadOf(pod).kind);
  return !fields.includes('metadata.uid') && (keepsName || !fields.includes('metadata.name'));
}

export function cannotRead(glob: Glob, { container, ...placement }: Placement & { why: string }): string {
  const start = `${glob.source} is not collected from container "${container.name}"`;
  if (placement.kind === 'forbidden') return `${start}: ${placement.why}`;
  const remedy = 'log to a directory of its own, put it on a volume, or set rootFsCollectionEnabled';
  return `${start}: ${placement.why}; ${remedy}`;
}

export function spared(glob: Glob, { container, writer }: Placement & { kind: 'spared' }): string {
  const why = `container "${writer.name}" has it on a volume`;
  const remedy = `if "${container.name}" writes there too, name it in a source's containerName`;
  return `${glob.source} is not collected from container "${container.name}", since ${why}; ${remedy}`;
}
