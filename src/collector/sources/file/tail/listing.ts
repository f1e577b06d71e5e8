import { type Dirent, lstatSync, readdirSync, statSync } from 'node:fs';
import { posix } from 'node:path';
import { errorCode } from '../../../../errors.ts';
import type { Glob } from '../../../../language/sources/glob.ts';
import { isWithin, stateFolder } from '../../../../paths.ts';
import { localPath, resolveInRoot } from './confine.ts';
import type { FileRoot } from './file-view.ts';
import { type Identity, identityOf } from './open-file.ts';
import { explainUnreadable } from './unreadable.ts';

const maxDirectories = 10_000;

export interface ListOptions {
  globs: readonly Glob[];
  hidden: readonly string[];
}

/** A name in a directory that a glob reaches. */
export interface Name {
  root: FileRoot;
  /** As the app and the globs see it. */
  path: string;
  /** With symbolic links resolved. */
  resolvedPath: string;
  isLink: boolean;
}

export interface Entry extends Name {
  identity: Identity;
  size: number;
  modifiedAt: number;
}

/** The names in every directory that the globs reach. Nothing is stat-ed but links and directories. */
export class Listing {
  readonly names: Name[] = [];
  /** The local directories in which a change matters, each with its modification time before it was read. */
  readonly directories = new Map<string, number>();
  /** Why something cannot be read, by its path. */
  readonly problems = new Map<string, string>();
  readonly #options: ListOptions;

  constructor(roots: readonly FileRoot[], options: ListOptions) {
    this.#options = options;
    for (const root of roots) {
      const bases = new Set(options.globs.map((glob) => glob.base));
      const visited = new Set<string>();
      for (const base of bases) {
        const resolved = this.#resolve(root, base);
        if (resolved === undefined) this.#watchNearestParent(root, base);
        else this.#walk(root, base, resolved, visited, []);
      }
    }
  }

  /** Nothing if it is gone, or is not a regular file. */
  stat(name: Name): Entry | undefined {
    const local = localPath(name.root, name.resolvedPath);
    const stats = this.#attempt(name.path, local, () => lstatSync(local, { bigint: true, throwIfNoEntry: false }));
    if (!stats?.isFile()) return undefined;
    return { ...name, identity: identityOf(stats), size: Number(stats.size), modifiedAt: Number(stats.mtimeNs) / 1e6 };
  }

  #walk(root: FileRoot, path: string, resolved: string, visited: Set<string>, ancestors: readonly string[]): void {
    if (visited.has(path) || ancestors.includes(resolved) || this.#isHidden(resolved)) return;
    visited.add(path);
    if (this.directories.size >= maxDirectories) {
      this.problems.set(
        '',
        `the paths reach more than ${maxDirectories} directories, and no more are read: narrow them`,
      );
      return;
    }
    const local = localPath(root, resolved);
    this.#watch(local);
    for (const entry of this.#attempt(path, local, () => readdirSync(local, { withFileTypes: true })) ?? []) {
      if (entry.name === stateFolder) continue;
      const name = this.#nameOf(root, path, resolved, entry);
      if (!name) continue;
      if (!(name.isLink ? this.#isDirectory(name) : entry.isDirectory())) this.names.push(name);
      else if (this.#mayContain(name.path))
        this.#walk(root, name.path, name.resolvedPath, visited, [...ancestors, resolved]);
    }
  }

  #nameOf(root: FileRoot, directory: string, resolvedDirectory: string, entry: Dirent): Name | undefined {
    const path = child(directory, entry.name);
    const isLink = entry.isSymbolicLink();
    const resolvedPath = isLink ? this.#resolve(root, path) : child(resolvedDirectory, entry.name);
    const isWantedLink = isLink && this.#options.globs.some((glob) => glob.matches(path));
    if (resolvedPath === undefined || this.#isHidden(resolvedPath)) {
      if (isWantedLink && !this.problems.has(path)) {
        this.problems.set(path, `${path} links to something that is missing, or outside what the collector may read`);
      }
      return undefined;
    }
    if (isWantedLink) this.#watch(localPath(root, posix.dirname(resolvedPath)));
    return { root, path, resolvedPath, isLink };
  }

  #isDirectory({ root, path, resolvedPath }: Name): boolean {
    const local = localPath(root, resolvedPath);
    return this.#attempt(path, local, () => statSync(local).isDirectory()) ?? false;
  }

  #mayContain(directory: string): boolean {
    return this.#options.globs.some((glob) => isWithin(directory, glob.base) && glob.mayContain(directory));
  }

  #isHidden(resolvedPath: string): boolean {
    return this.#options.hidden.some((hidden) => isWithin(resolvedPath, hidden));
  }

  #resolve(root: FileRoot, path: string): string | undefined {
    return this.#attempt(path, localPath(root, path), () => resolveInRoot(root, path));
  }

  #watchNearestParent(root: FileRoot, path: string): void {
    if (path === '/') return;
    const parent = posix.dirname(path);
    const resolved = this.#resolve(root, parent);
    if (resolved === undefined) this.#watchNearestParent(root, parent);
    else this.#watch(localPath(root, resolved));
  }

  #watch(local: string): void {
    if (!this.directories.has(local)) this.directories.set(local, modificationTime(local));
  }

  #attempt<T>(path: string, local: string, action: () => T): T | undefined {
    try {
      return action();
    } catch (error) {
      const isMissing = errorCode(error) === 'ENOENT' || errorCode(error) === 'ENOTDIR';
      if (!isMissing) this.problems.set(path, explainUnreadable(path, local, error));
      return undefined;
    }
  }
}

function child(directory: string, name: string): string {
  return directory === '/' ? `/${name}` : `${directory}/${name}`;
}

/** 0 if the directory cannot be seen. */
export function modificationTime(local: string): number {
  try {
    return statSync(local, { throwIfNoEntry: false })?.mtimeMs ?? 0;
  } catch {
    return 0;
  }
}
