import { type FSWatcher, watch } from 'node:fs';
import { modificationTime } from './listing.ts';

/** While polling, a file that lives for less than this can be missed. */
const pollMs = 20;
/** Network filesystems tell inotify nothing of other machines' writes. */
const quietPollMs = 5000;
/** inotify reports every write, which costs more than polling once an app logs steadily. */
const maxWritesPerSecond = 50;
const busyForMs = 5000;
/** File times move in ticks, so a change in the same tick as a listing leaves the time as it was. */
const clockTickMs = 12;

export interface Changes {
  /** Names were added, removed or renamed. */
  names: boolean;
  /** Files may have been written to. */
  content: boolean;
}

/** Says when directories may have changed: by inotify while they are quiet, and by polling while they are busy. */
export class ChangeWatcher {
  #directories: ReadonlyMap<string, number> = new Map();
  #listedAt = 0;
  readonly #watchers = new Map<string, FSWatcher>();
  #changes: Changes = { names: false, content: false };
  #writes = { count: 0, since: 0 };
  #pollUntil = 0;
  #timer: NodeJS.Timeout | undefined;
  #dueAt = Number.POSITIVE_INFINITY;
  #isClosed = false;
  readonly #useInotify: () => boolean;
  readonly #onTick: (changes: Changes) => void;

  constructor(useInotify: () => boolean, onTick: (changes: Changes) => void) {
    this.#useInotify = useInotify;
    this.#onTick = onTick;
  }

  /** Takes the directories of a listing that began at `listedAt`, with their modification times. */
  follow(directories: ReadonlyMap<string, number>, listedAt: number): void {
    const previous = this.#directories;
    this.#directories = directories;
    this.#listedAt = listedAt;
    for (const [directory, watcher] of this.#watchers) {
      // One that has changed may be a new directory under the old name.
      if (directories.get(directory) === previous.get(directory)) continue;
      watcher.close();
      this.#watchers.delete(directory);
    }
    this.tickWithin(this.#arm(listedAt) ? quietPollMs : pollMs);
  }

  tickWithin(delayMs: number): void {
    const dueAt = Date.now() + delayMs;
    if (this.#isClosed || dueAt >= this.#dueAt) return;
    clearTimeout(this.#timer);
    this.#dueAt = dueAt;
    this.#timer = setTimeout(() => this.#tick(), delayMs);
  }

  close(): void {
    this.#isClosed = true;
    clearTimeout(this.#timer);
    this.#disarm();
  }

  #tick(): void {
    const now = Date.now();
    const wasWatching = this.#watchers.size > 0;
    const changes = this.#changes;
    this.#changes = { names: false, content: false };
    this.#dueAt = Number.POSITIVE_INFINITY;
    this.tickWithin(this.#arm(now) ? quietPollMs : pollMs);
    this.#onTick({ names: changes.names || this.#haveNamesChanged(), content: changes.content || !wasWatching });
  }

  #haveNamesChanged(): boolean {
    for (const [directory, modifiedAt] of this.#directories) {
      if (Math.abs(this.#listedAt - modifiedAt) < clockTickMs || modificationTime(directory) !== modifiedAt)
        return true;
    }
    return false;
  }

  /** Returns whether every directory was already watched, so that no change can have gone unseen. */
  #arm(now: number): boolean {
    if (this.#isClosed || now < this.#pollUntil || !this.#useInotify() || this.#directories.size === 0) return false;
    if (this.#watchers.size === this.#directories.size) return true;
    try {
      for (const directory of this.#directories.keys()) {
        if (this.#watchers.has(directory)) continue;
        const watcher = watch(directory, (type) => this.#onEvent(type === 'rename'));
        watcher.on('error', () => this.#pollForAWhile());
        this.#watchers.set(directory, watcher);
      }
      this.#changes.content = true;
    } catch {
      // The node is out of inotify instances or watches, or the directory has just gone.
      this.#pollForAWhile();
    }
    return false;
  }

  #onEvent(isRename: boolean): void {
    this.#changes.content = true;
    this.#changes.names ||= isRename;
    this.tickWithin(isRename ? 0 : pollMs);
    if (isRename) return;
    const now = Date.now();
    if (now - this.#writes.since > 1000) this.#writes = { count: 0, since: now };
    if (++this.#writes.count > maxWritesPerSecond) this.#pollForAWhile();
  }

  #pollForAWhile(): void {
    this.#pollUntil = Date.now() + busyForMs;
    this.#disarm();
    this.tickWithin(pollMs);
  }

  #disarm(): void {
    for (const watcher of this.#watchers.values()) watcher.close();
    this.#watchers.clear();
  }
}
