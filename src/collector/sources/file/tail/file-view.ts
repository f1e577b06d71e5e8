import type { Entry } from './listing.ts';

/** One filesystem as the app sees it. */
export interface FileRoot {
  /** Differs between a container's instances, whose files are different files under the same paths. */
  id: string;
  /** The local directory that stands for `/`. */
  directory: string;
  /** Paths that lie elsewhere than under `directory`, longest first. */
  mounts?: readonly { path: string; directory: string }[];
  /** Whether an open file is of this root, where its path cannot tell. */
  holds?(descriptor: number): boolean;
  /** Its container has exited, so nothing more will be written here. */
  ended: boolean;
}

/** Bounds what looking for files may cost, where those who make the directories share the process with others. */
export interface ScanShare {
  /** The most names that one listing reads. */
  readonly maxNames: number;
  /** The most directories and links that it keeps. */
  readonly maxKept: number;
  /** If not, `resume` is called when it may. */
  mayScan(resume: () => void): boolean;
  spent(ms: number): void;
}

/** Where a source's files are. */
export interface FileView {
  /** Oldest first. Cheap: the tailer asks on every poll. */
  roots(): readonly FileRoot[];
  /** Everything under an ended root is acknowledged, so it can be let go. */
  release(root: FileRoot): void;
  /** Why there is no root to read, with what to change. */
  problem(): string | undefined;
  /** `listener` is to be called when `roots` has changed. */
  subscribe?(listener: () => void): void;
  /** Where to start in a file that is new to the source, if another collector has sent some of it. */
  importedOffset?(file: Entry): number | undefined;
  scanShare?: ScanShare;
  close(): void;
}
