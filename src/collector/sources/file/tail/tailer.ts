import type { Logger } from '../../../../log.ts';
import type { Losses } from '../../../runtime/losses.ts';
import type { SavedFile } from '../offsets/saved.ts';
import { endEarlierRuns } from './container-runs.ts';
import { Copies } from './copies.ts';
import type { FileBudget } from './file-budget.ts';
import { FileSet } from './file-set.ts';
import type { FileRoot, FileView } from './file-view.ts';
import type { Listing, Place } from './listing.ts';
import type { Identity } from './open-file.ts';
import { Problems } from './problems.ts';
import { deleteAcked, giveUpMissing, isOldEnoughToClean, lastWrittenAt, releaseFiles } from './retention.ts';
import type { ScanContext } from './scan.ts';
import { Scanner } from './scanner.ts';
import type { Selection } from './selection.ts';
import type { TextMeter } from './text-meter.ts';
import type { TrackedFile } from './tracked-file.ts';

export interface TailerSetup {
  view: FileView;
  selection: Selection;
  meter: TextMeter;
  budget: FileBudget;
  since: number;
  log: Logger;
  losses: Losses;
  /** Whether any source of the collector has yet to deliver some of this file. */
  isNeeded(identity: Identity): boolean;
}

/** Knows which files a source has and which of them to read next. It has no timers and knows nothing of sinks. */
export class Tailer {
  readonly set: FileSet;
  readonly copies: Copies;
  /** What keeps files from being found. */
  readonly listingProblems: Problems;
  selection: Selection;
  /** When everything was last listed. */
  listedAt = 0;
  readonly #setup: TailerSetup;
  readonly #scanner = new Scanner();
  readonly #isFirstStart: boolean;
  #roots: readonly FileRoot[] = [];
  #cleanedAt = 0;
  /** Files that are to be deleted once every sink has them. */
  #expired: TrackedFile[] = [];

  /** `saved` is absent at the source's first start. */
  constructor(setup: TailerSetup, saved: readonly SavedFile[] | undefined) {
    this.#setup = setup;
    this.#isFirstStart = saved === undefined;
    this.set = new FileSet(setup.budget, setup.meter, setup.losses, setup.log);
    this.copies = new Copies(this.set);
    this.listingProblems = new Problems(setup.log);
    this.selection = setup.selection;
    this.select(setup.selection, saved);
  }

  get listing(): Listing {
    return this.#scanner.listing;
  }

  /** Some files wait for memory, and there is some now. */
  get canAdmitMore(): boolean {
    return this.#scanner.waiting > 0 && this.set.roomFor('') > 1;
  }

  select(selection: Selection, stored: readonly SavedFile[] = []): void {
    const { set } = this;
    this.selection = selection;
    set.descriptors.limit = selection.options.watcher.maxOpenFds;
    const isWanted = ({ path, goneAt }: SavedFile): boolean => goneAt === undefined && selection.matches(path);
    const wanted = [...set.dormant.all].filter(isWanted);
    for (const saved of wanted) set.dormant.delete(saved);
    for (const saved of stored) isWanted(saved) ? wanted.push(saved) : set.dormant.add(saved);
    for (const file of set.files) {
      const { name, identity, size, modifiedAt } = file;
      file.origin = undefined;
      if (file.waits) file.waits.heldSize = undefined;
      if (file.read.offset < size) file.wake();
      if (selection.matches(file.path)) continue;
      if (name && selection.matches(name.path)) set.place(file, { ...name, identity, size, modifiedAt }, name.path);
      else this.#setAside(file);
    }
    const restored = wanted.map((saved) => set.restore(saved));
    for (const file of selection.layout === 'spool' ? [] : restored)
      if (set.withPath(file.path).at(-1) === file) file.unseenWrites = 'while the collector was down';
    this.#expired = [];
    set.needsListing = true;
  }

