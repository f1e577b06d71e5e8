// Whether an emptyDir may be mounted over a directory. The image cannot be seen at admission, so its name must tell.
import { posix } from 'node:path';
import type { Glob } from '../../language/sources/glob.ts';
import { isWithin } from '../../paths.ts';
import type { Container } from '../resources/pod.ts';

export type Mountability =
  /** Made for logs or scratch files. */
  | { verdict: 'safe' }
  /** Likely to be empty in the image, but not sure to be, or used for more than logs. */
  | { verdict: 'broad' }
  | { verdict: 'never'; why: string };

export const kernelDirectories = ['/proc', '/sys', '/dev'];
const systemTrees = [...kernelDirectories, '/etc', '/bin', '/sbin', '/lib', '/lib32', '/lib64', '/boot'];
/** Images keep programs and data here. Below them, only a directory named for logs is mounted over. */
const programTrees = ['/usr', '/opt', '/var', '/run', '/srv', '/home', '/root', '/app', '/src', '/code', '/workspace'];
export const scratchTrees = ['/tmp', '/var/tmp'];

export function mountability(glob: Glob, container: Container): Mountability {
  const directory = glob.base;
  const never = (why: string): Mountability => ({ verdict: 'never', why: `${directory} ${why}` });
  if (directory === '/' || systemTrees.some((tree) => isWithin(directory, tree))) return never('is a system directory');
  if (directory.includes('$(')) return never('holds a $(VARIABLE), which is not filled in');
  if (!isUsableMountPath(directory)) return never('cannot be a mount path');
  if (container.workingDir && isWithin(absolute(container.workingDir), directory)) {
    return never('holds the working directory');
  }
  if (container.volumeDevices.some(({ devicePath }) => isWithin(absolute(devicePath), directory))) {
    return never('holds a device');
  }
  if (directory !== '/var/log' && isNamedForLogs(directory)) return { verdict: 'safe' };
  const isProgram = (word: string): boolean =>
    word.startsWith(`${directory}/`) && /\.(sh|py|js|rb|jar)$/.test(word) && !glob.matches(word);
  if (container.command[0]?.startsWith(`${directory}/`) || [...container.command, ...container.args].some(isProgram)) {
    return never("holds the container's program");
  }
  if (scratchTrees.includes(directory)) return { verdict: 'broad' };
  if (scratchTrees.some((tree) => isWithin(directory, tree))) return { verdict: 'safe' };
  if (directory !== '/var/log' && programTrees.some((tree) => isWithin(directory, tree))) {
    return never("is likely to hold the image's own files");
  }
  return { verdict: 'broad' };
}

/** `logs`, `app-logs`, `accessLogs` and `logs/web` are; `catalog` and `log-viewer` are not. */
function isNamedForLogs(directory: string): boolean {
  return /(^|[^a-z]|app)log(s|ging|files|dir)?(\/|$)/i.test(directory) || /[a-z]Logs?(\/|$)/.test(directory);
}

function isUsableMountPath(directory: string): boolean {
  const fits = directory.length <= 1024 && directory.split('/').every((name) => Buffer.byteLength(name) <= 255);
  return fits && !/[:\p{Cc}]/u.test(directory);
}

/** Nearly every path is, and resolving is dear when it is done for thousands of Pods. */
const isPlainPath = /^(\/[^/.][^/]*)+$/;

/** A mount path as the runtime reads it. */
export function absolute(path: string): string {
  return isPlainPath.test(path) ? path : posix.resolve('/', path);
}
