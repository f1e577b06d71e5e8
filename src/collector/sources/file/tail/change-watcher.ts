import { type FSWatcher, watch } from 'node:fs';
import { posix } from 'node:path';
import { type Directory, modificationTime, type Place } from './listing.ts';
import { rawPath } from './raw-names.ts';

/** inotify wakes the process at every write, which costs more than polling once an app logs steadily. */
const maxWritesPerSecond = 15;
const busyForMs = 5000;
/** The kernel drops events without a word once 16,384 are queued. */
const maxEvents = 8000;
/** File times move in ticks, so a change in the same tick as a listing leaves the time as it was. */
const clockTickMs = 12;

export interface WatcherHooks {
  isEnabled(): boolean;
  /** How many files a poll would have to look at. */
  fileCount(): number;
  onWrite(place: Place): void;
  /** A name was added, removed or renamed, or watching has ended. */
  onChange(): void;
}

/** Says which names have changed: by inotify while directories are quiet, and by their times while they are busy. */
export class ChangeWatcher {
  #directories: ReadonlyMap<string, Directory> = new Map();
  #listedAt = 0;
  readonly #watchers = new Map<string, { watcher: FSWatcher; id: string }>();
  /** Directories that have been watched only since after they were listed. */
  readonly #unverified = new Set<string>();
  /** Names by their directory's local path. */
  #changed = new Map<string, Set<string>>();
  #events = 0;
  #isLost = false;
  #writes = { count: 0, since: 0 };
  #pollUntil = 0;
  /** Rises while more than one poll in three finds a write. */
  #busyness = 0;
  #isClosed = false;
  readonly #hooks: WatcherHooks;

  constructor(hooks: WatcherHooks) {
    this.#hooks = hooks;
  }

  get isArmed(): boolean {
    return this.#watchers.size > 0;
  }

  /** Whether every change since the latest look is told by an event. */
  get isWatching(): boolean {
    return this.#watchers.size > 0 && this.#watchers.size === this.#directories.size && this.#unverified.size === 0;
  }

  /** Takes the directories of a listing that began at `listedAt`. Later scans may add to them. */
  follow(directories: ReadonlyMap<string, Directory>, listedAt: number): void {
    this.#directories = directories;
    this.#listedAt = listedAt;
    this.#changed.clear();
    this.#isLost = false;
    for (const [local, { watcher, id }] of this.#watchers) {
      if (directories.get(local)?.id === id) continue;
      watcher.close();
      this.#watchers.delete(local);
      this.#unverified.delete(local);
    }
  }

  /** The places that have changed, or `unknown` if there may be others. `mistrust` checks even what is watched. */
  takeChanges(mistrust: boolean): Place[] | 'unknown' {
    const places: Place[] = [];
    const hasEveryWatch = this.#watchers.size === this.#directories.size;
    for (const [local, names] of this.#changed) {
      const directory = this.#directories.get(local);
      if (!directory) continue;
      for (const name of names) places.push({ directory, name });
      if (!this.#unverified.has(local)) directory.modifiedAt = modificationTime(local);
    }
    const isLost = this.#isLost || this.haveTimesChanged(hasEveryWatch && !mistrust ? this.#unverified : undefined);
    this.#changed.clear();
    this.#unverified.clear();
    this.#events = 0;
    this.#isLost = false;
    return isLost ? 'unknown' : places;
  }

  haveTimesChanged(only?: Iterable<string>): boolean {
    for (const local of only ?? this.#directories.keys()) {
      const modifiedAt = this.#directories.get(local)?.modifiedAt ?? 0;
      const isInDoubt = Math.abs(this.#listedAt - modifiedAt) < clockTickMs;
      if (isInDoubt || modificationTime(local) !== modifiedAt) return true;
    }
    return false;
  }

  /** Watches the directories that are not watched yet, unless they are busy. */
  arm(now: number): void {
    if (this.#isClosed || now < this.#pollUntil || this.#watchers.size === this.#directories.size) return;
    if (!this.#hooks.isEnabled()) return;
    try {
      for (const [local, { id }] of this.#directories) {
        if (this.#watchers.has(local)) continue;
        const watcher = watch(rawPath(local), (type, name) => this.#onEvent(local, type === 'rename', name));
        watcher.on('error', () => this.#pollForAWhile());
        this.#watchers.set(local, { watcher, id });
        this.#unverified.add(local);
      }
    } catch {
      // The node is out of inotify instances or watches, or the directory has just gone.
      this.#pollForAWhile();
    }
  }

  /** While polls find the files as busy as ever, there is no use in trying inotify again. */
  notePoll(hasFoundWrite: boolean, now: number): void {
    this.#busyness = Math.max(0, this.#busyness + (hasFoundWrite ? 2 : -1));
    if (this.#busyness < 30) return;
    this.#busyness = 0;
    if (now < this.#pollUntil) this.#pollUntil = now + busyForMs;
  }

  /** For a change that an event told of in other words. */
  noteChange({ name }: Place, local: string): void {
    this.#changed.set(local, (this.#changed.get(local) ?? new Set<string>()).add(name));
  }

  close(): void {
    this.#isClosed = true;
    this.#disarm();
  }

  #onEvent(local: string, isRename: boolean, name: string | null): void {
    const directory = this.#directories.get(local);
    if (!directory) return;
    // An event about the directory itself carries its name. A name that is not UTF-8 has been decoded with loss.
    const isVague = !name || name === posix.basename(local) || name.includes('\ufffd');
    if (isVague || ++this.#events > maxEvents) {
      this.#isLost = true;
      if (isRename && name === posix.basename(local)) this.#unwatch(local);
    } else if (isRename) this.noteChange({ directory, name }, local);
    // After a change of the name, a write may be to another file, which the scan will find.
    else if (!this.#changed.get(local)?.has(name)) this.#hooks.onWrite({ directory, name });
    if (isRename || this.#isLost) this.#hooks.onChange();
    if (!isRename) this.#countWrite();
  }

  #countWrite(): void {
    const now = Date.now();
    if (now - this.#writes.since > 1000) this.#writes = { count: 0, since: now };
    // With many files it is polling that costs more.
    const files = this.#hooks.fileCount();
    if (++this.#writes.count > (files > 200 ? files : maxWritesPerSecond)) this.#pollForAWhile();
  }

  #pollForAWhile(): void {
    this.#pollUntil = Date.now() + busyForMs;
    this.#disarm();
    this.#hooks.onChange();
  }

  #unwatch(local: string): void {
    this.#watchers.get(local)?.watcher.close();
    this.#watchers.delete(local);
  }

  #disarm(): void {
    for (const local of this.#watchers.keys()) this.#unwatch(local);
    this.#unverified.clear();
  }
}
