// A container's mounts, or the host paths, put together from directories of the node. Links are resolved with these as
// the whole filesystem, so none leads out of them.
import { lstatSync, mkdirSync, opendirSync, realpathSync, rmSync, type Stats, statSync } from 'node:fs';
import { posix } from 'node:path';
import type { AgentMount } from '../../src/cluster/agent-protocol.ts';
import type { FileRoot } from '../../src/collector/sources/file/tail/file-view.ts';
import { describeError, errorCode } from '../../src/errors.ts';
import { emptyDirFolder } from '../pods/readings.ts';

const maxMounts = 128;
const maxMountDepth = 32;
/** A volume is made, and may then be mounted over, shortly before its container starts. */
const settleMs = 5000;
/** A short Job's emptyDir may live for only a second or two. */
const lookMs = { unsettled: 200, longMissing: 1000, settled: 10_000 };
const longMissingMs = 300_000;

interface Found {
  directory: string;
  identity: string;
}

export class MountTable {
  problem: string | undefined;
  /** An open file may keep the kubelet from unmounting one of the volumes. */
  holdsMount = false;
  dueAt = 0;
  readonly listeners = new Set<() => void>();
  readonly #host: string;
  readonly #skeleton: string;
  #mounts: readonly AgentMount[] = [];
  #awaited: readonly string[] = [];
  #roots: readonly FileRoot[] = [];
  #written: string | undefined;
  #setupProblem: string | undefined;
  #changedAt = Date.now();

  /** `host` stands for the node's `/` and has no link in it. `skeleton` will hold the mount points, and nothing else. */
  constructor(host: string, skeleton: string) {
    this.#host = host;
    this.#skeleton = skeleton;
  }

  /**
   * While all of the `awaited` mounts are missing or empty there is no root. Between two Pods a claim is not mounted,
   * and a source that saw it so would take its files for deleted, and forget their offsets.
   */
  update(mounts: readonly AgentMount[], awaited: readonly string[]): void {
    const written = JSON.stringify([mounts, awaited]);
    if (written === this.#written) return;
    this.#awaited = awaited.map((path) => posix.resolve('/', path));
    this.#written = written;
    this.#mounts = mounts
      .map((mount) => ({ ...mount, mountPath: posix.resolve('/', mount.mountPath) }))
      .sort((a, b) => b.mountPath.length - a.mountPath.length);
    try {
      this.#makeSkeleton();
      this.#setupProblem = undefined;
    } catch (error) {
      this.#mounts = [];
      this.#written = undefined;
      this.#setupProblem = `cannot follow the mounts: ${describeError(error)}`;
    }
    this.look(Date.now());
  }

  get roots(): readonly FileRoot[] {
    if (this.#awaited.length > 0 && this.#roots.length > 0) this.look(Date.now());
    return this.#roots;
  }

  #makeSkeleton(): void {
    if (this.#mounts.length > maxMounts) throw new Error(`there are more than ${maxMounts}`);
    mkdirSync(this.#skeleton, { recursive: true });
    for (const { mountPath } of this.#mounts) {
      if (mountPath.split('/').length > maxMountDepth) throw new Error(`one is over ${maxMountDepth} directories deep`);
      mkdirSync(this.#skeleton + mountPath, { recursive: true });
    }
  }

  /** A mount that the node does not have now is an empty directory. */
  look(now: number): void {
    this.problem = this.#setupProblem;
    const found = this.#mounts.map((mount) => this.#find(mount));
    const awaited = found.filter((_, index) => this.#awaited.includes(this.#mounts[index]?.mountPath ?? ''));
    const written = JSON.stringify(this.#mounts.map(({ mountPath }, index) => [mountPath, found[index]]));
    const isAway = written !== this.#roots[0]?.id && awaited.length > 0 && awaited.every(isMissingOrEmpty);
    const id = isAway ? undefined : written;
    if (id !== this.#roots[0]?.id) {
      const mounts = this.#mounts.map(({ mountPath: path }, index) => ({
        path,
        directory: found[index]?.directory ?? this.#skeleton + path.replace(/^\/$/, ''),
      }));
      this.#roots = id === undefined ? [] : [{ id, directory: this.#skeleton, mounts, ended: false }];
      this.#changedAt = now;
      for (const listener of this.listeners) listener();
    }
    const isMissing = isAway || this.#mounts.some(({ locations }, index) => locations.length > 0 && !found[index]);
    const isUnsettled = now - this.#changedAt < (isMissing ? longMissingMs : settleMs);
    this.dueAt = now + (isUnsettled ? lookMs.unsettled : isMissing ? lookMs.longMissing : lookMs.settled);
  }

  #find({ mountPath, locations }: AgentMount): Found | undefined {
    for (const { directory, subPath } of locations) {
      const volume = this.#host + posix.resolve('/', directory).replace(/^\/$/, '');
      const local = volume + posix.resolve('/', subPath).replace(/^\/$/, '');
      try {
        const stats = lstatSync(local, { throwIfNoEntry: false });
        if (!stats) continue;
        // A link that is put here after this look is caught as each file is opened.
        if (stats.isSymbolicLink() || realpathSync.native(local) !== local) {
          this.problem ??= `${mountPath} is not read: on the node, a symbolic link leads to it`;
          continue;
        }
        this.holdsMount ||= isKubeletMount(volume, stats);
        return { directory: local, identity: `${stats.dev}:${stats.ino}` };
      } catch (error) {
        const isGone = errorCode(error) === 'ENOENT' || errorCode(error) === 'ENOTDIR';
        if (!isGone) this.problem ??= `cannot open ${mountPath} on the node: ${errorCode(error)}`;
      }
    }
    return undefined;
  }

  close(): void {
    rmSync(this.#skeleton, { recursive: true, force: true });
  }
}

function isMissingOrEmpty(found: Found | undefined): boolean {
  if (!found) return true;
  try {
    const directory = opendirSync(found.directory);
    const first = directory.readSync();
    directory.closeSync();
    return first === null;
  } catch {
    // It is a file, or the source will say why it cannot be listed.
    return false;
  }
}

/** All of a Pod's volumes are mounts, except for an emptyDir on disk. */
function isKubeletMount(volume: string, { dev }: Stats): boolean {
  if (volume.includes(emptyDirFolder)) return statSync(posix.dirname(volume)).dev !== dev;
  return /\/pods\/[^/]+\/(volumes|volume-subpaths)\//.test(volume);
}
