// Rotated files, named as Loggie names them: app.log becomes app-2006-01-02T15-04-05.000.log.
import { constants, createReadStream, createWriteStream, existsSync, readdirSync, renameSync, rmSync } from 'node:fs';
import { join, parse } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { createGzip } from 'node:zlib';
import type { FileOptions } from '../../../language/sinks/file.ts';
import { compileClock } from '../../../language/time/format.ts';
import { localZone, utc } from '../../../language/time/zone.ts';
import { allowedPath, openConfigFile } from '../../runtime/config-files.ts';

const dayMs = 24 * 3600_000;
const stampForm = /^\d{4}-\d\d-\d\dT\d\d-\d\d-\d\d\.\d{3}$/;

function stampOf(time: number, localTime: boolean): string {
  return compileClock('2006-01-02T15-04-05.000', localTime ? localZone : utc)(time);
}

export function freeBackupPath(path: string, localTime: boolean): string {
  const { dir, name, ext } = parse(path);
  for (let time = Date.now(); ; time++) {
    const backup = join(dir, `${name}-${stampOf(time, localTime)}${ext}`);
    if (!existsSync(backup) && !existsSync(`${backup}.gz`)) return backup;
  }
}

/** Newest first. */
function listBackups(path: string): { path: string; stamp: string }[] {
  const { dir, name, ext } = parse(path);
  return readdirSync(dir)
    .map((file) => ({ file, stamp: file.slice(name.length + 1, name.length + 24) }))
    .filter(({ file, stamp }) => stampForm.test(stamp) && file.replace(/\.gz$/, '') === `${name}-${stamp}${ext}`)
    .map(({ file, stamp }) => ({ path: join(dir, file), stamp }))
    .sort((a, b) => (a.stamp < b.stamp ? 1 : -1));
}

/** Files being compressed, by any sink of this process. */
const inProgress = new Set<string>();

/** Deletes the backups that are too many or too old, and compresses the others. */
export async function tidyBackups(
  path: string,
  { maxAge, maxBackups, localTime, compress }: FileOptions,
  trusted: boolean,
  signal: AbortSignal,
): Promise<void> {
  const oldest = maxAge > 0 ? stampOf(Math.max(0, Date.now() - maxAge * dayMs), localTime) : '';
  for (const [newer, backup] of listBackups(allowedPath(path, trusted)).entries()) {
    if (inProgress.has(backup.path) || !existsSync(backup.path)) continue;
    if ((maxBackups > 0 && newer >= maxBackups) || backup.stamp < oldest) rmSync(backup.path);
    else if (compress && !backup.path.endsWith('.gz')) await gzipFile(backup.path, trusted, signal);
  }
}

async function gzipFile(path: string, trusted: boolean, signal: AbortSignal): Promise<void> {
  const partial = `${path}.gz.tmp`;
  const { O_RDONLY, O_WRONLY, O_CREAT, O_TRUNC } = constants;
  const from = createReadStream('', { fd: openConfigFile(path, O_RDONLY, trusted) });
  inProgress.add(path);
  try {
    const fd = openConfigFile(partial, O_WRONLY | O_CREAT | O_TRUNC, trusted);
    await pipeline(from, createGzip(), createWriteStream('', { fd, flush: true }), { signal });
    renameSync(partial, `${path}.gz`);
    rmSync(path);
  } finally {
    from.destroy();
    inProgress.delete(path);
    rmSync(partial, { force: true });
  }
}
