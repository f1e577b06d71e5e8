import { lstatSync, readlinkSync } from 'node:fs';
import { isWithin } from '../../../../paths.ts';
import type { FileRoot } from './file-view.ts';
import { decodeName, rawPath } from './raw-names.ts';

const maxLinks = 40;

function linkTarget(local: string): string {
  return readlinkSync(rawPath(local), 'buffer')
    .toString('latin1')
    .split('/')
    .map((name) => decodeName(Buffer.from(name, 'latin1')))
    .join('/');
}

export function localPath(root: FileRoot, path: string): string {
  const mount = root.mounts?.find((one) => isWithin(path, one.path));
  if (mount) return mount.directory + (mount.path === '/' ? path : path.slice(mount.path.length));
  return root.directory === '/' ? path : root.directory + path;
}

/**
 * Resolves symbolic links as the app would, with the root as `/`, so that no link leads out of it.
 * Throws as `lstat` does if something on the way is missing.
 */
export function resolveInRoot(root: FileRoot, path: string): string {
  const resolved: string[] = [];
  const pending = path.split('/');
  let links = 0;
  for (let name = pending.shift(); name !== undefined; name = pending.shift()) {
    if (name === '..') resolved.pop();
    if (name === '' || name === '.' || name === '..') continue;
    const local = localPath(root, `/${[...resolved, name].join('/')}`);
    if (!lstatSync(rawPath(local)).isSymbolicLink()) {
      resolved.push(name);
      continue;
    }
    if (++links > maxLinks) throw Object.assign(new Error(`${path} has too many symbolic links`), { code: 'ELOOP' });
    const target = linkTarget(local);
    if (target.startsWith('/')) resolved.length = 0;
    pending.unshift(...target.split('/'));
  }
  return `/${resolved.join('/')}`;
}

/** Whether an open file is the one at a resolved path. It is not if a directory became a link since it was resolved. */
export function wasOpenedAt(descriptor: number, root: FileRoot, resolvedPath: string): boolean {
  if (root.holds) return root.holds(descriptor);
  if (root.directory === '/' || process.platform !== 'linux') return true;
  const opened = linkTarget(`/proc/self/fd/${descriptor}`);
  // A root in another mount namespace shows its files under their own paths.
  return opened === localPath(root, resolvedPath) || (root.directory.startsWith('/proc/') && opened === resolvedPath);
}
