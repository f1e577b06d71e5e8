import { type Dirent, lstatSync, opendirSync, statSync } from 'node:fs';
import { posix } from 'node:path';
import { errorCode } from '../../../../errors.ts';
import type { Glob } from '../../../../language/sources/glob.ts';
import { isWithin, stateFolder } from '../../../../paths.ts';
import { localPath, resolveInRoot } from './confine.ts';
import type { FileRoot, ScanShare } from './file-view.ts';
import { type Identity, identityOf } from './open-file.ts';
import { decodeName, rawPath } from './raw-names.ts';
import { explainUnreadable } from './unreadable.ts';

const maxDirectories = 10_000;

export interface ListOptions {
  globs: readonly Glob[];
  hidden: readonly string[];
  share?: ScanShare;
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

/** A directory in which a change matters. */
export interface Directory {
  root: FileRoot;
  resolvedPath: string;
  /** The paths by which it is listed. None if it only holds a link's target, or is to hold a glob's directory. */
  paths: string[];
  /** From before it was read. */
  modifiedAt: number;
  /** Differs for a new directory under the old name. */
  id: string;
}

/** One name in such a directory, whether or not anything has it now. */
export interface Place {
  directory: Directory;
  name: string;
}

type Kind = Pick<Dirent, 'isDirectory' | 'isSymbolicLink'>;
type Visit = (name: Name) => void;

/** The directories that the globs reach. Names are passed on and not kept, and only links and directories are stat-ed. */
export class Listing {
  /** By local path. */
  readonly directories = new Map<string, Directory>();
  /** Why something cannot be read, by its path. */
  readonly problems = new Map<string, string>();
  /** How many names it has met. */
  size = 0;
  readonly #options: ListOptions;
  /** The paths of the directories that could be read. */
  readonly #listed = new Set<string>();
  /** The local paths of links, and of what they lead to. */
  readonly #links = new Set<string>();

  constructor(options: ListOptions) {
    this.#options = options;
  }

  listAll(roots: readonly FileRoot[], visit: Visit): void {
    for (const root of roots) {
      for (const base of new Set(this.#options.globs.map((glob) => glob.base))) {
        const resolved = this.#resolve(root, base);
        if (resolved === undefined) this.#watchNearestParent(root, base);
        else this.#walk(root, base, resolved, [], visit);
      }
    }
  }

  /** Whether a change here can be followed without listing everything again. */
  canRevisit({ directory, name }: Place): boolean {
    const local = localPath(directory.root, child(directory.resolvedPath, name));
    return directory.paths.length > 0 && !this.#links.has(local) && !this.directories.has(local);
  }

  revisit({ directory, name }: Place, visit: Visit): void {
    const { root, resolvedPath, paths } = directory;
    const local = localPath(root, child(resolvedPath, name));
    for (const path of [...paths]) {
      this.#checkShare(0);
      const stats = this.#attempt(child(path, name), local, () => lstatSync(rawPath(local), { throwIfNoEntry: false }));
      const below = stats && this.#meet(root, path, resolvedPath, name, stats, visit);
      if (below) this.#walk(root, below.path, below.resolvedPath, [resolvedPath], visit);
    }
  }

  /** Whether the directory that would hold this path could be read. */
  reaches(path: string): boolean {
    return this.#listed.has(posix.dirname(path));
  }

  /** Nothing if it is gone, or is not a regular file. */
  stat({ root, path, resolvedPath, isLink }: Name): Entry | undefined {
    const local = localPath(root, resolvedPath);
    const stats = this.#attempt(path, local, () => lstatSync(rawPath(local), { bigint: true, throwIfNoEntry: false }));
    if (!stats?.isFile()) return undefined;
    const modifiedAt = Number(stats.mtimeNs / 1_000_000n) + Number(stats.mtimeNs % 1_000_000n) / 1e6;
    return { root, path, resolvedPath, isLink, identity: identityOf(stats), size: Number(stats.size), modifiedAt };
  }

  #walk(root: FileRoot, path: string, resolved: string, ancestors: readonly string[], visit: Visit): void {
    if (ancestors.includes(resolved) || this.#isHidden(resolved)) return;
    const most = Math.min(maxDirectories, this.#options.share?.maxKept ?? maxDirectories);
    if (this.directories.size >= most) {
      const problem = `the paths reach more than ${most} directories, and no more are read: narrow them`;
      this.problems.set('', problem);
      return;
    }
    const { paths } = this.#watch(root, resolved);
    if (paths.includes(path)) return;
    paths.push(path);
    const local = localPath(root, resolved);
    const below: Name[] = [];
    this.#attempt(path, local, () => {
      readNames(local, (name, kind) => {
        this.#checkShare(below.length);
        const directory = this.#meet(root, path, resolved, name, kind, visit);
        if (directory) below.push(directory);
      });
      this.#listed.add(path);
    });
    for (const name of below) this.#walk(root, name.path, name.resolvedPath, [...ancestors, resolved], visit);
  }

