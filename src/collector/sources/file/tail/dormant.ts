import type { SavedFile } from '../offsets/saved.ts';
import { MultiMap } from './multi-map.ts';

const usualLimit = 4096;
/** A whole directory may be away for a moment, so for this long many more are kept. */
const brief = { ms: 10 * 60_000, limit: 32_768 };
/** Each is part of every save, and a log that is rotated often leaves many that never return. */
const limitPerPath = 32;
const keepGoneMs = 7 * 24 * 3600 * 1000;

/** Offsets of files that went out of sight or that the paths no longer match, so that their return repeats nothing. */
export class Dormant {
  /** Oldest first. */
  readonly all = new Set<SavedFile>();
  readonly byInode = new MultiMap<SavedFile>();
  readonly byPath = new MultiMap<SavedFile>();

  add(saved: SavedFile): void {
    this.all.add(saved);
    this.byInode.add(saved.inode, saved);
    this.byPath.add(saved.path, saved);
    const gone = this.byPath.get(saved.path).filter(({ goneAt }) => goneAt !== undefined);
    for (const old of gone.slice(0, -limitPerPath)) this.delete(old);
  }

  delete(saved: SavedFile): void {
    this.all.delete(saved);
    this.byInode.delete(saved.inode, saved);
    this.byPath.delete(saved.path, saved);
  }

  expire(now: number): void {
    for (const saved of this.all) {
      const ageMs = now - (saved.goneAt ?? now);
      if (ageMs < keepGoneMs && this.all.size <= (ageMs < brief.ms ? brief.limit : usualLimit)) return;
      this.delete(saved);
    }
  }
}
