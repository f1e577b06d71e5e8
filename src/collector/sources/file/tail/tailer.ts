import { describeError } from '../../../../errors.ts';
import type { Logger } from '../../../../log.ts';
import type { Losses } from '../../../runtime/losses.ts';
import type { SavedFile } from '../offsets/saved.ts';
import { resolveInRoot } from './confine.ts';
import { Copies } from './copies.ts';
import { FileSet } from './file-set.ts';
import type { FileRoot, FileView } from './file-view.ts';
import { Listing } from './listing.ts';
import { keyOf } from './open-file.ts';
import { deleteAcked, giveUpMissing, isOldEnoughToClean, releaseFiles } from './retention.ts';
import { Scan } from './scan.ts';
import type { Selection } from './selection.ts';
import { TrackedFile } from './tracked-file.ts';

const maxDormantFiles = 4096;

export interface TailerSetup {
  view: FileView;
  selection: Selection;
  /** Absent at the source's first start. */
  saved: readonly SavedFile[] | undefined;
  since: number;
  log: Logger;
  losses: Losses;
  /** Whether any source of the collector has yet to deliver some of the file with this device and inode. */
  isNeeded(key: string): boolean;
}

/** Knows which files a source has and which of them to read next. It has no timers and knows nothing of sinks. */
export class Tailer {
  readonly set: FileSet;
  selection: Selection;
  /** The local directories of the latest listing, with their modification times. */
  directories: ReadonlyMap<string, number> = new Map();
  scannedAt = 0;
  readonly #setup: TailerSetup;
  readonly #copies: Copies;
  /** Offsets of files that the paths no longer match, so that undoing an edit repeats nothing. */
  #dormant: SavedFile[];
  #roots: readonly FileRoot[] = [];
  /** Paths that several files have had. Only a scan or a new selection adds one. */
  #sharedPaths: ReadonlySet<string> = new Set();
  #cleanedAt = 0;
  #turn = 0;

  constructor(setup: TailerSetup) {
    this.#setup = setup;
    this.set = new FileSet(setup.losses);
    this.#copies = new Copies(this.set);
    this.#dormant = [...(setup.saved ?? [])];
    this.selection = setup.selection;
    this.select(setup.selection);
  }

  select(selection: Selection): void {
    const { set } = this;
    this.selection = selection;
    set.maxOpenFiles = selection.options.watcher.maxOpenFds;
    for (const file of set.files) {
      if (file.name && !selection.matches(file.path) && selection.matches(file.name.path)) file.path = file.name.path;
    }
    const unwanted = set.files.filter((file) => !selection.matches(file.path));
    const wanted = this.#dormant.filter((saved) => selection.matches(saved.path));
    for (const file of unwanted) this.#setAside(file);
    this.#dormant = this.#dormant.filter((saved) => !selection.matches(saved.path)).slice(-maxDormantFiles);
    const newest = new Map(wanted.map((saved) => [saved.path, saved]));
    for (const saved of wanted) {
      const file = new TrackedFile(saved, '', Date.now());
      file.wasLiveWhenStopped = newest.get(saved.path) === saved && selection.layout !== 'spool';
      set.files.push(file);
    }
    this.#sharedPaths = sharedPaths(set.files);
    set.needsScan = true;
  }

