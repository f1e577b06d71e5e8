// What an injected Pod's sidecar can read of a source, going by the mounts that it was given.
import { posix } from 'node:path';
import type { Glob } from '../../language/sources/glob.ts';
import type { Input } from '../../language/wire-pipeline.ts';
import { agentReadsStdout } from '../agent-settings.ts';
import { type Container, leavesStdoutToAgent, type Pod, recordedValue, type VolumeMount } from '../resources/pod.ts';
import type { Settings } from '../settings.ts';
import { type SidecarPaths, sidecarEnv, sidecarPaths } from '../sidecar-environment.ts';
import { fillPath } from './log-paths.ts';
import { kernelDirectories } from './mountable.ts';
import {
  type AppMount,
  cannotRead,
  isInherited,
  logMountsPerPod,
  type Placement,
  Placer,
  privateKind,
  selectedContainers,
} from './placement.ts';
import type { ResolvedSource } from './resolve-config.ts';

export interface ContainerInputs {
  container: Container;
  inputs: Input[];
  /** Directories whose files are read as another container's, which mounts them too. */
  shared: string[];
}

export type Notify = (kind: 'needs-restart' | 'unreadable-path', message: string) => void;

interface Reading {
  files: Set<string>;
  durable: Set<string>;
  rootfs: Set<string>;
  shared: Set<string>;
}

/** The container that each location's files are read as. */
type Readers = Map<string, Container>;

export class SidecarView {
  readonly #pod: Pod;
  readonly #sidecar: Container;
  readonly #settings: Settings;
  readonly #paths: SidecarPaths;
  readonly #placer: Placer;
  /** The names of the containers that injection saw. */
  readonly #seen: Set<string>;
  /** The sidecar's, by path. */
  readonly #mounts: Map<string, VolumeMount>;
  readonly #hasRootfs: boolean;
  readonly #hasAllLogMounts: boolean;

  constructor(pod: Pod, sidecar: Container, settings: Settings) {
    this.#pod = pod;
    this.#sidecar = sidecar;
    this.#settings = settings;
    this.#paths = sidecarPaths(recordedValue(sidecar, sidecarEnv.home));
    this.#placer = new Placer(pod);
    this.#seen = new Set(recordedValue(sidecar, sidecarEnv.containers)?.split(','));
    this.#mounts = new Map(sidecar.volumeMounts.map((mount) => [mount.mountPath, mount]));
    this.#hasRootfs = recordedValue(sidecar, sidecarEnv.rootfs) === 'true';
    const logMounts = sidecar.volumeMounts.filter(({ mountPath }) => mountPath.startsWith(`${this.#paths.logs}/`));
    this.#hasAllLogMounts = logMounts.length >= logMountsPerPod;
  }

