import type { Copies } from './copies.ts';
import type { FileSet } from './file-set.ts';
import type { FileView } from './file-view.ts';
import type { Entry, Listing, Name } from './listing.ts';
import { keyOf, type OpenFile } from './open-file.ts';
import { type Position, startOfFile, tailBytes } from './position.ts';
import { isCompressed, withoutRotationInfix, withoutRotationSuffix } from './rotation-names.ts';
import type { Selection } from './selection.ts';
import type { TrackedFile } from './tracked-file.ts';

export interface ScanContext {
  set: FileSet;
  copies: Copies;
  selection: Selection;
  view: FileView;
  /** When the source first started. */
  since: number;
  /** This is that first start. */
  isFirst: boolean;
  /** The collector is stopping, so nothing may be left for a later scan. */
  isFinal: boolean;
  /** A scan just before this one left a truncated file without its copy. */
  isSecondLook: boolean;
  now: number;
}

/** One pass that brings the tracked files in line with a listing. */
export class Scan {
  readonly #context: ScanContext;
  readonly #listing: Listing;
  /** Untracked files that a glob matches, or that are named like a rotation of one. By device and inode. */
  readonly #unclaimed = new Map<string, Entry>();
  readonly #otherNames: Name[] = [];
  #others: Map<string, Entry> | undefined;
  /** Inodes whose content starts anew in this scan. */
  readonly #restarted = new Set<string>();

  constructor(listing: Listing, context: ScanContext) {
    this.#listing = listing;
    this.#context = context;
  }

  run(): void {
    const { set, copies, now, isFinal } = this.#context;
    this.#statRelevantNames();
    for (const file of set.files) if (!file.isOverwritten) this.#locate(file);
    this.#collectSiblings();
    // Newest first, so that a live file gets its copy before an older copy that it overwrote can.
    for (const file of set.files.toReversed()) {
      if (file.isTruncated && !file.isOverwritten) this.#recoverTruncated(file);
      else if (file.missingSince !== undefined && file.identity.device === '') this.#recoverByContent(file);
    }
    for (const entry of this.#newEntries()) this.#trackNew(entry);
    copies.settle(now, isFinal);
  }

  #statRelevantNames(): void {
    const { selection } = this.#context;
    for (const name of this.#listing.names) {
      if (name.isLink && selection.options.ignoreSymlink) continue;
      const isMatched = selection.matches(name.path);
      if (isCompressed(name.path)) continue;
      if (!isMatched && this.#rotatedFrom(name.path) === undefined) {
        this.#otherNames.push(name);
        continue;
      }
      const entry = this.#listing.stat(name);
      const known = entry && this.#unclaimed.get(keyOf(entry.identity));
      // Of several names for one file, the file's own is the one that rotation moves.
      const isBetter = !known || (isMatched && (known.isLink || !selection.matches(known.path)));
      if (entry && isBetter) this.#unclaimed.set(keyOf(entry.identity), entry);
    }
  }

