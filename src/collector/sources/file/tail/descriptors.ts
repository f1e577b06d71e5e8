import type { FileBudget } from './file-budget.ts';
import type { Name } from './listing.ts';
import type { Identity, OpenFile } from './open-file.ts';

/** A file that can be held open. It may be closed whenever another one is opened, by any source. */
export interface Holder {
  handle: OpenFile | undefined;
  readonly name: Name | undefined;
  readonly identity: Identity;
}

/**
 * Why a file is open, in the order in which files are closed. `idle`: all of it is acknowledged. `borrowed`: it was
 * opened only to be read. `backlog`: it was seen to grow. `pinned`: it has a backlog and no name to open it by.
 */
export type Rank = 'idle' | 'borrowed' | 'backlog' | 'pinned';

const closable: readonly Rank[] = ['idle', 'borrowed', 'backlog'];

export interface Keeper {
  /** From a fresh look, since a file may have grown or been deleted unnoticed. */
  needOf(holder: Holder): Exclude<Rank, 'borrowed'>;
  evict(holder: Holder): void;
}

/** One source's open files, kept within its own limit and the process's. */
export class Descriptors {
  limit = Number.POSITIVE_INFINITY;
  count = 0;
  /** Each in the order of entry. */
  readonly ranks: Record<Rank, Set<Holder>> = {
    idle: new Set(),
    borrowed: new Set(),
    backlog: new Set(),
    pinned: new Set(),
  };
  readonly #budget: FileBudget;
  readonly #keeper: Keeper;

  constructor(budget: FileBudget, keeper: Keeper) {
    this.#budget = budget;
    this.#keeper = keeper;
    budget.members.add(this);
  }

  get most(): number {
    return Math.min(this.limit, this.#budget.maxOpenFiles);
  }

  /** Counts an open file, or moves it to the end of a rank. */
  put(holder: Holder, rank: Rank): void {
    if (!holder.handle) return;
    if (!this.#unrank(holder)) this.#add(1);
    this.ranks[rank].add(holder);
  }

  /** The holder gives up its handle, which stays open. */
  detach(holder: Holder): OpenFile | undefined {
    const { handle } = holder;
    if (this.#unrank(holder)) this.#add(-1);
    holder.handle = undefined;
    return handle;
  }

  close(holder: Holder): void {
    this.detach(holder)?.close();
  }

  /** Closes files, of ranks up to `upTo`, until `wanted` more may be opened. False if that cannot be done. */
  makeRoom(wanted = 1, upTo: Rank = 'backlog'): boolean {
    const budget = this.#budget;
    const ranks = closable.slice(0, closable.indexOf(upTo) + 1);
    while (this.count + wanted > this.limit) if (!ranks.some((rank) => this.#closeOne(rank))) return false;
    while (budget.openFiles + wanted > budget.maxOpenFiles) {
      const members = budget.byOpenFiles();
      if (ranks.some((rank) => members.some((member) => member.#closeOne(rank)))) continue;
      // One dead sink's deleted files must not keep another source from opening anything.
      const [largest = this] = members;
      const [oldest] = largest.ranks.pinned;
      if (upTo !== 'backlog' || !oldest || this.count > 0 || largest.count < 2) return false;
      largest.#keeper.evict(oldest);
    }
    return true;
  }

  leave(): void {
    this.#budget.members.delete(this);
  }

  #closeOne(rank: Rank): boolean {
    for (const holder of this.ranks[rank]) {
      const need = this.#keeper.needOf(holder);
      if (need === 'pinned' || (need === 'backlog' && rank === 'idle')) {
        this.put(holder, need);
        continue;
      }
      this.#keeper.evict(holder);
      return true;
    }
    return false;
  }

  #unrank(holder: Holder): boolean {
    const { idle, borrowed, backlog, pinned } = this.ranks;
    return backlog.delete(holder) || idle.delete(holder) || borrowed.delete(holder) || pinned.delete(holder);
  }

  #add(count: number): void {
    this.count += count;
    this.#budget.openFiles += count;
  }
}