  inputsOf(source: ResolvedSource, notify: Notify): ContainerInputs[] {
    const containers = selectedContainers(this.#pod, source.options);
    if (containers.length === 0) notify('unreadable-path', noContainer(source));
    const readings = new Map<Container, Reading>(
      containers.map((one) => [one, { files: new Set(), durable: new Set(), rootfs: new Set(), shared: new Set() }]),
    );
    const readers = containers.length > 1 ? new Map<string, Container>() : undefined;
    for (const glob of source.globs) {
      for (const placement of this.#placer.place(containers, glob)) {
        const reading = readings.get(placement.container);
        if (reading) this.#read(glob, placement, reading, readers, notify);
      }
    }
    const isAgents = source.stdout && leavesStdoutToAgent(this.#pod);
    if (isAgents && !agentReadsStdout(this.#settings)) {
      notify(
        'needs-restart',
        "the Pod's stdout was left to the node's agent, which no longer reads it; restart the Pod",
      );
    }
    const stdout = source.stdout && !isAgents;
    return [...readings].flatMap(([container, reading]) => {
      const inputs = [...this.#fileInputs(container, reading), ...(stdout ? [this.#stdout(container)] : [])];
      return inputs.length > 0 ? [{ container, inputs, shared: [...reading.shared] }] : [];
    });
  }

  #read(glob: Glob, placement: Placement, reading: Reading, readers: Readers | undefined, notify: Notify): void {
    const { container, kind, mounts } = placement;
    // A container that another webhook added after us would be out of reach in a new Pod too.
    if (!this.#seen.has(container.name)) return;
    const path = fillPath(glob, { pod: this.#pod, container });
    if (kind !== 'volume' && kind !== 'forbidden' && this.#hasRootfs) {
      reading.rootfs.add(path);
      return;
    }
    const others: string[] = [];
    let unmounted = kind === 'mountable';
    let found = false;
    for (const mount of mounts) {
      const mirror = this.#mounts.get(this.#root(container) + mount.mountPath);
      unmounted ||= !mirror;
      if (!mirror) continue;
      if (readers && !claim(readers, locationOf(path, mount, container), container)) {
        others.push(mount.mountPath);
        continue;
      }
      found = true;
      if (this.#keepsOffsets(container, mount, mirror)) reading.durable.add(mount.mountPath);
    }
    if (found) {
      reading.files.add(path);
      for (const other of others) if (other.length > glob.base.length) reading.shared.add(other);
    }
    if ('why' in placement) notify('unreadable-path', cannotRead(glob, placement));
    else if (unmounted) this.#noMount(`${glob.source} of container "${container.name}"`, notify);
  }

  #noMount(what: string, notify: Notify): void {
    if (this.#hasAllLogMounts) notify('unreadable-path', tooManyMounts(what));
    else notify('needs-restart', `the Pod needs a restart to mount ${what}`);
  }

  *#fileInputs(container: Container, { files, durable, rootfs }: Reading): Generator<Input> {
    if (files.size > 0) yield { kind: 'files', paths: [...files], root: this.#root(container), durable: [...durable] };
    if (rootfs.size === 0) return;
    const hidden = this.#placer.mountsOf(container).filter(({ volume }) => privateKind(volume) || volume.csi);
    yield { kind: 'rootfs', paths: [...rootfs], hidden: [...kernelDirectories, ...hidden.map((one) => one.mountPath)] };
  }

  #stdout({ name }: Container): Input {
    const { nodeLogs } = this.#paths;
    if (!this.#mounts.has(nodeLogs)) return { kind: 'relay' };
    return { kind: 'nodeLog', directory: `${nodeLogs}/${name}`, parse: this.#settings.parseStdout };
  }

  #keepsOffsets(container: Container, mount: AppMount, mirror: { readOnly?: boolean }): boolean {
    return (
      isInherited(this.#pod, container, mount) &&
      !mirror.readOnly &&
      recordedValue(this.#sidecar, sidecarEnv.durableOffsets) !== 'false'
    );
  }

  #root({ name }: Container): string {
    return `${this.#paths.logs}/${name}`;
  }
}

export function noContainer({ options }: ResolvedSource): string {
  return `source "${options.name}" selects no container: see its containerName and excludeContainerPatterns`;
}

export function tooManyMounts(what: string): string {
  return `a Pod gets at most ${logMountsPerPod} log mounts, so these are not collected: ${what}`;
}

function claim(readers: Readers, location: string, container: Container): boolean {
  if (!readers.has(location)) readers.set(location, container);
  return readers.get(location) === container;
}

/** Equal for two containers exactly when the path finds the same files of a volume in both. */
export function locationOf(
  path: string,
  { name, mountPath, subPath, subPathExpr }: AppMount,
  container: Container,
): string {
  const directory = subPathExpr.replace(/\$\(([^)]+)\)/g, (reference, variable: string) => {
    const definition = container.env.findLast((one) => one.name === variable);
    return definition?.value ?? (definition ? JSON.stringify(definition.valueFrom) : reference);
  });
  const pattern = posix.normalize(path);
  const below = pattern.startsWith(`${mountPath}/`) ? pattern.slice(mountPath.length) : `${mountPath}:${pattern}`;
  return posix.join(name, subPath || directory, below);
}