  #rotatedFrom(path: string): string | undefined {
    const original = withoutRotationSuffix(path);
    return original !== undefined && this.#context.selection.matches(original) ? original : undefined;
  }

  /** Everything else in the directories. It is stat-ed only when a file must be looked for. */
  #otherEntries(): Map<string, Entry> {
    if (this.#others) return this.#others;
    const entries = this.#otherNames.flatMap((name) => (name.isLink ? [] : (this.#listing.stat(name) ?? [])));
    this.#others = new Map(entries.map((entry) => [keyOf(entry.identity), entry]));
    return this.#others;
  }

  #locate(file: TrackedFile): void {
    const { set, now } = this.#context;
    if (file.handle) file.refresh(now);
    const entry =
      this.#find(file, this.#unclaimed) ?? (file.deletedAt ? undefined : this.#find(file, this.#otherEntries()));
    // The inode of a file that is not held open may have gone to a new one.
    file.name = file.handle || entry?.identity.bornAt === file.identity.bornAt ? entry : undefined;
    if (!entry || !file.name) {
      if (!file.handle) file.missingSince ??= now;
      return;
    }
    file.missingSince = undefined;
    file.wasLiveWhenStopped = false;
    file.identity = entry.identity;
    if (!file.handle) set.refresh(file, now);
    if (file.isTruncated) this.#restarted.add(keyOf(entry.identity));
    else for (const entries of [this.#unclaimed, this.#others]) entries?.delete(keyOf(entry.identity));
  }

  #find({ identity }: TrackedFile, entries: Map<string, Entry>): Entry | undefined {
    if (identity.device !== '') return entries.get(keyOf(identity));
    for (const entry of entries.values()) if (entry.identity.inode === identity.inode) return entry;
    return undefined;
  }

  #collectSiblings(): void {
    const { set, copies, selection, since } = this.#context;
    if (selection.layout !== 'files') return;
    const paths = new Set([...set.files, ...this.#unclaimed.values()].map(({ path }) => path));
    for (const [key, entry] of this.#unclaimed) {
      const isMatched = selection.matches(entry.path);
      const original = this.#rotatedFrom(entry.path) ?? withoutRotationInfix(entry.path);
      const mayBeCopy = original !== undefined && paths.has(original) && !this.#predatesStart(entry);
      if (isMatched && !mayBeCopy) continue;
      this.#unclaimed.delete(key);
      // What was rotated out of the glob before the first start is history.
      if (original === undefined || entry.modifiedAt < since || this.#isTooOld(entry)) continue;
      if (!selection.excludes(entry.path)) copies.consider(original, entry, isMatched);
    }
  }

  #recoverTruncated(file: TrackedFile): void {
    const { set, copies } = this.#context;
    if (copies.recover(file) || this.#recoverByContent(file)) return;
    // The listing may be older than the truncation, and so than the copy.
    if (!this.#context.isSecondLook) {
      this.#unclaimed.delete(keyOf(file.identity));
      return;
    }
    const unread = Math.max(0, file.size - file.read.offset);
    const message = `${file.path} was truncated and no copy of it was found beside it`;
    // The app may have written more after the last look at the file, however recent that was.
    const loss = unread > 0 ? `at least ${unread} bytes were not sent` : 'any lines written just before that are lost';
    if (unread > 0 || file.isLive) set.losses.gap('truncated', unread, `${message}: ${loss}`);
    file.close();
    file.size = file.read.offset;
    file.name = undefined;
    file.isOverwritten = true;
  }

  /** Finds a copy under any name, which takes more proof than a few bytes that many files may start with. */
  #recoverByContent(file: TrackedFile): boolean {
    const { set } = this.#context;
    if (file.read.offset <= tailBytes) return false;
    const tracked = new Set(set.files.map((other) => (other.name ? keyOf(other.identity) : '')));
    for (const [key, entry] of [...this.#unclaimed, ...this.#otherEntries()]) {
      const handle = entry.size >= file.read.offset && !tracked.has(key) ? set.open(entry, entry.identity) : undefined;
      if (handle?.holds(file.read)) {
        file.moveTo(handle, entry);
        set.hasUnsavedFiles = true;
        this.#unclaimed.delete(key);
        return true;
      }
      handle?.close();
    }
    return false;
  }

  #newEntries(): Entry[] {
    const byAge = this.#context.selection.layout !== 'spool';
    return [...this.#unclaimed.values()].sort(
      (a, b) =>
        (byAge && (a.identity.bornAt - b.identity.bornAt || a.modifiedAt - b.modifiedAt)) ||
        Number(this.#context.selection.matches(a.path)) - Number(this.#context.selection.matches(b.path)) ||
        (a.path < b.path ? -1 : 1),
    );
  }

  #trackNew(entry: Entry): void {
    const { set, selection, view } = this.#context;
    const { readFromTail, rereadTruncated } = selection.options;
    const isRestarted = this.#restarted.has(keyOf(entry.identity));
    const fromEnd = isRestarted ? !rereadTruncated : readFromTail && this.#predatesStart(entry);
    if (!fromEnd && this.#isTooOld(entry)) return;
    const handle = set.open(entry, entry.identity);
    if (!handle) return;
    const path = selection.matches(entry.path) ? entry.path : (this.#rotatedFrom(entry.path) ?? entry.path);
    const imported = isRestarted ? undefined : view.importedOffset?.(entry);
    const usual = fromEnd ? endOfLastLine(handle) : startOfFile;
    const file = set.track(
      path,
      entry,
      handle,
      imported === undefined ? usual : handle.positionAt(imported, 0),
      !isRestarted,
    );
    set.closeIfTooMany(file);
  }

  #predatesStart({ modifiedAt, identity }: Entry): boolean {
    const { since, isFirst } = this.#context;
    return modifiedAt < since || (isFirst && identity.bornAt < since);
  }

  #isTooOld({ modifiedAt }: Entry): boolean {
    const { ignoreOlder } = this.#context.selection.options;
    return Boolean(ignoreOlder && this.#context.now - modifiedAt > ignoreOlder);
  }
}

/** A line that is still being written is read whole. */
function endOfLastLine(handle: OpenFile): Position {
  const size = handle.size();
  const from = Math.max(0, size - tailBytes);
  const bytes = handle.peek(from, size - from);
  const lineFeed = bytes.lastIndexOf(10);
  if (lineFeed < 0) return handle.positionAt(size, 0);
  const isUtf16le = bytes[lineFeed + 1] === 0 && (from + lineFeed) % 2 === 0;
  return handle.positionAt(from + lineFeed + (isUtf16le ? 2 : 1), 0);
}
