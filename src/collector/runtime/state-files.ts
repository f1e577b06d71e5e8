import { mkdirSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { hostname } from 'node:os';
import { dirname } from 'node:path';

/** A name for a file or directory that stands for users' text: readable, safe, and different for different texts. */
export function fileNameFor(text: string): string {
  const safe = Buffer.from(text)
    .toString('latin1')
    .replace(/[^\w-]/g, (byte) => `%${byte.charCodeAt(0).toString(16).padStart(2, '0')}`);
  if (safe.length <= 200) return safe;
  return `${safe.slice(0, 150)}.${process.getBuiltinModule('node:crypto').hash('sha1', text)}`;
}

/** Replaces the file in one step, so a kill leaves the old text or the new. */
export function replaceFile(path: string, text: string, mode = 0o664): void {
  // Replicas may share a volume, and so may the app: the file is made anew so that no link is followed.
  const temporary = `${path}.${fileNameFor(hostname())}.tmp`;
  mkdirSync(dirname(path), { recursive: true });
  rmSync(temporary, { force: true });
  writeFileSync(temporary, text, { mode, flag: 'wx' });
  renameSync(temporary, path);
}