  /** Throws, which leaves a directory as one that could not be read. */
  #checkShare(pending: number): void {
    const { share } = this.#options;
    if (!share) return;
    if (this.size >= share.maxNames) throw new Error(`there are more than ${share.maxNames} names: delete some`);
    if (this.directories.size + this.#links.size + pending > share.maxKept)
      throw new Error(`there are more than ${share.maxKept} directories and links: narrow the paths`);
  }

  /** Passes a file on, or returns a directory that is to be walked. */
  #meet(root: FileRoot, parent: string, resolved: string, own: string, kind: Kind, visit: Visit): Name | undefined {
    if (own === stateFolder) return undefined;
    this.size++;
    const path = child(parent, own);
    const isLink = kind.isSymbolicLink();
    const here = parent === resolved ? path : child(resolved, own);
    const resolvedPath = isLink ? this.#follow(root, path, here) : here;
    if (resolvedPath === undefined || this.#isHidden(resolvedPath)) return undefined;
    const name = { root, path, resolvedPath, isLink };
    if (isLink ? this.#isDirectory(name) : kind.isDirectory()) return this.#mayContain(path) ? name : undefined;
    visit(name);
    return undefined;
  }

  #follow(root: FileRoot, path: string, here: string): string | undefined {
    const target = this.#resolve(root, path);
    for (const end of [here, target ?? here]) this.#links.add(localPath(root, end));
    if (!this.#options.globs.some((glob) => glob.matches(path))) return target;
    if (target !== undefined && !this.#isHidden(target)) this.#watch(root, posix.dirname(target));
    else if (!this.problems.has(path))
      this.problems.set(path, `${path} links to something that is missing, or outside what the collector may read`);
    return target;
  }

  #isDirectory({ root, path, resolvedPath }: Name): boolean {
    const local = localPath(root, resolvedPath);
    return this.#attempt(path, local, () => statSync(rawPath(local)).isDirectory()) ?? false;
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
    else this.#watch(root, resolved);
  }

  #watch(root: FileRoot, resolvedPath: string): Directory {
    const local = localPath(root, resolvedPath);
    let directory = this.directories.get(local);
    if (!directory) {
      const stats = statDirectory(local);
      const id = `${stats?.ino}:${stats?.birthtimeMs || stats?.mtimeMs}`;
      directory = { root, resolvedPath, paths: [], modifiedAt: stats?.mtimeMs ?? 0, id };
      this.directories.set(local, directory);
    }
    return directory;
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

export function child(directory: string, name: string): string {
  // Joined rather than added, which would keep the parts as well as the whole.
  return [directory === '/' ? '' : directory, name].join('/');
}

/** A few at a time, so that a directory of any size fits in memory. */
function readNames(local: string, take: (name: string, kind: Kind) => void): void {
  const read = (encoding: 'utf8' | 'buffer', each: (entry: Dirent) => void): void => {
    const directory = opendirSync(rawPath(local), { encoding: encoding as BufferEncoding, bufferSize: 128 });
    try {
      for (let entry = directory.readSync(); entry; entry = directory.readSync()) each(entry);
    } finally {
      directory.closeSync();
    }
  };
  const isLossy = (name: string): boolean => name.includes('\ufffd');
  let hasLossy = false;
  read('utf8', (entry) => {
    if (isLossy(entry.name)) hasLossy = true;
    else take(entry.name, entry);
  });
  if (!hasLossy) return;
  read('buffer', (entry) => {
    const bytes = Buffer.from(entry.name);
    if (isLossy(bytes.toString())) take(decodeName(bytes), entry);
  });
}

function statDirectory(local: string) {
  try {
    return statSync(rawPath(local), { throwIfNoEntry: false });
  } catch {
    return undefined;
  }
}

/** 0 if the directory cannot be seen. */
export function modificationTime(local: string): number {
  return statDirectory(local)?.mtimeMs ?? 0;
}
