import type { Holder } from './descriptors.ts';
import type { FileSet } from './file-set.ts';
import type { Entry } from './listing.ts';
import type { Identity, OpenFile } from './open-file.ts';
import type { Position } from './position.ts';
import type { TrackedFile } from './tracked-file.ts';

/** An untracked file that is named like a rotation of `path`: a copy, or a whole generation that was never seen. */
export class Sibling implements Holder {
  path: string;
  name: Entry;
  isMatched: boolean;
  /** Held while there is room, since rotation often compresses or deletes a copy straight after the truncation. */
  handle: OpenFile | undefined;
  /** The file that it was last seen to be a copy of, with its own end then and since when. */
  copyOf: { original: TrackedFile; end: Position; since: number } | undefined;
  readonly #set: FileSet;
  #measured = { allocated: 0, end: 0 };

  constructor(set: FileSet, path: string, name: Entry, isMatched: boolean) {
    this.#set = set;
    this.path = path;
    this.name = name;
    this.isMatched = isMatched;
  }

  get identity(): Identity {
    return this.name.identity;
  }

  open(): OpenFile | undefined {
    return this.#set.reopen(this);
  }

  /** Where its text ends, or -1 if it cannot be opened. */
  size(): number {
    const handle = this.open();
    if (!handle) return -1;
    const allocated = handle.size();
    if (allocated !== this.#measured.allocated)
      this.#measured = { allocated, end: this.#set.meter.textEnd(handle, allocated) };
    return this.#measured.end;
  }

  holds(position: Position): boolean {
    return this.open()?.holds(position) ?? false;
  }
}
