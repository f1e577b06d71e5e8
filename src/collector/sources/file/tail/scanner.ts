import { describeError } from '../../../../errors.ts';
import { Candidates } from './candidates.ts';
import { resolveInRoot } from './confine.ts';
import type { FileRoot } from './file-view.ts';
import { child, Listing, type Name, type Place } from './listing.ts';
import { keyOf } from './open-file.ts';
import { Scan, type ScanContext } from './scan.ts';
import type { TrackedFile } from './tracked-file.ts';

/** Decides what a scan has to look at: everything that the globs reach, or only some places that have changed. */
export class Scanner {
  listing = new Listing({ globs: [], hidden: [] });
  /** How many new files there is no memory for. */
  waiting = 0;
  #listings = 0;

  scanAll(roots: readonly FileRoot[], context: ScanContext): void {
    const { set, selection } = context;
    const number = ++this.#listings;
    const hidden = resolveHidden(roots, selection.hidden);
    this.listing = new Listing({ globs: selection.globs, hidden, share: context.view.scanShare });
    const candidates = new Candidates(this.listing, context);
    const isSettled = (name: Name): boolean => {
      const file = set.at(name).find((one) => one.name?.path === name.path);
      if (!file || file.isTruncated || set.suspects.has(file) || !file.isUntouched()) return false;
      if (name.isLink && selection.options.ignoreSymlink) return false;
      file.listedIn = number;
      return true;
    };
    set.needsListing = false;
    this.waiting = 0;
    this.#attempt(candidates, context, () => {
      this.listing.listAll(roots, (name) => isSettled(name) || candidates.add(name));
      set.suspects.clear();
      const unsettled = new Set<TrackedFile>();
      if (roots.length > 0) for (const file of set.files) if (file.listedIn !== number) unsettled.add(file);
      return unsettled;
    });
  }

  /** Costs the same however many other files there are. */
  scanPlaces(places: readonly Place[], context: ScanContext): void {
    const { set } = context;
    const candidates = new Candidates(this.listing, context);
    this.#attempt(candidates, context, () => {
      const files = new Set(set.suspects);
      set.suspects.clear();
      for (const { directory, name } of places)
        for (const file of set.at({ root: directory.root, resolvedPath: child(directory.resolvedPath, name) }))
          files.add(file);
      for (const { name } of files) if (name) candidates.add(name);
      for (const place of places) this.listing.revisit(place, (name) => candidates.add(name));
      // A file may have come back under any of these names.
      for (const { identity } of candidates.others().values())
        for (const file of set.withInode(identity.inode)) if (!file.name) files.add(file);
      return files;
    });
  }

  #attempt(candidates: Candidates, context: ScanContext, gather: () => Set<TrackedFile>): void {
    const { set } = context;
    try {
      const files = gather();
      // A second name for a known file is no new file.
      for (const [key, entry] of candidates.unclaimed) {
        for (const file of set.withInode(entry.identity.inode)) {
          if (files.has(file) || (file.identity.device !== '' && keyOf(file.identity) !== key)) continue;
          files.add(file);
          const own = file.name && this.listing.stat(file.name);
          if (own && keyOf(own.identity) === key && !own.isLink && context.selection.matches(own.path))
            candidates.unclaimed.set(key, own);
        }
      }
      candidates.keepWithinMemory();
      new Scan(candidates, context).run([...files].sort((a, b) => a.order - b.order));
      this.waiting += candidates.waiting;
    } catch (error) {
      this.listing.problems.set('', `cannot scan for files: ${describeError(error)}`);
    }
  }
}

/** In most images /var/run links to /run, so a mount is not where the Pod spec says. */
function resolveHidden(roots: readonly FileRoot[], hidden: readonly string[]): string[] {
  const resolved = roots.flatMap((root) =>
    hidden.flatMap((path) => {
      try {
        return resolveInRoot(root, path);
      } catch {
        return [];
      }
    }),
  );
  return [...hidden, ...resolved];
}
