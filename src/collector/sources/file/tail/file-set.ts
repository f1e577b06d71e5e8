import { hostname } from 'node:os';
import { errorCode } from '../../../../errors.ts';
import type { Logger } from '../../../../log.ts';
import type { Losses } from '../../../runtime/losses.ts';
import type { SavedFile } from '../offsets/saved.ts';
import { Agenda } from './agenda.ts';
import { localPath, wasOpenedAt } from './confine.ts';
import { Descriptors, type Holder, type Keeper, type Rank } from './descriptors.ts';
import { Dormant } from './dormant.ts';
import { type FileBudget, stateBytesOf } from './file-budget.ts';
import type { Entry, Name } from './listing.ts';
import { MultiMap } from './multi-map.ts';
import { type Identity, OpenFile } from './open-file.ts';
import type { Position } from './position.ts';
import { Problems } from './problems.ts';
import { printable } from './raw-names.ts';
import type { TextMeter } from './text-meter.ts';
import { type Surroundings, TrackedFile } from './tracked-file.ts';
import { explainUnreadable } from './unreadable.ts';

/** A source may know this many files whatever the others have taken. */
const assuredFiles = 16;
/** A file counts as being written to for this long after its last write. */
export const recentMs = 10_000;

let lastGeneration = 0;

/** The files of one source, and the ways in and out of that set. Nothing here goes through all of them. */
export class FileSet implements Surroundings, Keeper {
  /** Oldest first. */
  readonly files = new Set<TrackedFile>();
  /** Those that are deleted, out of sight, missing or overwritten. */
  readonly unnamed = new Set<TrackedFile>();
  /** Those that were lately written to. */
  readonly recent = new Set<TrackedFile>();
  /** Those with a NUL tail, in which a write may show in nothing but the content. */
  readonly padded = new Set<TrackedFile>();
  /** Those that are not what or where they were, for the next scan to look into. */
  readonly suspects = new Set<TrackedFile>();
  /** Those that were added or moved, or whose offsets were, since they were last stored. */
  readonly unsaved = new Set<TrackedFile>();
  readonly dormant = new Dormant();
  readonly agenda = new Agenda();
  readonly descriptors: Descriptors;
  readonly problems: Problems;
  readonly meter: TextMeter;
  readonly losses: Losses;
  /** Only a listing of everything will do. */
  needsListing = true;
  /** A file was added, moved or retired since the offsets were last stored. */
  hasNewIdentities = true;
  readonly #budget: FileBudget;
  readonly #log: Logger;
  readonly #byInode = new MultiMap<TrackedFile>();
  /** By `path`, and by the resolved path of `name`. */
  readonly #byPath = new MultiMap<TrackedFile>();
  /** Those for which there was no descriptor. */
  readonly #starved = new Set<TrackedFile>();

  constructor(budget: FileBudget, meter: TextMeter, losses: Losses, log: Logger) {
    this.#budget = budget;
    this.#log = log;
    this.meter = meter;
    this.losses = losses;
    this.problems = new Problems(log);
    this.descriptors = new Descriptors(budget, this);
  }

  withInode(inode: string): readonly TrackedFile[] {
    return this.#byInode.get(inode);
  }

  /** Oldest first. */
  withPath(path: string): TrackedFile[] {
    const files = this.#byPath.get(path).filter((file) => file.path === path);
    return files.length > 1 ? files.sort((a, b) => a.order - b.order) : files;
  }

  at({ root, resolvedPath }: Pick<Name, 'root' | 'resolvedPath'>): TrackedFile[] {
    return this.#byPath
      .get(resolvedPath)
      .filter(({ name }) => name?.resolvedPath === resolvedPath && name.root.id === root.id);
  }

