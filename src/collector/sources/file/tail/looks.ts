import { describeError } from '../../../../errors.ts';
import { Every } from './every.ts';
import { type FileSet, recentMs } from './file-set.ts';
import type { TrackedFile } from './tracked-file.ts';

/** Network filesystems tell inotify nothing of other machines' writes. */
export const quietPollMs = 5000;
const paddedPollMs = 250;

/** Looks for growth, truncation and deletion in the files that are likely to have changed, and in a share of the rest. */
export class Looks {
  /** Files that inotify has named since the latest look. */
  readonly written = new Set<TrackedFile>();
  /** Writes may have gone unseen while nothing was watched. */
  wasBlind = false;
  readonly #set: FileSet;
  readonly #isSkimmed: (file: TrackedFile) => boolean;
  readonly #likely = new Every();
  readonly #padded = new Every();
  /** Goes round all files, for writes that nothing told of. */
  #round: Iterator<TrackedFile, undefined>;
  #roundAt = 0;

  constructor(set: FileSet, isSkimmed: (file: TrackedFile) => boolean) {
    this.#set = set;
    this.#isSkimmed = isSkimmed;
    this.#round = set.files.values();
  }

  /** How often the files with a NUL tail are looked at. */
  get paddedMs(): number {
    return Math.max(paddedPollMs, 10 * this.#set.padded.size);
  }

  /** `busy`: a poll found a write. */
  take(now: number, isWatching: boolean, intervalMs: number): 'not due' | 'quiet' | 'busy' {
    const set = this.#set;
    const everyMs = isWatching ? 0 : Math.min(Math.max(intervalMs, 2 * set.recent.size), 1000);
    if (!this.#likely.isDue(everyMs, now) && this.written.size === 0) return 'not due';
    for (const file of this.written) this.#look(file, now);
    this.written.clear();
    for (const file of set.unnamed) this.#look(file, now);
    const isBusy = !isWatching && this.#lookAtRecent(now);
    if (set.padded.size > 0 && this.#padded.isDue(this.paddedMs, now))
      for (const file of set.padded) this.#look(file, now);
    this.goRound(now, isWatching);
    return isBusy ? 'busy' : 'quiet';
  }

  /** Looks at a share of all files that fits the time since the last share. */
  goRound(now: number, isWatching: boolean): void {
    const { files } = this.#set;
    const pollingMs = Math.max(Math.min(10 * files.size, 1000), files.size / 5);
    const roundMs = isWatching ? Math.max(quietPollMs, 5 * files.size) : pollingMs;
    const share = isWatching && this.wasBlind ? 1 : Math.min(1, (Math.abs(now - this.#roundAt) + 5) / roundMs);
    const count = Math.floor(share * files.size);
    if (isWatching) this.wasBlind = false;
    if (count === 0) return;
    this.#roundAt = now;
    for (let left = count; left > 0 && files.size > 0; ) {
      const { value: file } = this.#round.next();
      if (!file) this.#round = files.values();
      else {
        this.#look(file, now);
        left--;
      }
    }
  }

  /** Returns whether any has grown. */
  #lookAtRecent(now: number): boolean {
    const { recent } = this.#set;
    let hasGrown = false;
    for (const file of recent) {
      this.#look(file, now);
      hasGrown ||= file.grewAt === now;
      if (now - file.grewAt > recentMs) recent.delete(file);
    }
    return hasGrown;
  }

  #look(file: TrackedFile, now: number): void {
    const set = this.#set;
    try {
      if (set.files.has(file) && !this.#isSkimmed(file)) set.refresh(file, now);
    } catch (error) {
      set.problems.add(file.path, `cannot read ${file.path}: ${describeError(error)}`);
    }
  }
}
