import type { FileRoot, FileView } from '../../src/collector/sources/file/tail/file-view.ts';
import { describeError } from '../../src/errors.ts';
import type { Logger } from '../../src/log.ts';
import { type Pin, pinRoot } from './pin.ts';
import { instanceOf, processIds, startTimeOf } from './processes.ts';

const scanMs = {
  /** A run that starts and ends between two scans is never seen. */
  searching: 50,
  running: 250,
  absent: 1000,
};
/** The kubelet restarts a container within five minutes. After that it has ended for good, or cannot be read. */
const searchMs = 330_000;
/** The runtime's own process is off limits until it turns into the app, so a refusal counts only once it has lasted. */
const refusalMs = 2000;

interface Running {
  root: FileRoot;
  pid: number;
  startTime: string | undefined;
}

/** One container's own filesystem, with a root for each of its runs. */
export class RootfsView implements FileView {
  readonly #container: string;
  readonly #log: Logger;
  readonly #pins = new Map<FileRoot, Pin>();
  #roots: FileRoot[] = [];
  #running: Running | undefined;
  #everRan = false;
  /** Processes of other containers, which need no second look. */
  #strangers = new Set<number>();
  #searchingSince = performance.now();
  #refusal: { since: number; message: string; logged: boolean } | undefined;
  #timer: NodeJS.Timeout | undefined;

  constructor(container: string, log: Logger) {
    this.#container = container;
    this.#log = log;
    this.#scan();
  }

  roots(): readonly FileRoot[] {
    return this.#roots;
  }

  release(root: FileRoot): void {
    if (!root.ended) return;
    this.#pins.get(root)?.close();
    this.#pins.delete(root);
    this.#roots = [...this.#pins.keys()];
  }

  problem(): string | undefined {
    if (this.#refusal?.logged) return this.#refusal.message;
    if (this.#everRan) return undefined;
    return (
      `no process of container ${this.#container} has been seen: it has not started, it ended before the sidecar ` +
      'was ready, or the Pod does not share its process namespace'
    );
  }

  close(): void {
    clearTimeout(this.#timer);
    for (const pin of this.#pins.values()) pin.close();
    this.#pins.clear();
    this.#roots = [];
  }

  #scan(): void {
    try {
      if (!this.#running || startTimeOf(this.#running.pid) !== this.#running.startTime) this.#search();
      this.#refusal = undefined;
    } catch (error) {
      this.#refused(`cannot open the filesystem of container ${this.#container}: ${describeError(error)}`);
    }
    const searching = performance.now() - this.#searchingSince < searchMs && !this.#refusal?.logged;
    const delayMs = this.#running ? scanMs.running : searching ? scanMs.searching : scanMs.absent;
    this.#timer = setTimeout(() => this.#scan(), delayMs).unref();
  }

  #search(): void {
    const candidates = this.#candidates();
    const running = this.#running;
    if (running) {
      for (const { pid, id } of candidates) {
        const startTime = id === running.root.id ? startTimeOf(pid) : undefined;
        if (startTime === undefined) continue;
        this.#running = { root: running.root, pid, startTime };
        return;
      }
      running.root.ended = true;
      this.#running = undefined;
      this.#searchingSince = performance.now();
    }
    let refusal: unknown;
    for (const { pid, id } of candidates) {
      try {
        if (this.#adopt(pid, id)) return;
      } catch (error) {
        refusal ??= error;
      }
    }
    if (refusal) throw refusal;
  }

  #candidates(): { pid: number; id: string }[] {
    const candidates = [];
    const strangers = new Set<number>();
    for (const pid of processIds()) {
      // Process 1 is the Pod's pause container.
      const instance = pid === 1 || this.#strangers.has(pid) ? { container: '', id: '' } : instanceOf(pid);
      if (instance?.container === this.#container) candidates.push({ pid, id: instance.id });
      else if (instance) strangers.add(pid);
    }
    this.#strangers = strangers;
    return candidates;
  }

  #adopt(pid: number, id: string): boolean {
    const startTime = startTimeOf(pid);
    const pin = startTime === undefined ? undefined : pinRoot(pid, id);
    if (!pin) return false;
    // A run whose processes all slipped past one scan is still the same run.
    const known = this.#roots.find((root) => root.id === id);
    const root = known ?? { id, directory: pin.directory, ended: false };
    if (known) pin.close();
    else this.#pins.set(root, pin);
    root.ended = false;
    this.#roots = [...this.#pins.keys()];
    this.#running = { root, pid, startTime };
    this.#everRan = true;
    this.#log.info({ container: this.#container, pid }, "reading the container's filesystem");
    return true;
  }

  #refused(message: string): void {
    const refusal = this.#refusal ?? { since: performance.now(), message, logged: false };
    this.#refusal = refusal;
    refusal.message = message;
    if (refusal.logged || performance.now() - refusal.since < refusalMs) return;
    refusal.logged = true;
    this.#log.error(message);
  }
}
