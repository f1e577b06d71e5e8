import { describeError } from '../../../../errors.ts';
import { ChangeWatcher } from './change-watcher.ts';
import { localPath } from './confine.ts';
import { recentMs } from './file-set.ts';
import type { ScanShare } from './file-view.ts';
import { child, type Place } from './listing.ts';
import { Skims } from './skim.ts';
import type { Tailer } from './tailer.ts';
import type { TrackedFile } from './tracked-file.ts';

/** A truncation with no copy takes the lines since the latest poll. Being woken is most of what a poll costs. */
const pollMs = 40;
/** While the files grow, nothing has rotated them, so directories are looked at only this often. */
const directoriesMs = 120;
/** Network filesystems tell inotify nothing of other machines' writes. */
const quietPollMs = 5000;
/** Writes come in bursts. */
const afterWriteMs = 20;
const paddedPollMs = 250;
/** A root that ends or appears may give no event. */
const rootsPollMs = 250;
const tidyMs = 200;
/** Up to this many names, listing them all costs no more than working out which have changed. */
const fewNames = 200;

type Task = 'refresh' | 'round' | 'padded' | 'mistrust' | 'tidy' | 'directories';

export interface PollerSetup {
  tailer: Tailer;
  mustPollRoots: boolean;
  share?: ScanShare;
  /** For how long lines that trickle in may be left to gather. */
  gatherMs(): number;
  /** There may be something to read or to store. */
  onNews(): void;
}

/** Decides when to look at what, so that the cost follows what changes and not how many files there are. */
export class Poller {
  readonly #setup: PollerSetup;
  readonly #tailer: Tailer;
  readonly #watcher: ChangeWatcher;
  /** Files that inotify has named since the latest look. */
  readonly #written = new Set<TrackedFile>();
  /** Goes round all files, for writes that nothing told of. */
  #round: Iterator<TrackedFile, undefined>;
  readonly #last: Record<Task, number> = { refresh: 0, round: 0, padded: 0, mistrust: 0, tidy: 0, directories: 0 };
  /** With many files, listing them all takes no more than a tenth of the time. */
  #mayListAt = 0;
  /** Writes may have gone unseen while nothing was watched. */
  #wasBlind = false;
  readonly #skims = new Skims();
  #gatherUntil = 0;
  /** Rises while more than one poll in three finds a write. */
  #busyness = 0;
  #timer: NodeJS.Timeout | undefined;
  #delayMs = 0;
  #dueAt = Number.POSITIVE_INFINITY;
  #isClosed = false;

