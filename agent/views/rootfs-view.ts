// A container's own filesystem, reached through one of its processes. The agent must share the node's PIDs.
import { closeSync, constants, openSync, readdirSync, readFileSync } from 'node:fs';
import type { FileRoot, FileView } from '../../src/collector/sources/file/tail/file-view.ts';
import { errorCode } from '../../src/errors.ts';

const lookMs = 200;
/** A container is running by the time that its id is known, so one that is not found soon has exited. */
const quickSearches = 5;
const slowSearchMs = 30_000;

/** Has a root for each run of the container, which stays readable after that run has ended. */
export class RootfsView implements FileView {
  readonly #containerId: () => string;
  readonly #descriptors = new Map<FileRoot, number>();
  #running: { root: FileRoot; pid: string } | undefined;
  #searched = { id: '', count: 0, at: 0 };
  #lookedAt = 0;
  #problem: string | undefined;

  constructor(containerId: () => string) {
    this.#containerId = containerId;
  }

  roots(): readonly FileRoot[] {
    const now = Date.now();
    if (Math.abs(now - this.#lookedAt) >= lookMs) {
      this.#lookedAt = now;
      this.#look(now);
    }
    return [...this.#descriptors.keys()];
  }

  #look(now: number): void {
    const running = this.#running;
    if (running) {
      const pid = isIn(running.pid, running.root.id) ? running.pid : processesOf(running.root.id)[0];
      this.#running = pid === undefined ? undefined : { ...running, pid };
      running.root.ended = pid === undefined;
      if (this.#running) return;
    }
    const id = this.#containerId().replace(/^.*:\/\//, '');
    if (id !== this.#searched.id) this.#searched = { id, count: 0, at: 0 };
    const { count, at } = this.#searched;
    if (!/^[\da-f]{32,}$/.test(id) || (count >= quickSearches && now - at < slowSearchMs)) return;
    this.#searched = { id, count: count + 1, at: now };
    this.#problem =
      count > 0 ? 'no process of the container was found: it has exited, or the agent lacks hostPID' : undefined;
    if (!processesOf(id).some((pid) => this.#pin(pid, id))) return;
    this.#problem = undefined;
    this.#searched.count = Number.POSITIVE_INFINITY;
    this.#searched.at = Number.POSITIVE_INFINITY;
  }

  #pin(pid: string, id: string): boolean {
    let descriptor: number | undefined;
    try {
      descriptor = openSync(`/proc/${pid}/root`, constants.O_RDONLY | constants.O_DIRECTORY);
      const mount = mountOf(descriptor);
      const own = rootMountOf(pid);
      // While the runtime moves a process into a container, its root is still the node's.
      if (isIn(pid, id) && own && own.id === mount && own.source !== rootMountOf('1')?.source) {
        // A link that is swapped in resolves in the agent's filesystem, where a file may have the very same path.
        const holds = (file: number): boolean => mountOf(file) === mount;
        const root = { id, directory: `/proc/self/fd/${descriptor}`, holds, ended: false };
        this.#descriptors.set(root, descriptor);
        this.#running = { root, pid };
        return true;
      }
    } catch (error) {
      if (errorCode(error) === 'EACCES' || errorCode(error) === 'EPERM') {
        this.#problem =
          "the container's filesystem is refused: the agent needs SYS_PTRACE, and AppArmor or SELinux must allow it";
      }
    }
    if (descriptor !== undefined) closeSync(descriptor);
    return false;
  }

  release(root: FileRoot): void {
    const descriptor = this.#descriptors.get(root);
    if (descriptor !== undefined) closeSync(descriptor);
    this.#descriptors.delete(root);
  }

  problem(): string | undefined {
    return this.#problem;
  }

  close(): void {
    for (const root of this.#descriptors.keys()) this.release(root);
  }
}

function processesOf(containerId: string): string[] {
  return readdirSync('/proc').filter((name) => /^\d+$/.test(name) && isIn(name, containerId));
}

/** Every runtime names a container's cgroup after its id. CRI-O's monitor, which is on the node, has one too. */
function isIn(pid: string, containerId: string): boolean {
  try {
    const cgroups = readFileSync(`/proc/${pid}/cgroup`, 'latin1');
    return cgroups.includes(containerId) && !cgroups.includes(`conmon-${containerId}`);
  } catch {
    return false;
  }
}

function mountOf(descriptor: number): string | undefined {
  return /^mnt_id:\s*(\d+)/m.exec(readFileSync(`/proc/self/fdinfo/${descriptor}`, 'latin1'))?.[1];
}

/** Unlike the root itself, this needs no right to trace the process, which AppArmor denies for the node's own. */
function rootMountOf(pid: string): { id: string; source: string } | undefined {
  const mounts = readFileSync(`/proc/${pid}/mountinfo`, 'latin1').matchAll(/^(\d+) \d+ (\S+ \S+) \/ /gm);
  const [, id, source] = [...mounts].at(-1) ?? [];
  return id && source ? { id, source } : undefined;
}
