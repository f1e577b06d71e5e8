// Opens the files that a config names. In a Pod (`trusted: false`) a config's author must not reach the sidecar's
// token, its state or /proc: not by name, not through a symbolic link, and not by swapping one in at the last moment.
import { closeSync, constants, fstatSync, openSync, readFileSync, readlinkSync, realpathSync } from 'node:fs';
import { basename, dirname, join, resolve } from 'node:path';
import { defaultHome, sidecarEnv, sidecarPaths } from '../../cluster/sidecar-environment.ts';
import { errorCode } from '../../errors.ts';
import { isWithin, stateFolder } from '../../paths.ts';

const systemDirectories = ['/proc', '/sys', '/dev', '/run/secrets', '/var/run/secrets'];
const maxFileBytes = 1024 ** 2;

class RefusedPath extends Error {
  readonly code = 'EREFUSED';
}

/** Of the sidecar's home, only the log mounts and the Secrets that the Pod itself asked for are open to a config. */
function isPrivate(path: string): boolean {
  if (path.split('/').includes(stateFolder)) return true;
  const home = realPath(resolve(process.env[sidecarEnv.home] || defaultHome));
  const { logs, secrets } = sidecarPaths(home);
  if (isWithin(path, logs) || isWithin(path, secrets)) return false;
  return [home, ...systemDirectories].some((directory) => isWithin(path, directory));
}

/** Resolves the links in as much of the path as exists. */
function realPath(path: string): string {
  try {
    return realpathSync.native(path);
  } catch (error) {
    if (errorCode(error) !== 'ENOENT' || dirname(path) === path) throw error;
    return join(realPath(dirname(path)), basename(path));
  }
}

/** The path to use for a file or directory that a config names, which need not exist yet. Throws if it is refused. */
export function allowedPath(path: string, trusted: boolean): string {
  const absolute = resolve(path);
  if (trusted) return absolute;
  const real = isPrivate(absolute) ? absolute : realPath(absolute);
  if (isPrivate(real)) throw new RefusedPath(`${path} is refused: a config cannot use the sidecar's own files`);
  return real;
}

/** Opens a regular file that a config names, and returns its descriptor. */
export function openConfigFile(path: string, flags: number, trusted: boolean): number {
  const real = allowedPath(path, trusted);
  // O_NONBLOCK, or opening a FIFO would hang the process.
  const fd = openSync(real, flags | constants.O_NONBLOCK | (trusted ? 0 : constants.O_NOFOLLOW), 0o640);
  try {
    if (!fstatSync(fd).isFile()) throw new RefusedPath(`${path} is not a regular file`);
    const swapped = !trusted && process.platform === 'linux' && readlinkSync(`/proc/self/fd/${fd}`) !== real;
    if (swapped) throw new Error(`${path} changed while it was being opened`);
    return fd;
  } catch (error) {
    closeSync(fd);
    throw error;
  }
}

/** Reads a file that a config names, such as a CA bundle or grok patterns. */
export function readConfigFile(path: string, trusted: boolean, maxBytes = maxFileBytes): Buffer {
  const fd = openConfigFile(path, constants.O_RDONLY, trusted);
  try {
    if (fstatSync(fd).size > maxBytes) throw new RefusedPath(`${path} is larger than ${maxBytes} bytes`);
    return readFileSync(fd);
  } finally {
    closeSync(fd);
  }
}