  #setAside(file: TrackedFile): void {
    if (!file.name) {
      this.set.abandon(file, 'deselected', 'it was deleted, and the config no longer names it');
      return;
    }
    // What was read is in a batch that will be sent.
    this.#dormant.push({ ...file.save(), acked: file.read });
    this.set.forget(file);
  }

  /** Notices growth, truncation and deletion of the files that are already known. */
  refresh(now: number): void {
    const { set } = this;
    for (const file of set.files) {
      if (file.isOverwritten) continue;
      if (!set.refresh(file, now) || file.isTruncated) set.needsScan = true;
    }
    if (this.#copies.isUnsettled(now)) set.needsScan = true;
  }

  /** Whether the view has other roots than the latest scan saw. */
  haveRootsChanged(): boolean {
    const roots = this.#setup.view.roots();
    const isSame = (root: FileRoot, index: number): boolean =>
      root.id === this.#roots[index]?.id && root.ended === this.#roots[index].ended;
    return roots.length !== this.#roots.length || !roots.every(isSame);
  }

  /** Lists the directories again: finds new files, and follows the known ones through rotation. */
  scan(now: number, isFinal = false): void {
    this.#scanOnce(now, isFinal, false);
    if (this.set.files.some((file) => file.isTruncated && !file.isOverwritten)) this.#scanOnce(now, isFinal, true);
  }

  #scanOnce(now: number, isFinal: boolean, isSecondLook: boolean): void {
    const { set, selection } = this;
    const { view, since, saved, log } = this.#setup;
    const roots = view.roots();
    const listing = new Listing(roots, { globs: selection.globs, hidden: resolveHidden(roots, selection.hidden) });
    const knownProblems = set.problems;
    const isFirst = saved === undefined && this.scannedAt === 0;
    set.problems = listing.problems;
    set.needsScan = false;
    try {
      if (roots.length > 0)
        new Scan(listing, {
          set,
          copies: this.#copies,
          selection,
          view,
          since,
          isFirst,
          isFinal,
          isSecondLook,
          now,
        }).run();
    } catch (error) {
      set.problems.set('', `cannot scan for files: ${describeError(error)}`);
    }
    for (const [path, problem] of set.problems) if (knownProblems.get(path) !== problem) log.error(problem);
    for (const file of isFinal ? set.files : []) {
      if (file.missingSince !== undefined) giveUpMissing(set, file);
      else file.hasNews ||= file.read.offset < file.size;
    }
    this.#sharedPaths = sharedPaths(set.files);
    this.#roots = roots.map((root) => ({ ...root }));
    this.directories = listing.directories;
    this.scannedAt = now;
  }

  /** Closes, forgets and deletes what is done with. */
  tidy(now: number): void {
    const { set, selection } = this;
    const { view, log, isNeeded } = this.#setup;
    releaseFiles(set, selection.options, now);
    const isCleaningDue = now - this.#cleanedAt >= selection.options.watcher.maintenanceInterval;
    const expired = set.files.filter((file) => {
      if (selection.layout === 'spool') return file !== set.files.at(-1);
      return isCleaningDue && isOldEnoughToClean(file, selection.options, now);
    });
    const deletable = expired.filter((file) => file.isFullyAcked && !isNeeded(keyOf(file.identity)));
    // An old file that is still being sent is looked at again as soon as it is done.
    if (isCleaningDue && deletable.length === expired.length) this.#cleanedAt = now;
    for (const file of deletable) {
      const problem = deleteAcked(set, file, now);
      if (problem) log.warn(problem);
    }
    for (const root of view
      .roots()
      .filter(({ id, ended }) => ended && this.#roots.some((seen) => seen.id === id && seen.ended))) {
      const files = set.files.filter((file) => file.name?.root.id === root.id);
      if (!files.every((file) => file.isFullyAcked && !file.hasNews)) continue;
      for (const file of files) set.forget(file);
      view.release(root);
    }
  }

  /** The next file to read. Files take turns, except that those of one path or one stream go oldest first. */
  next(now: number): TrackedFile | undefined {
    const { files } = this.set;
    const isDue = (file: TrackedFile, by: number): boolean =>
      !file.isTruncated && (file.handle ?? file.name) !== undefined && (file.hasNews || file.flushAt <= by);
    const hasWork = (file: TrackedFile): boolean => isDue(file, now);
    if (this.selection.layout !== 'files') {
      const isContinued = (file: TrackedFile): boolean =>
        file.handle !== undefined && file.read.offset < file.size && this.successors(file).some((next) => next.hasNews);
      return files.find((file) => hasWork(file) || (!file.isTruncated && isContinued(file)));
    }
    for (let tried = 0; tried < files.length; tried++) {
      this.#turn = (this.#turn + 1) % files.length;
      const file = files[this.#turn] as TrackedFile;
      if (!hasWork(file)) continue;
      if (!this.#sharedPaths.has(file.path)) return file;
      // Once the app writes to a file's successor, the record that waits at that file's end is complete.
      const isWaiting = (older: TrackedFile): boolean =>
        file.size > 0 && !older.isSuperseded && isDue(older, Number.MAX_VALUE);
      const first = files.find((older) => older.path === file.path && (hasWork(older) || isWaiting(older))) ?? file;
      if (!hasWork(first)) first.isSuperseded = true;
      return first;
    }
    return undefined;
  }

  /** The unread files in which a stream goes on after `file`. */
  successors(file: TrackedFile): TrackedFile[] {
    const { layout } = this.selection;
    if (layout === 'files') return [];
    const later = this.set.files
      .slice(this.set.files.indexOf(file) + 1)
      .filter((other) => layout === 'spool' || other.path === file.path);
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
    this.set.hasUnsavedFiles = false;
    const needed = this.set.files.filter((file) => file.name || file.missingSince || !file.isFullyAcked);
    return [...this.#dormant, ...needed.map((file) => file.save())];
  }

  close(): void {
    for (const file of this.set.files) file.close();
    this.#copies.close();
    this.#setup.view.close();
  }
}

function sharedPaths(files: readonly TrackedFile[]): Set<string> {
  const [seen, shared] = [new Set<string>(), new Set<string>()];
  for (const { path } of files) (seen.has(path) ? shared : seen).add(path);
  return shared;
}

/** In most images /var/run links to /run, so a mount is not where the Pod spec says. */
function resolveHidden(roots: readonly FileRoot[], hidden: readonly string[]): string[] {
  const resolved = roots.flatMap((root) =>
    hidden.flatMap((path) => {
      try {
        return resolveInRoot(root, path);
      } catch {
        return [];
      }
    }),
  );
  return [...hidden, ...resolved];
}
