/** One filesystem as the app sees it. */
export interface FileRoot {
  /** Differs between a container's instances, whose files are different files under the same paths. */
  id: string;
  /** The local directory that stands for `/`. */
  directory: string;
  /** Its container has exited, so nothing more will be written here. */
  ended: boolean;
}

/** Where a source's files are. */
export interface FileView {
  /** Oldest first. Cheap: the tailer asks on every poll. */
  roots(): readonly FileRoot[];
  /** Everything under an ended root is acknowledged, so it can be let go. */
  release(root: FileRoot): void;
  /** Why there is no root to read, with what to change. */
  problem(): string | undefined;
  close(): void;
}