  /** About how many more files of such a path there is memory for. */
  roomFor(path: string): number {
    return Math.max(assuredFiles - this.files.size, Math.floor(this.#budget.freeStateBytes / stateBytesOf(path)));
  }

  /**
   * Nothing if the name cannot be opened now, or has come to mean another file. The caller closes the result, or gives
   * it to a file, before it opens another.
   */
  open(name: Name, expected: Identity, upTo?: Rank): OpenFile | undefined {
    if (!this.descriptors.makeRoom(1, upTo)) return undefined;
    const local = localPath(name.root, name.resolvedPath);
    let handle: OpenFile | undefined;
    try {
      handle = new OpenFile(local);
      const isSame = handle.identity.inode === expected.inode && handle.identity.bornAt >= expected.bornAt;
      if (isSame && wasOpenedAt(handle.descriptor, name.root, name.resolvedPath)) {
        this.problems.clear(name.path);
        return handle;
      }
    } catch (error) {
      const code = errorCode(error);
      if ((code === 'EMFILE' || code === 'ENFILE') && this.#budget.openFiles > 1) {
        this.#budget.noteExhaustion();
        return this.open(name, expected, upTo);
      }
      if (code !== 'ENOENT') {
        handle?.close();
        this.problems.add(name.path, explainUnreadable(name.path, local, error));
        return undefined;
      }
    }
    handle?.close();
    const files = this.at(name);
    for (const file of files) this.suspects.add(file);
    this.needsListing ||= files.length === 0;
    return undefined;
  }

  /** The handle is good until another file is opened, unless that takes the place of no more than an idle one. */
  reopen(holder: Holder, upTo?: Rank): OpenFile | undefined {
    if (holder.handle || !holder.name) return holder.handle;
    holder.handle = this.open(holder.name, holder.identity, upTo);
    if (holder instanceof TrackedFile && holder.read.offset > 0 && holder.handle) this.#closeIfReborn(holder);
    this.descriptors.put(holder, 'borrowed');
    if (!(holder instanceof TrackedFile)) return holder.handle;
    if (holder.handle) this.#look(holder, Date.now());
    else if (!this.descriptors.makeRoom(1, upTo)) this.#starved.add(holder);
    return holder.handle;
  }

  /** The inode of a file that was closed may have gone to a new one under the same name. */
  #closeIfReborn(file: TrackedFile): void {
    if (file.handle?.identity.bornAt === file.identity.bornAt) return;
    this.descriptors.close(file);
    this.suspects.add(file);
  }

  /** Notices growth, truncation and deletion. A closed file that has changed is opened again, so that it is held. */
  refresh(file: TrackedFile, now: number): void {
    if (file.isOverwritten) return;
    if (file.handle) this.#look(file, now);
    else if (!file.name) return;
    else if (file.padding?.kind === 'nuls') this.reopen(file, 'borrowed');
    else if (!file.isUntouched()) this.hold(file);
  }

  /** Opens a file that may be deleted before its turn to be read comes. */
  hold(file: TrackedFile): void {
    if (this.reopen(file)) this.#rank(file);
  }

  #look(file: TrackedFile, now: number): void {
    const { size, modifiedAt, padding } = file;
    file.refresh(now);
    const hasGrown = file.size > size;
    if (hasGrown) this.#rank(file);
    if (hasGrown || (file.modifiedAt !== modifiedAt && now - file.modifiedAt < recentMs)) this.recent.add(file);
    this.review(file);
    if (file.padding?.kind === 'compressed' && !padding)
      this.#log.info(`${printable(file.path)} is compressed, and is not read`);
  }

  /** Acts on what a look at a file or a read of it has found. */
  review(file: TrackedFile): void {
    if (!this.files.has(file) || file.isOverwritten) return;
    if (file.isTruncated || (file.deletedAt !== undefined && file.name)) this.suspects.add(file);
    if (file.padding?.kind === 'nuls') this.padded.add(file);
    else this.padded.delete(file);
  }

