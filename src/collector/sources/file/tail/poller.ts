import { ChangeWatcher } from './change-watcher.ts';
import { localPath } from './confine.ts';
import { Every } from './every.ts';
import type { ScanShare } from './file-view.ts';
import { child, type Place } from './listing.ts';
import { Looks, quietPollMs } from './looks.ts';
import { Skims } from './skim.ts';
import type { Tailer } from './tailer.ts';

/** A truncation with no copy takes the lines since the latest poll. Being woken is most of what a poll costs. */
const pollMs = 40;
/** While the files grow, none was renamed, so directories are looked at only this often unless a copy may show. */
const directoriesMs = 120;
/** Lines that are written between a file's copy and its truncation are in neither. */
const beforeTruncationMs = 4;
/** Writes come in bursts. */
const afterWriteMs = 20;
/** A root that ends or appears may give no event. */
const rootsPollMs = 250;
const tidyMs = 200;
/** Up to this many names, listing them all costs no more than working out which have changed. */
const fewNames = 200;

export interface PollerSetup {
  tailer: Tailer;
  mustPollRoots: boolean;
  share?: ScanShare;
  /** For how long lines that trickle in may be left to gather. */
  gatherMs(): number;
  /** There may be something to read or to store. */
  onNews(): void;
}

/** Decides when to look and when to scan, so that the cost follows what changes and not how many files there are. */
export class Poller {
  readonly #setup: PollerSetup;
  readonly #tailer: Tailer;
  readonly #watcher: ChangeWatcher;
  /** With many files, listing them all takes no more than a tenth of the time. */
  #mayListAt = 0;
  readonly #looks: Looks;
  readonly #every = { directories: new Every(), mistrust: new Every(), tidy: new Every() };
  readonly #skims = new Skims();
  #gatherUntil = 0;
  #timer: NodeJS.Timeout | undefined;
  #delayMs = 0;
  #dueAt = Number.POSITIVE_INFINITY;
  #isClosed = false;

  constructor(setup: PollerSetup) {
    const { tailer } = setup;
    this.#setup = setup;
    this.#tailer = tailer;
    this.#looks = new Looks(tailer.set, (file) => this.#skims.has(file));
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
      this.#looks.written.add(file);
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
    const looked = this.#looks.take(now, this.#watcher.isWatching, this.#pollMs);
    const hasLooked = looked !== 'not due';
    if (hasLooked) this.#watcher.notePoll(looked === 'busy', now);
    const hasScanned = this.#scan(now, hasLooked);
    if ((hasLooked || hasScanned) && this.#every.tidy.isDue(this.#watcher.isWatching ? 0 : tidyMs, now)) this.tidy();
    this.#schedule(now);
    this.#setup.share?.spent(performance.now() - startedAt);
    if (set.agenda.hasReady || set.hasNewIdentities) this.#setup.onNews();
    if (hasLooked || hasScanned) this.#beginSkims(now);
  };

  #beginSkims(now: number): void {
    const { set } = this.#tailer;
    const gatherMs = this.#setup.gatherMs();
    if (this.#watcher.isArmed) this.#skims.release();
    else if (gatherMs >= 2 * pollMs && !this.#hasWork && this.#skims.begin(set.recent)) {
      this.#gatherUntil = now + gatherMs;
      this.#skimSoon(now);
    }
  }

  get #hasWork(): boolean {
    const { set } = this.#tailer;
    return set.agenda.hasReady || set.needsListing || set.suspects.size > 0;
  }

  /** A poll that only copies new bytes. Returns false if there is more to do. */
  #skim(now: number): boolean {
    const { set, copies } = this.#tailer;
    const skims = this.#skims;
    const skimmed = skims.goOn();
    this.#watcher.notePoll(skimmed === 'grown', now);
    if (set.files.size > skims.count) this.#looks.goRound(now, false);
    const leftMs = this.#gatherUntil - now;
    const hasTime = leftMs > pollMs / 2 && leftMs <= this.#setup.gatherMs();
    const mayHaveNewNames =
      skimmed === 'same' || copies.hasSeenTruncation || this.#every.directories.isDue(directoriesMs, now);
    if (skimmed === 'over' || !hasTime || this.#hasWork || (mayHaveNewNames && this.#watcher.haveTimesChanged())) {
      this.endGathering();
      return false;
    }
    this.#skimSoon(now);
    return true;
  }

  #skimSoon(now: number): void {
    this.tickWithin(this.#tailer.copies.isTruncationImminent(now) ? beforeTruncationMs : this.#pollMs);
  }

  get #pollMs(): number {
    const { copies, listing } = this.#tailer;
    // Where logs are truncated, the lines that this saves are worth more than the CPU.
    return Math.max(copies.hasSeenTruncation ? pollMs / 2 : pollMs, listing.directories.size / 5);
  }

  /** Returns whether there was anything to scan. */
  #scan(now: number, hasLooked: boolean): boolean {
    const tailer = this.#tailer;
    const { set, listing } = tailer;
    const mistrust = this.#every.mistrust.isDue(Math.max(quietPollMs, 5 * listing.directories.size), now);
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
    this.#looks.wasBlind ||= !watcher.isWatching && !watcher.isArmed;
    watcher.arm(now);
    let delayMs = watcher.isWatching ? quietPollMs : this.#pollMs;
    if (watcher.isWatching && this.#looks.wasBlind) delayMs = 0;
    if (set.padded.size > 0) delayMs = Math.min(delayMs, this.#looks.paddedMs);
    if (this.#setup.mustPollRoots) delayMs = Math.min(delayMs, rootsPollMs);
    if (set.needsListing) delayMs = Math.min(delayMs, Math.max(pollMs, this.#mayListAt - Date.now()));
    else if (set.suspects.size > 0) delayMs = Math.min(delayMs, pollMs);
    this.tickWithin(Math.min(delayMs, Math.max(pollMs, selection.options.watcher.scanTimeInterval ?? delayMs)));
  }
}
