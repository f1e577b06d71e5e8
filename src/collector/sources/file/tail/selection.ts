import { unlessTooCostly } from '../../../../language/regexp/engine.ts';
import type { SourceOptions } from '../../../../language/sources/file.ts';
import { compileGlob, type Glob } from '../../../../language/sources/glob.ts';

export type TailOptions = Pick<
  SourceOptions,
  | 'excludeFiles'
  | 'ignoreOlder'
  | 'ignoreSymlink'
  | 'readFromTail'
  | 'rereadTruncated'
  | 'cleanFiles'
  | 'fdHoldTimeoutWhenInactive'
  | 'fdHoldTimeoutWhenRemove'
  | 'watcher'
>;

/**
 * How a source's files relate. `files` are logs of their own. A runtime's `nodeLog` files and the segments of a `spool`
 * are parts of one stream, so they are read in order and a record may span two of them.
 */
export type Layout = 'files' | 'nodeLog' | 'spool';

const rememberedPaths = 1024;

/** Which files a source reads, and how. */
export class Selection {
  readonly globs: readonly Glob[];
  readonly hidden: readonly string[];
  readonly layout: Layout;
  readonly options: TailOptions;
  readonly #verdicts = new Map<string, boolean>();

  constructor(paths: readonly string[], hidden: readonly string[], layout: Layout, options: TailOptions) {
    this.globs = paths.map(compileGlob);
    this.hidden = hidden;
    this.layout = layout;
    this.options = options;
  }

  matches(path: string): boolean {
    let verdict = this.#verdicts.get(path);
    if (verdict === undefined) {
      verdict = this.globs.some((glob) => glob.matches(path)) && !this.excludes(path);
      if (this.#verdicts.size >= rememberedPaths) this.#verdicts.clear();
      this.#verdicts.set(path, verdict);
    }
    return verdict;
  }

  excludes(path: string): boolean {
    return this.options.excludeFiles.some((pattern) => unlessTooCostly(() => pattern.test(path)));
  }
}
