import type { TrackedFile } from './tracked-file.ts';

/** Which files are to be read, now or later. Nothing here costs more for files that have nothing to read. */
export class Agenda {
  /** No waiting file is due before this. */
  dueAt = Number.POSITIVE_INFINITY;
  readonly #ready = new Set<TrackedFile>();
  readonly #waiting = new Map<TrackedFile, number>();
  #turns = this.#ready.values();

  get hasReady(): boolean {
    return this.#ready.size > 0;
  }

  wake(file: TrackedFile): void {
    this.#waiting.delete(file);
    this.#ready.add(file);
  }

  wait(file: TrackedFile, until: number): void {
    this.remove(file);
    if (until === Number.POSITIVE_INFINITY) return;
    this.#waiting.set(file, until);
    this.dueAt = Math.min(this.dueAt, until);
  }

  remove(file: TrackedFile): void {
    this.#ready.delete(file);
    this.#waiting.delete(file);
  }

  wakeDue(now: number): void {
    if (now < this.dueAt) return;
    this.dueAt = Number.POSITIVE_INFINITY;
    for (const [file, until] of this.#waiting) {
      if (until <= now) file.wake();
      else this.dueAt = Math.min(this.dueAt, until);
    }
  }

  /** Files take turns. One that cannot be read drops out until it is woken again. */
  next(): TrackedFile | undefined {
    while (this.#ready.size > 0) {
      const { value: file } = this.#turns.next();
      if (!file) this.#turns = this.#ready.values();
      else if (file.isReadable) return file;
      else this.#ready.delete(file);
    }
    return undefined;
  }
}
