// Content that was sent before, under another inode or before an absence, goes on at its offset.
import { fstatSync } from 'node:fs';
import type { SavedFile } from '../offsets/saved.ts';
import type { Candidates } from './candidates.ts';
import type { FileSet } from './file-set.ts';
import type { Entry, Name } from './listing.ts';
import { MultiMap } from './multi-map.ts';
import { keyOf, type OpenFile } from './open-file.ts';
import { headBytes, type Position, tailBytes } from './position.ts';
import type { TrackedFile } from './tracked-file.ts';

/** How many of a path's latest files a new one is compared with. */
export const comparedGenerations = 8;

/** Many files may start with the same few bytes, so only more than this is proof by itself. */
export const isProof = ({ offset }: Position): boolean => offset > tailBytes;

/** Lives for one scan. */
export class Recognition {
  readonly #candidates: Candidates;
  readonly #set: FileSet;
  /** The names that files lost in this scan. */
  readonly #departures = new Map<TrackedFile, Name>();
  readonly #rewritten = new Set<Entry>();
  #byHead: MultiMap<Entry> | undefined;

  constructor(candidates: Candidates, set: FileSet) {
    this.#candidates = candidates;
    this.#set = set;
  }

  noteDeparture(file: TrackedFile, name: Name): void {
    this.#departures.set(file, name);
  }

  /** Whether the inode was known once, with content that it no longer has. */
  hadOtherContent(entry: Entry): boolean {
    return this.#rewritten.has(entry);
  }

  /** Claims a new entry if it is a file that has come back, or a copy that has taken a known file's place. */
  resume(entry: Entry): void {
    const set = this.#set;
    const { inode, bornAt } = entry.identity;
    const itself = set.dormant.byInode.get(inode).findLast((saved) => saved.bornAt === bornAt);
    const known = set
      .withPath(entry.path)
      .slice(-comparedGenerations)
      .filter((file) => this.#mayBeReplacedBy(file, entry))
      .sort((a, b) => b.size - a.size);
    const gone = set.dormant.byPath
      .get(entry.path)
      .slice(-comparedGenerations)
      .filter(({ acked, size }) => isProof(acked) && size <= entry.size)
      .sort((a, b) => b.acked.offset - a.acked.offset);
    const handle = itself || known.length + gone.length > 0 ? set.open(entry, entry.identity) : undefined;
    if (!handle) return;
    const isBack = itself !== undefined && handle.holds(itself.acked);
    if (itself && !isBack) {
      set.dormant.delete(itself);
      this.#rewritten.add(entry);
    }
    const replaced = isBack ? undefined : known.find((file) => set.files.has(file) && handle.holds(file.furthestKnown));
    const saved = isBack ? itself : gone.find((other) => other !== itself && handle.holds(other.acked));
    const file = replaced ?? (saved && this.#revive(saved));
    if (!file) {
      handle.close();
      return;
    }
    this.#keepLateWrites(file, entry);
    set.moveTo(file, entry, handle);
    this.#candidates.claim(entry);
  }

  #mayBeReplacedBy(file: TrackedFile, entry: Entry): boolean {
    const known = file.furthestKnown;
    if (file.name || file.isTruncated || known.offset === 0 || entry.size < file.size) return false;
    if (isProof(known)) return true;
    // A few bytes count only if they are all of a file that went from this very place as the new one came.
    if (known.offset < file.size || this.#departures.get(file)?.resolvedPath !== entry.resolvedPath) return false;
    if (!file.handle) return entry.size > file.size;
    const { nlink, ctimeMs } = fstatSync(file.handle.descriptor);
    const [bornAt, deletedAt] = [entry.identity.bornAt, Math.floor(ctimeMs)];
    return nlink === 0 && (bornAt === deletedAt || bornAt === 0 ? entry.size > file.size : bornAt < deletedAt);
  }

  #revive(saved: SavedFile): TrackedFile {
    const { goneAt, ...file } = saved;
    this.#set.dormant.delete(saved);
    return this.#set.restore(file);
  }

  /** An app that has the replaced file open goes on writing there. */
  #keepLateWrites(file: TrackedFile, entry: Entry): void {
    const set = this.#set;
    const handle = set.descriptors.detach(file);
    if (!handle) return;
    const old = { ...entry, identity: file.identity, size: file.size };
    const rest = set.track(file.path, old, handle.positionAt(file.size, file.read.line), false);
    set.moveTo(rest, old, handle);
    set.place(rest, undefined);
    set.refresh(rest, Date.now());
  }

  /** Moves a truncated or missing file to a copy under any name. */
  findCopyOf(file: TrackedFile): boolean {
    const set = this.#set;
    if (!isProof(file.read)) return false;
    for (const entry of this.#entriesByHead().get(String(file.read.head))) {
      const key = keyOf(entry.identity);
      const isTaken = set.withInode(entry.identity.inode).some((other) => other.name && keyOf(other.identity) === key);
      const handle = entry.size >= file.read.offset && !isTaken ? set.open(entry, entry.identity) : undefined;
      if (handle?.holds(file.read) && set.files.has(file)) {
        set.moveTo(file, entry, handle);
        this.#candidates.claim(entry);
        return true;
      }
      handle?.close();
    }
    return false;
  }

  /** Each is opened once, however many files are looked for. */
  #entriesByHead(): MultiMap<Entry> {
    if (this.#byHead) return this.#byHead;
    this.#byHead = new MultiMap();
    for (const entry of [...this.#candidates.unclaimed.values(), ...this.#candidates.others().values()]) {
      const handle: OpenFile | undefined = entry.size > tailBytes ? this.#set.open(entry, entry.identity) : undefined;
      if (handle) this.#byHead.add(String(handle.headChecksum(headBytes)), entry);
      handle?.close();
    }
    return this.#byHead;
  }
}
