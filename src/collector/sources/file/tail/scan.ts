import type { Candidates } from './candidates.ts';
import type { Copies } from './copies.ts';
import type { FileSet } from './file-set.ts';
import type { FileView } from './file-view.ts';
import type { Entry } from './listing.ts';
import { keyOf } from './open-file.ts';
import { startOfFile } from './position.ts';
import { Recognition } from './recognition.ts';
import { withoutRotationInfix } from './rotation-names.ts';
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

/** One pass that brings some known files in line with some names. All other files are taken to be where they were. */
export class Scan {
  readonly #context: ScanContext;
  readonly #candidates: Candidates;
  readonly #recognition: Recognition;
  /** Inodes whose content starts anew in this scan. */
  readonly #restarted = new Set<string>();
  /** By those inodes: the files that have moved to their copies. */
  readonly #copied = new Map<string, TrackedFile>();
  /** Of the candidates. A stored file's own device is not known. */
  readonly #devices = new Map<Map<string, Entry>, Set<string>>();

  constructor(candidates: Candidates, context: ScanContext) {
    this.#candidates = candidates;
    this.#context = context;
    this.#recognition = new Recognition(candidates, context.set);
  }

  /** `files` are oldest first. */
  run(files: readonly TrackedFile[]): void {
    const { set, copies, selection, now, isFinal } = this.#context;
    const isKept = (file: TrackedFile): boolean => !file.isOverwritten && set.files.has(file);
    for (const file of files) if (isKept(file)) this.#locate(file);
    if (selection.layout === 'files') {
      for (const [key, entry] of this.#candidates.unclaimed)
        if (!this.#restarted.has(key)) this.#recognition.resume(entry);
      this.#collectSiblings();
    }
    // Newest first, so that a live file gets its copy before an older copy that it overwrote can.
    for (const file of files.toReversed()) {
      if (!isKept(file)) continue;
      if (file.isTruncated) this.#recoverTruncated(file);
      else if (file.missingSince !== undefined && file.identity.device === '') this.#recognition.findCopyOf(file);
    }
    this.#trackNewFiles();
    copies.settle(now, isFinal);
    // A whole generation that was never seen lies between the two.
    for (const copy of this.#copied.values()) if (set.withPath(copy.path).at(-1) !== copy.continuesIn) copy.unlink();
  }

  #locate(file: TrackedFile): void {
    const { set, now } = this.#context;
    const candidates = this.#candidates;
    if (file.handle) set.refresh(file, now);
    const found =
      this.#find(file, candidates.unclaimed) ?? (file.deletedAt ? undefined : this.#find(file, candidates.others()));
    // The inode of a file that is not held open may have gone to a new one.
    const entry = file.handle || found?.identity.bornAt === file.identity.bornAt ? found : undefined;
    if (!entry && file.name) this.#recognition.noteDeparture(file, file.name);
    set.place(file, entry);
    if (!entry) {
      if (!file.handle) file.missingSince ??= now;
      return;
    }
    file.missingSince = undefined;
    if (!file.handle) set.refresh(file, now);
    if (file.isTruncated) this.#restarted.add(keyOf(entry.identity));
    else candidates.claim(entry);
  }

  #find({ identity }: TrackedFile, entries: Map<string, Entry>): Entry | undefined {
    if (identity.device !== '') return entries.get(keyOf(identity));
    const devices = this.#devices.get(entries) ?? new Set(Array.from(entries.values(), (one) => one.identity.device));
    this.#devices.set(entries, devices);
    const found = [...devices].flatMap((device) => entries.get(keyOf({ ...identity, device })) ?? []);
    return found.find((entry) => entry.identity.bornAt === identity.bornAt) ?? found[0];
  }

  #collectSiblings(): void {
    const { set, copies, selection, since } = this.#context;
    const candidates = this.#candidates;
    const paths = new Set(Array.from(candidates.unclaimed.values(), ({ path }) => path));
    const isLog = (path: string): boolean => paths.has(path) || set.withPath(path).length > 0;
    for (const entry of candidates.unclaimed.values()) {
      const isMatched = selection.matches(entry.path);
      const original = candidates.rotatedFrom(entry.path) ?? withoutRotationInfix(entry.path);
      const mayBeCopy = original !== undefined && isLog(original) && !candidates.predatesStart(entry);
      if (isMatched && !mayBeCopy) continue;
      candidates.claim(entry);
      if (original === undefined || entry.modifiedAt < since || candidates.isTooOld(entry)) continue;
      if (!selection.excludes(entry.path)) copies.consider(original, entry, isMatched);
    }
  }