  #setAside(file: TrackedFile): void {
    if (!file.name) {
      this.set.abandon(file, 'deselected', 'it was deleted, and the config no longer names it');
      return;
    }
    // What was read is in a batch that will be sent.
    this.set.dormant.add({ ...file.save(), acked: file.read });
    this.set.forget(file);
  }

  /** Whether the view has other roots than the latest listing saw. */
  haveRootsChanged(): boolean {
    const roots = this.#setup.view.roots();
    const isSame = (root: FileRoot, index: number): boolean =>
      root.id === this.#roots[index]?.id && root.ended === this.#roots[index].ended;
    return roots.length !== this.#roots.length || !roots.every(isSame);
  }

  /** Lists the directories again: finds new files, and follows the known ones through rotation. */
  scanAll(now: number, isFinal = false): void {
    const { set } = this;
    const roots = this.#setup.view.roots();
    const isEnding = isFinal || roots.some(({ id, ended }) => ended && !this.#hadEnded(id));
    if (this.#scanner.waiting > 0) this.#forgetIgnored(now);
    for (const file of isEnding ? set.padded : []) if (set.reopen(file)) file.refresh(now, true);
    this.#scanner.scanAll(roots, this.#context(now, isFinal, false));
    if ([...set.files].some((file) => file.isTruncated && !file.isOverwritten))
      this.#scanner.scanAll(roots, this.#context(now, isFinal, true));
    for (const file of isEnding ? set.files : []) {
      if (file.missingSince !== undefined && isFinal) giveUpMissing(set, file);
      else if (file.read.offset < file.size) file.wake();
    }
    set.problems.keepOnly((path) => this.#isStillThere(path));
    this.#roots = roots.map((root) => ({ ...root }));
    this.listedAt = now;
    this.#noteProblems();
  }

  /** The same for some places, and for the files that are suspect. */
  scanPlaces(places: readonly Place[], now: number): void {
    this.#scanner.scanPlaces(places, this.#context(now, false, false));
    this.#noteProblems();
  }

  #context(now: number, isFinal: boolean, isSecondLook: boolean): ScanContext {
    const { set, copies, selection } = this;
    const { view, since } = this.#setup;
    const isFirst = this.#isFirstStart && this.listedAt === 0;
    return { set, copies, selection, view, since, isFirst, isFinal, isSecondLook, now };
  }

  #hadEnded(id: string): boolean {
    return this.#roots.some((seen) => seen.id === id && seen.ended);
  }

  #isStillThere(path: string): boolean {
    const names = this.#setup.view.roots().map((root) => ({ root, path, resolvedPath: path, isLink: false }));
    return this.set.withPath(path).some(({ name }) => name) || names.some((name) => this.listing.stat(name));
  }

  #noteProblems(): void {
    const { problems } = this.listing;
    if (this.#scanner.waiting > 0) {
      const remedy = "raise the collector's memory limit, narrow the paths, or set ignoreOlder or cleanFiles";
      problems.set('memory', `some files wait unread, since there is no memory to keep track of more: ${remedy}`);
    }
    this.listingProblems.keepOnly((path) => problems.has(path));
    for (const [path, problem] of problems) this.listingProblems.add(path, problem);
  }

  /** Makes room by letting go of the files that `ignoreOlder` would skip if they were new. */
  #forgetIgnored(now: number): void {
    const { ignoreOlder, readFromTail } = this.selection.options;
    if (!ignoreOlder || readFromTail) return;
    for (const file of this.set.files)
      if (file.isFullyAcked && !file.hasNews && now - lastWrittenAt(file) > ignoreOlder) this.set.retire(file);
  }

  /** Closes, forgets and deletes what is done with. */
  tidy(now: number): void {
    const { set } = this;
    const { view } = this.#setup;
    releaseFiles(set, this.listing, this.selection.options, now);
    this.#deleteExpired(now);
    for (const root of view.roots().filter(({ id, ended }) => ended && this.#hadEnded(id))) {
      const files = [...set.files].filter((file) => file.name?.root.id === root.id);
      if (!files.every((file) => file.isFullyAcked && !file.hasNews)) continue;
      for (const file of files) set.forget(file);
      view.release(root);
    }
  }

  #deleteExpired(now: number): void {
    const { set } = this;
    const { layout, options } = this.selection;
    if (layout === 'spool') this.#expired = [...set.files].slice(0, -1);
    else if (options.cleanFiles.maxHistoryDays > 0 && now - this.#cleanedAt >= options.watcher.maintenanceInterval) {
      this.#expired = [...set.files].filter((file) => isOldEnoughToClean(file, options, now));
      this.#cleanedAt = now;
    }
    // An old file that is still being sent is looked at again as soon as it is done.
    this.#expired = this.#expired.filter((file) => {
      if (!set.files.has(file) || (layout !== 'spool' && !isOldEnoughToClean(file, options, now))) return false;
      if (!file.isFullyAcked || this.#setup.isNeeded(file.identity)) return true;
      const problem = deleteAcked(set, file);
      if (problem) this.#setup.log.warn(problem);
      return false;
    });
  }

  /** The next file to read. Files take turns, except that those of one path or one stream go oldest first. */
  next(now: number): TrackedFile | undefined {
    const { set } = this;
    set.agenda.wakeDue(now);
    const file = set.agenda.next();
    if (!file) return undefined;
    const hasWork = (one: TrackedFile): boolean => one.hasNews && one.isReadable;
    if (this.selection.layout === 'nodeLog') endEarlierRuns(set.files);
    if (this.selection.layout !== 'files') {
      const isContinued = (one: TrackedFile): boolean =>
        one.handle !== undefined && one.read.offset < one.size && this.successors(one).some((next) => next.hasNews);
      return [...set.files].find((one) => hasWork(one) || (!one.isTruncated && isContinued(one)));
    }
    // Once the app writes to a file's successor, the record that waits at that file's end is complete.
    const isWaiting = (older: TrackedFile): boolean =>
      file.size > 0 && !older.isSuperseded && !older.isLive && older.isReadable && older.read.offset < older.size;
    const first = set.withPath(file.path).find((older) => hasWork(older) || isWaiting(older)) ?? file;
    if (!hasWork(first) && first.continuesIn !== file) first.isSuperseded = true;
    return first;
  }

  /** The unread files in which a stream goes on after `file`, or a log after its truncation. */
  successors(file: TrackedFile): TrackedFile[] {
    const { layout } = this.selection;
    const next = file.continuesIn;
    // NULs at its start, or in its end, take a reading of their own.
    if (layout === 'files')
      return next?.read.offset === 0 && !next.padding && next.handle?.peek(0, 1)[0] !== 0 ? [next] : [];
    const stream = layout === 'spool' ? [...this.set.files] : this.set.withPath(file.path);
    const later = stream.slice(stream.indexOf(file) + 1);
    const begun = later.findIndex((other) => other.read.offset > 0);
    return begun < 0 ? later : later.slice(0, begun);
  }

  /** Makes everything that is not acknowledged be read again. */
  rewind(): void {
    for (const file of this.set.files) {
      file.rewind();
      if (file.isOverwritten) this.set.abandon(file, 'truncated', 'it was truncated, and the sink was changed');
    }
  }

  save(): SavedFile[] {
    const saved = [...this.set.dormant.all];
    for (const file of this.set.files)
      if (file.name || file.missingSince || !file.isFullyAcked) saved.push(file.save());
    return saved;
  }

  close(): void {
    this.copies.close();
    this.set.leave();
    this.#setup.view.close();
  }
}
