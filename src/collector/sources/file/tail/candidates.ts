import { isNamedCompressed } from './compressed.ts';
import type { Entry, Listing, Name } from './listing.ts';
import { keyOf } from './open-file.ts';
import { withoutRotationSuffix } from './rotation-names.ts';
import type { ScanContext } from './scan.ts';

/** In how many names that no glob matches a lost file is looked for. */
const maxOtherNames = 20_000;
/** How many new files past the limit may gather before the oldest are put back. */
const surplus = 2048;

/** The names that a scan has to account for: all that it met, but for those of known files that have not changed. */
export class Candidates {
  /** Files that a glob matches, or that are named like a rotation of one, and that no known file has claimed. */
  readonly unclaimed = new Map<string, Entry>();
  /** How many new files there is no memory for. */
  waiting = 0;
  readonly #listing: Listing;
  readonly #context: ScanContext;
  readonly #otherNames: Name[] = [];
  #others: Map<string, Entry> | undefined;
  #newCount = 0;
  #checkAt = surplus;

  constructor(listing: Listing, context: ScanContext) {
    this.#listing = listing;
    this.#context = context;
  }

  add(name: Name): void {
    const { selection, set, since } = this.#context;
    if ((name.isLink && selection.options.ignoreSymlink) || isNamedCompressed(name.path)) return;
    const isMatched = selection.matches(name.path);
    if (!isMatched && this.rotatedFrom(name.path) === undefined) {
      this.#addOther(name);
      return;
    }
    const entry = this.#listing.stat(name);
    if (!entry) return;
    if (set.withInode(entry.identity.inode).length === 0) {
      // What was rotated out of the glob before the first start is history.
      if (!isMatched && entry.modifiedAt < since) return;
      if (this.isTooOld(entry) && !(selection.options.readFromTail && this.predatesStart(entry))) {
        this.#addOther(name);
        return;
      }
      this.#newCount++;
    }
    const known = this.unclaimed.get(keyOf(entry.identity));
    // Of several names for one file, the file's own is the one that rotation moves.
    const isBetter = !known || (isMatched && (known.isLink || !selection.matches(known.path)));
    if (isBetter) this.unclaimed.set(keyOf(entry.identity), entry);
    if (this.#newCount >= this.#checkAt) this.keepWithinMemory();
  }

  #addOther(name: Name): void {
    if (name.isLink || this.#otherNames.length >= maxOtherNames) return;
    this.#otherNames.push(name);
    const entry = this.#others && this.#listing.stat(name);
    if (entry) this.#others?.set(keyOf(entry.identity), entry);
  }

  /** Everything else. It is stat-ed only when a file must be looked for. */
  others(): Map<string, Entry> {
    if (this.#others) return this.#others;
    const entries = this.#otherNames.flatMap((name) => this.#listing.stat(name) ?? []);
    this.#others = new Map(entries.map((entry) => [keyOf(entry.identity), entry]));
    return this.#others;
  }

  claim(entry: Pick<Entry, 'identity'>): void {
    for (const entries of [this.unclaimed, this.#others]) entries?.delete(keyOf(entry.identity));
  }

  /** Keeps the new files that were written last. The next generation of a known log never waits. */
  keepWithinMemory(): void {
    const { set } = this.#context;
    this.#checkAt = this.#newCount + surplus;
    const [sample] = this.unclaimed.values();
    const room = Math.max(0, sample ? set.roomFor(sample.path) : 0);
    if (this.#newCount <= room) return;
    const isNew = ({ identity, path }: Entry): boolean =>
      set.withInode(identity.inode).length === 0 && set.withPath(this.rotatedFrom(path) ?? path).length === 0;
    const left = [...this.unclaimed.values()].filter(isNew).sort((a, b) => b.modifiedAt - a.modifiedAt);
    for (const entry of left.slice(room)) this.claim(entry);
    this.waiting += Math.max(0, left.length - room);
  }

  rotatedFrom(path: string): string | undefined {
    const original = withoutRotationSuffix(path);
    return original !== undefined && this.#context.selection.matches(original) ? original : undefined;
  }

  predatesStart({ modifiedAt, identity }: Entry): boolean {
    const { since, isFirst } = this.#context;
    return modifiedAt < since || (isFirst && identity.bornAt < since);
  }

  isTooOld({ modifiedAt }: Pick<Entry, 'modifiedAt'>): boolean {
    const { ignoreOlder } = this.#context.selection.options;
    return Boolean(ignoreOlder && this.#context.now - modifiedAt > ignoreOlder);
  }
}