  #recoverTruncated(file: TrackedFile): void {
    const { set, copies, isSecondLook } = this.#context;
    const [key, { size }] = [keyOf(file.identity), file];
    if (copies.recover(file, isSecondLook) || this.#recognition.findCopyOf(file)) {
      if (file.size >= size) this.#copied.set(key, file);
      return;
    }
    // The listing may be older than the truncation, and so than the copy.
    if (!isSecondLook) {
      this.#candidates.claim(file);
      set.needsListing = true;
      return;
    }
    const unread = Math.max(0, file.size - file.read.offset);
    const message = `${file.path} was truncated and no copy of it was found beside it`;
    // The app may have written more after the last look at the file, however recent that was.
    const loss = unread > 0 ? `at least ${unread} bytes were not sent` : 'any lines written just before that are lost';
    if (unread > 0 || file.isLive) set.gap('truncated', unread, `${message}: ${loss}`);
    file.size = file.read.offset;
    file.isOverwritten = true;
    set.close(file);
    set.place(file, undefined);
  }

  #trackNewFiles(): void {
    const { set, selection } = this.#context;
    const byAge = selection.layout !== 'spool';
    const entries = [...this.#candidates.unclaimed.values()].sort(
      (a, b) =>
        (byAge && (a.identity.bornAt - b.identity.bornAt || a.modifiedAt - b.modifiedAt)) ||
        Number(selection.matches(a.path)) - Number(selection.matches(b.path)) ||
        (a.path < b.path ? -1 : 1),
    );
    const files = entries.flatMap((entry) => this.#trackNew(entry) ?? []);
    // Of more than can be held, those that were written last are the likeliest to be rotated.
    const held = files.sort((a, b) => a.modifiedAt - b.modifiedAt).slice(-set.descriptors.most);
    for (const file of held) set.hold(file);
  }

  #trackNew(entry: Entry): TrackedFile | undefined {
    const { set, selection, view } = this.#context;
    const candidates = this.#candidates;
    const { readFromTail, rereadTruncated } = selection.options;
    const isRestarted = this.#restarted.has(keyOf(entry.identity));
    const fromEnd = isRestarted ? !rereadTruncated : readFromTail && candidates.predatesStart(entry);
    if (!fromEnd && candidates.isTooOld(entry)) return undefined;
    const imported = isRestarted ? undefined : view.importedOffset?.(entry);
    let from = startOfFile;
    if (fromEnd || imported !== undefined) {
      const handle = set.open(entry, entry.identity);
      if (!handle) return undefined;
      try {
        from = handle.positionAt(imported ?? set.meter.linesEnd(handle), 0);
      } finally {
        handle.close();
      }
    }
    const path = selection.matches(entry.path) ? entry.path : (candidates.rotatedFrom(entry.path) ?? entry.path);
    const file = set.track(path, entry, from, !isRestarted && !this.#recognition.hadOtherContent(entry));
    file.isNewborn = !isRestarted && entry.identity.bornAt >= this.#context.since;
    const copy = this.#copied.get(keyOf(entry.identity));
    if (copy?.path === path && selection.layout === 'files') copy.continuesIn = file;
    return file;
  }
}