  constructor(setup: PollerSetup) {
    const { tailer } = setup;
    this.#setup = setup;
    this.#tailer = tailer;
    this.#round = tailer.set.files.values();
    this.#watcher = new ChangeWatcher({
      isEnabled: () => tailer.selection.options.watcher.enableOsWatch,
      fileCount: () => tailer.set.files.size,
      onWrite: (place) => this.#onWrite(place),
      onChange: () => this.tickWithin(0),
    });
  }

  scanAll(isFinal = false): void {
    this.#skims.end();
    if (!isFinal && this.#setup.share?.mayScan(this.#resume) === false) {
      this.#tailer.set.needsListing = true;
      return;
    }
    const [now, startedAt] = [Date.now(), performance.now()];
    this.#listAll(now, isFinal);
    this.#schedule(now);
    this.#setup.share?.spent(performance.now() - startedAt);
  }

  readonly #resume = (): void => {
    if (!this.#isClosed) this.#tick();
  };

  /** Reading has found a file to be other than it was. */
  lookInto(): void {
    const { set, listing } = this.#tailer;
    if (set.suspects.size === 0 && !set.needsListing) return;
    if (listing.size <= fewNames || this.#isClosed) this.scanAll(this.#isClosed);
    else this.tickWithin(0);
  }

  tidy(): void {
    const { set } = this.#tailer;
    this.#tailer.tidy(Date.now());
    if (set.suspects.size > 0) this.tickWithin(pollMs);
  }

  tickWithin(wantedMs: number): void {
    const delayMs = Math.max(0, Math.ceil(wantedMs));
    const dueAt = Date.now() + delayMs;
    if (this.#isClosed || dueAt >= this.#dueAt) return;
    this.#dueAt = dueAt;
    if (this.#timer && delayMs === this.#delayMs) {
      this.#timer.refresh();
      return;
    }
    clearTimeout(this.#timer);
    this.#delayMs = delayMs;
    this.#timer = setTimeout(this.#tick, delayMs);
  }

  /** Passes on the lines that were left to gather. */
  endGathering(): void {
    this.#skims.replay(this.#setup.onNews);
  }

  close(): void {
    this.#isClosed = true;
    this.#skims.release();
    clearTimeout(this.#timer);
    this.#watcher.close();
  }

  #onWrite(place: Place): void {
    const { set, selection } = this.#tailer;
    const { root, resolvedPath, paths } = place.directory;
    const files = set.at({ root, resolvedPath: child(resolvedPath, place.name) });
    for (const file of files) {
      this.#written.add(file);
      if (file.handle) continue;
      // At once, since it may be about to be deleted.
      file.unseenWrites = 'just before it went';
      set.hold(file);
    }
    // A file that was too old may be of interest now.
    if (files.length === 0 && paths.some((path) => selection.matches(child(path, place.name))))
      this.#watcher.noteChange(place, localPath(root, resolvedPath));
    this.tickWithin(afterWriteMs);
  }

  readonly #tick = (): void => {
    const { set } = this.#tailer;
    const now = Date.now();
    this.#dueAt = Number.POSITIVE_INFINITY;
    if (this.#setup.share?.mayScan(this.#resume) === false) return;
    if (this.#skims.count > 0 && this.#skim(now)) return;
    const startedAt = performance.now();
    const hasLooked = this.#refresh(now);
    const hasScanned = this.#scan(now, hasLooked);
    if ((hasLooked || hasScanned) && this.#isDue('tidy', this.#watcher.isWatching ? 0 : tidyMs, now)) this.tidy();
    this.#schedule(now);
    this.#setup.share?.spent(performance.now() - startedAt);
    if (set.agenda.hasReady || set.hasNewIdentities) this.#setup.onNews();
    if (hasLooked) this.#beginSkims(now);
  };

  #beginSkims(now: number): void {
    const { set } = this.#tailer;
    const gatherMs = this.#setup.gatherMs();
    if (this.#watcher.isArmed) this.#skims.release();
    else if (gatherMs >= 2 * pollMs && !this.#hasWork && this.#skims.begin(set.recent))
      this.#gatherUntil = now + gatherMs;
  }

  get #hasWork(): boolean {
    const { set } = this.#tailer;
    return set.agenda.hasReady || set.needsListing || set.suspects.size > 0;
  }

  /** A poll that only copies new bytes. Returns false if there is more to do. */
  #skim(now: number): boolean {
    const skims = this.#skims;
    const skimmed = skims.goOn();
    this.#notePoll(skimmed === 'grown', now);
    if (this.#tailer.set.files.size > skims.count) this.#goRound(now, false);
    const leftMs = this.#gatherUntil - now;
    const hasTime = leftMs > pollMs / 2 && leftMs <= this.#setup.gatherMs();
    const mayHaveNewNames = skimmed === 'same' || this.#isDue('directories', directoriesMs, now);
    if (skimmed === 'over' || !hasTime || this.#hasWork || (mayHaveNewNames && this.#watcher.haveTimesChanged())) {
      this.endGathering();
      return false;
    }
    this.tickWithin(this.#pollMs);
    return true;
  }

  get #pollMs(): number {
    return Math.max(pollMs, this.#tailer.listing.directories.size / 5);
  }

  #isDue(task: Task, everyMs: number, now: number): boolean {
    // Timers are a little early or late, and the clock may be set back.
    if (Math.abs(now - this.#last[task]) < everyMs - 5) return false;
    this.#last[task] = now;
    return true;
  }

  /** Notices growth, truncation and deletion of the files that are already known. */
  #refresh(now: number): boolean {
    const { set } = this.#tailer;
    const { isWatching } = this.#watcher;
    const everyMs = isWatching ? 0 : Math.min(Math.max(pollMs, 2 * set.recent.size), 1000);
    if (!this.#isDue('refresh', everyMs, now) && this.#written.size === 0) return false;
    for (const file of this.#written) this.#look(file, now);
    this.#written.clear();
    for (const file of set.unnamed) this.#look(file, now);
    if (!isWatching) this.#lookAtRecent(now);
    if (set.padded.size > 0 && this.#isDue('padded', this.#paddedMs, now))
      for (const file of set.padded) this.#look(file, now);
    this.#goRound(now, isWatching);
    return true;
  }

  get #paddedMs(): number {
    return Math.max(paddedPollMs, 10 * this.#tailer.set.padded.size);
  }

  #lookAtRecent(now: number): void {
    const { recent } = this.#tailer.set;
    let isBusy = false;
    for (const file of recent) {
      this.#look(file, now);
      isBusy ||= file.grewAt === now;
      if (now - file.grewAt > recentMs) recent.delete(file);
    }
    this.#notePoll(isBusy, now);
  }

  #notePoll(isBusy: boolean, now: number): void {
    this.#busyness = Math.max(0, this.#busyness + (isBusy ? 2 : -1));
    if (this.#busyness < 30) return;
    this.#busyness = 0;
    this.#watcher.stayPolling(now);
  }

  /** Looks at a share of all files that fits the time since the last share. */
  #goRound(now: number, isWatching: boolean): void {
    const { files } = this.#tailer.set;
    const pollingMs = Math.max(Math.min(10 * files.size, 1000), files.size / 5);
    const roundMs = isWatching ? Math.max(quietPollMs, 5 * files.size) : pollingMs;
    const share = isWatching && this.#wasBlind ? 1 : Math.min(1, (Math.abs(now - this.#last.round) + 5) / roundMs);
    const count = Math.floor(share * files.size);
    if (isWatching) this.#wasBlind = false;
    if (count === 0) return;
    this.#last.round = now;
    for (let left = count; left > 0 && files.size > 0; ) {
      const { value: file } = this.#round.next();
      if (!file) this.#round = files.values();
      else {
        this.#look(file, now);
        left--;
      }
    }
  }

  #look(file: TrackedFile, now: number): void {
    const { set } = this.#tailer;
    try {
      if (set.files.has(file) && !this.#skims.has(file)) set.refresh(file, now);
    } catch (error) {
      set.problems.add(file.path, `cannot read ${file.path}: ${describeError(error)}`);
    }
  }

  /** Returns whether there was anything to scan. */
  #scan(now: number, hasLooked: boolean): boolean {
    const tailer = this.#tailer;
    const { set, listing } = tailer;
    const mistrust = this.#isDue('mistrust', Math.max(quietPollMs, 5 * listing.directories.size), now);
    const changes = this.#watcher.takeChanges(mistrust);
    const places = changes === 'unknown' ? [] : changes.filter((place) => listing.canRevisit(place));
    const hasChanged = places.length > 0 || set.suspects.size > 0 || (hasLooked && tailer.copies.isUnsettled(now));
    set.needsListing ||=
      changes === 'unknown' ||
      places.length < changes.length ||
      (hasChanged && listing.size <= fewNames) ||
      this.#isListingDue(now);
    if (set.needsListing && (now >= this.#mayListAt || now < tailer.listedAt)) this.#listAll(now, false);
    else if (hasChanged) tailer.scanPlaces(places, now);
    else return false;
    return true;
  }

  #isListingDue(now: number): boolean {
    const tailer = this.#tailer;
    const { size } = tailer.listing;
    const ageMs = Math.abs(now - tailer.listedAt);
    if (ageMs >= (tailer.selection.options.watcher.scanTimeInterval ?? Math.max(10_000, 10 * size))) return true;
    // A change of owner or mode may have made a directory readable.
    const mayBeMended = tailer.listing.problems.size > Number(tailer.listing.problems.has('memory'));
    return ((mayBeMended || tailer.canAdmitMore) && ageMs > Math.max(1000, size)) || tailer.haveRootsChanged();
  }

  #listAll(now: number, isFinal: boolean): void {
    const tailer = this.#tailer;
    tailer.scanAll(now, isFinal);
    this.#watcher.follow(tailer.listing.directories, now);
    const tookMs = Date.now() - now;
    this.#mayListAt = tailer.listing.size <= fewNames ? 0 : now + tookMs + Math.min(10 * tookMs, 3000);
  }

  #schedule(now: number): void {
    const { set, selection } = this.#tailer;
    const watcher = this.#watcher;
    this.#wasBlind ||= !watcher.isWatching && !watcher.isArmed;
    watcher.arm(now);
    let delayMs = watcher.isWatching ? quietPollMs : this.#pollMs;
    if (watcher.isWatching && this.#wasBlind) delayMs = 0;
    if (set.padded.size > 0) delayMs = Math.min(delayMs, this.#paddedMs);
    if (this.#setup.mustPollRoots) delayMs = Math.min(delayMs, rootsPollMs);
    if (set.needsListing) delayMs = Math.min(delayMs, Math.max(pollMs, this.#mayListAt - Date.now()));
    else if (set.suspects.size > 0) delayMs = Math.min(delayMs, pollMs);
    this.tickWithin(Math.min(delayMs, Math.max(pollMs, selection.options.watcher.scanTimeInterval ?? delayMs)));
  }
}