  #rank(file: TrackedFile): void {
    this.descriptors.put(file, file.isFullyAcked ? 'idle' : 'backlog');
  }

  needOf(holder: Holder): 'idle' | 'backlog' | 'pinned' {
    if (!(holder instanceof TrackedFile)) return holder.handle?.isDeleted() ? 'pinned' : 'backlog';
    if (!holder.isUntouched() || holder.padding) holder.refresh(Date.now());
    this.review(holder);
    if (holder.isFullyAcked) return 'idle';
    return holder.name && holder.deletedAt === undefined ? 'backlog' : 'pinned';
  }

  evict(holder: Holder): void {
    if (!(holder instanceof TrackedFile)) this.descriptors.close(holder);
    else if (holder.name && holder.deletedAt === undefined) this.close(holder);
    else if (holder.isFullyAcked) this.retire(holder);
    else this.abandon(holder, 'held_limit', 'it was deleted, and the process has no descriptor left to hold it');
  }

  close(file: TrackedFile): void {
    this.descriptors.close(file);
    file.rest();
  }

  acknowledge(file: TrackedFile, position: Position): void {
    file.acknowledge(position);
    if (this.files.has(file)) this.unsaved.add(file);
    if (!file.isFullyAcked) return;
    if (file.handle) this.#rank(file);
    else file.rest();
    for (const starved of this.#starved) starved.wake();
    this.#starved.clear();
  }

  /** Adds a file, not yet open. `isFirstContent` is false if the inode may have held other lines, with another id. */
  track(path: string, entry: Entry, from: Position, isFirstContent: boolean): TrackedFile {
    const { identity, size, modifiedAt } = entry;
    const { inode, bornAt } = identity;
    const now = Date.now();
    if (!isFirstContent) lastGeneration = Math.max(lastGeneration + 1, now);
    const id = [hostname(), inode, bornAt, isFirstContent ? 0 : lastGeneration].join(':');
    // A file that was truncated in this very scan may be shorter by now.
    const known = isFirstContent ? Math.max(size, from.offset) : from.offset;
    const file = this.restore({ id, path, inode, bornAt, size: known, acked: from }, identity);
    if (known === size) Object.assign(file, { allocated: size, modifiedAt });
    if (now - modifiedAt < recentMs) this.recent.add(file);
    this.place(file, entry);
    this.#noteIdentity(file);
    return file;
  }

  /** Adds a file that has no name until a scan finds it. */
  restore(saved: SavedFile, identity = { device: '', inode: saved.inode, bornAt: saved.bornAt }): TrackedFile {
    const file = new TrackedFile(saved, identity, this, Date.now());
    file.hasNews = true;
    this.files.add(file);
    this.#index(file);
    return file;
  }

  /** Says where a file is now, if anywhere. */
  place(file: TrackedFile, entry: Entry | undefined, path = file.path): void {
    const hasMoved = file.name?.path !== entry?.path;
    this.#unindex(file);
    file.name = entry && {
      root: entry.root,
      path: entry.path === path ? path : entry.path,
      resolvedPath: entry.resolvedPath === path ? path : entry.resolvedPath,
      isLink: entry.isLink,
    };
    file.identity = entry?.identity ?? file.identity;
    file.path = path;
    this.#index(file);
    if (entry && this.descriptors.ranks.pinned.has(file)) this.#rank(file);
    // A rotation can end the wait for a line's end.
    if (file.hasNews || (hasMoved && file.read.offset < file.size)) file.wake();
  }

  /** Lets a file go on in another that has the same content. */
  moveTo(file: TrackedFile, entry: Entry, handle: OpenFile): void {
    this.descriptors.close(file);
    file.handle = handle;
    file.startOver(handle);
    this.place(file, { ...entry, identity: handle.identity });
    this.#rank(file);
    this.review(file);
    this.#noteIdentity(file);
  }

  #noteIdentity(file: TrackedFile): void {
    this.unsaved.add(file);
    this.hasNewIdentities = true;
  }

  #index(file: TrackedFile): void {
    const { path, name } = file;
    this.#byInode.add(file.identity.inode, file);
    this.#byPath.add(path, file);
    if (!name) this.unnamed.add(file);
    else if (name.resolvedPath !== path) this.#byPath.add(name.resolvedPath, file);
    this.#budget.stateBytes += stateBytesOf(path);
  }

  #unindex(file: TrackedFile): void {
    this.#byInode.delete(file.identity.inode, file);
    this.#byPath.delete(file.path, file);
    if (file.name) this.#byPath.delete(file.name.resolvedPath, file);
    this.unnamed.delete(file);
    this.#budget.stateBytes -= stateBytesOf(file.path);
  }

  forget(file: TrackedFile): void {
    if (!this.files.delete(file)) return;
    file.unlink();
    this.close(file);
    this.#unindex(file);
    this.agenda.remove(file);
    this.problems.clear(file.name?.path ?? file.path);
    for (const files of [this.recent, this.padded, this.suspects, this.unsaved, this.#starved]) files.delete(file);
  }

  /** Forgets a file that is out of sight, but for its offset. */
  retire(file: TrackedFile): void {
    this.hasNewIdentities = true;
    if (file.acked.offset > 0 && this.files.has(file)) this.dormant.add({ ...file.save(), goneAt: Date.now() });
    this.forget(file);
  }

  /** Retires a file and reports what had not been read of it. What is already in a batch is still sent. */
  abandon(file: TrackedFile, reason: string, cause: string): void {
    const bytes = Math.max(0, file.size - file.read.offset);
    if (bytes > 0) this.gap(reason, bytes, `${bytes} bytes of ${file.path} were not sent: ${cause}`);
    this.retire(file);
  }

  gap(reason: string, bytes: number, message: string): void {
    this.losses.gap(reason, bytes, printable(message));
  }

  /** Gives back the descriptors and the memory. The files can still be reported on. */
  leave(): void {
    for (const file of this.files) {
      this.close(file);
      this.#budget.stateBytes -= stateBytesOf(file.path);
    }
    this.descriptors.leave();
  }
}
