import type { Budget } from '../../../runtime/budget.ts';
import type { Descriptors } from './descriptors.ts';

/** What a known file costs, with its share of the garbage of a scan and a save. */
const bytesPerFile = 1024;
/** After running out of descriptors, the lower limit that this taught holds for so long. */
const cautionMs = 60_000;

const budgets = new WeakMap<Budget, FileBudget>();

export function stateBytesOf(path: string): number {
  return bytesPerFile + 2 * path.length;
}

/** The descriptors and the memory that all file sources of a process have between them. */
export class FileBudget {
  readonly members = new Set<Descriptors>();
  openFiles = 0;
  stateBytes = 0;
  readonly #budget: Budget;
  #caution = { limit: 0, until: 0 };

  static of(budget: Budget): FileBudget {
    const shared = budgets.get(budget) ?? new FileBudget(budget);
    budgets.set(budget, shared);
    return shared;
  }

  private constructor(budget: Budget) {
    this.#budget = budget;
  }

  get maxOpenFiles(): number {
    const { openFiles } = this.#budget;
    return Date.now() < this.#caution.until ? Math.min(openFiles, this.#caution.limit) : openFiles;
  }

  get freeStateBytes(): number {
    return this.#budget.fileStateBytes - this.stateBytes;
  }

  /** The system refused a descriptor, so something else in the process has more than its reserve. */
  noteExhaustion(): void {
    this.#caution = { limit: Math.max(1, Math.floor(this.openFiles * 0.75)), until: Date.now() + cautionMs };
  }

  /** The source that holds the most goes first. */
  byOpenFiles(): Descriptors[] {
    return [...this.members].sort((a, b) => b.count - a.count);
  }
}
