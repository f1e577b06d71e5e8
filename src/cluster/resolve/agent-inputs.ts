// What a node's agent can read of a source in one Pod.
import type { Glob } from '../../language/sources/glob.ts';
import { isWithin } from '../../paths.ts';
import type { AgentInput, AgentMount } from '../agent-protocol.ts';
import type { Container, Pod } from '../resources/pod.ts';
import { locateMount, type Reader, stdoutDirectory } from './agent-volumes.ts';
import { fillPath } from './log-paths.ts';
import { kernelDirectories } from './mountable.ts';
import { readsOnly } from './node-sources.ts';
import { type Placement, Placer, selectedContainers } from './placement.ts';
import { containerId } from './pod-fields.ts';
import { locationOf, noContainer } from './pod-inputs.ts';
import type { ResolvedSource } from './resolve-config.ts';

class Reading {
  readonly files = new Set<string>();
  readonly rootfs = new Set<string>();
  /** By mount path. */
  readonly mounts = new Map<string, AgentMount['locations']>();
}

export class AgentView {
  readonly #pod: Pod;
  readonly #placer: Placer;
  readonly #reader: Reader;
  readonly #notify: (message: string) => void;

  constructor(pod: Pod, reader: Reader, notify: (message: string) => void) {
    this.#pod = pod;
    this.#placer = new Placer(pod);
    this.#reader = reader;
    this.#notify = notify;
  }

  stdoutOf(source: ResolvedSource): [Container, AgentInput[]][] {
    const containers = source.stdout ? selectedContainers(this.#pod, source.options) : [];
    return containers.map((container) => [container, [this.#stdout(container)]]);
  }

  inputsOf(source: ResolvedSource): [Container, AgentInput[]][] {
    const containers = selectedContainers(this.#pod, source.options);
    if (containers.length === 0) this.#notify(noContainer(source));
    if (source.globs.length > 0 && source.options.cleanFiles.maxHistoryDays > 0) {
      this.#notify(`cleanFiles of source "${source.options.name}" deletes nothing, since ${readsOnly}; use a sidecar`);
    }
    const readings = new Map(containers.map((container) => [container, new Reading()]));
    /** The container that each location's files are read as. */
    const readers = new Map<string, Container>();
    for (const glob of source.globs) {
      const placements = this.#placer.place(containers, glob);
      const hasVolume = placements.some(({ mounts }) => mounts.length > 0);
      for (const placement of placements) {
        const reading = readings.get(placement.container) ?? new Reading();
        this.#readVolumes(glob, placement, reading, readers);
        if (placement.kind !== 'volume') this.#readElsewhere(glob, placement, reading, hasVolume);
      }
    }
    return [...readings].flatMap(([container, reading]): [Container, AgentInput[]][] => {
      const inputs = [...this.#fileInputs(container, reading), ...(source.stdout ? [this.#stdout(container)] : [])];
      return inputs.length > 0 ? [[container, inputs]] : [];
    });
  }

  #readVolumes(glob: Glob, { container, mounts }: Placement, reading: Reading, readers: Map<string, Container>): void {
    const path = fillPath(glob, { pod: this.#pod, container });
    for (const mount of mounts) {
      const location = locationOf(path, mount, container);
      if (!readers.has(location)) readers.set(location, container);
      if (readers.get(location) !== container) continue;
      const found = locateMount(this.#pod, container, mount, this.#reader);
      if (typeof found === 'string') this.#cannotRead(glob, container, found);
      else {
        reading.files.add(path);
        reading.mounts.set(mount.mountPath, found);
      }
    }
  }

  /** A source names a path once for all containers, so one that lacks a volume is no fault beside one that has it. */
  #readElsewhere(glob: Glob, placement: Placement, reading: Reading, hasVolume: boolean): void {
    const { container } = placement;
    // An init container is gone before the agent has found it.
    const lasts = this.#pod.spec.containers.includes(container);
    if (placement.kind === 'forbidden') this.#cannotRead(glob, container, placement.why.replace('sidecar', 'agent'));
    else if (this.#reader.settings.rootFsCollectionEnabled && lasts) {
      reading.rootfs.add(fillPath(glob, { pod: this.#pod, container }));
    } else if (!hasVolume && (lasts || !this.#reader.settings.rootFsCollectionEnabled)) {
      const remedy = `mount an emptyDir at ${glob.base}, give the Pod a sidecar, or set rootFsCollectionEnabled`;
      this.#cannotRead(glob, container, `it is on no volume; ${remedy}`);
    }
  }

  #cannotRead({ source }: Glob, { name }: Container, why: string): void {
    this.#notify(`${source} is not collected from container "${name}": ${why}`);
  }

  *#fileInputs(container: Container, { files, rootfs, mounts }: Reading): Generator<AgentInput> {
    const all = this.#placer.mountsOf(container).map(({ mountPath }) => mountPath);
    if (files.size > 0) {
      const read = [...mounts.keys()];
      // A mount inside one that is read hides what lies beneath it.
      const seen = all.filter((path) => read.some((parent) => isWithin(path, parent)));
      const listed = seen.map((mountPath) => ({ mountPath, locations: mounts.get(mountPath) ?? [] }));
      yield { kind: 'podFiles', paths: [...files], mounts: listed };
    }
    const id = rootfs.size > 0 ? containerId({ pod: this.#pod, container }) : '';
    if (id) yield { kind: 'podRootfs', paths: [...rootfs], hidden: [...kernelDirectories, ...all], containerId: id };
  }

  #stdout(container: Container): AgentInput {
    const { settings } = this.#reader;
    return {
      kind: 'podStdout',
      directory: stdoutDirectory(this.#pod, container, settings),
      parse: settings.parseStdout,
    };
  }
}
