import { lstatSync } from 'node:fs';
import { describeError, errorCode } from '../../../../errors.ts';
import { rawPath } from './raw-names.ts';

/** Says why a path cannot be read, and for a permission fault who owns it and what to change. */
export function explainUnreadable(path: string, localPath: string, error: unknown): string {
  const code = errorCode(error);
  if (code !== 'EACCES' && code !== 'EPERM') return `cannot read ${path}: ${code ?? describeError(error)}`;
  const collector = `the collector runs as ${process.getuid?.()}:${process.getgid?.()}`;
  const remedy =
    "Run it as the owner: in a Pod, set the app's runAsUser or the annotation sidecar.loggie.io/run-as-user";
  try {
    const { uid, gid, mode } = lstatSync(rawPath(localPath));
    const permissions = (mode & 0o777).toString(8).padStart(4, '0');
    return `cannot read ${path}: it is owned by ${uid}:${gid} with mode ${permissions}, and ${collector}. ${remedy}`;
  } catch {
    return `cannot read ${path}: a directory above it is closed to others, and ${collector}. ${remedy}`;
  }
}
