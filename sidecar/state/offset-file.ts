import { mkdirSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { hostname } from 'node:os';
import { dirname } from 'node:path';
import * as v from 'valibot';
import { describeError, errorCode } from '../../src/errors.ts';
import type { Logger } from '../../src/log.ts';
import { type SavedOffsets, savedOffsetsSchema } from './saved.ts';

/** A name for a file or directory that stands for users' text: readable, safe, and different for different texts. */
export function fileNameFor(text: string): string {
  const safe = Buffer.from(text)
    .toString('latin1')
    .replace(/[^\w-]/g, (byte) => `%${byte.charCodeAt(0).toString(16).padStart(2, '0')}`);
  if (safe.length <= 200) return safe;
  return `${safe.slice(0, 150)}.${process.getBuiltinModule('node:crypto').hash('sha1', text)}`;
}

/** Damage is never fatal: without offsets, lines are repeated but not lost. */
export function readOffsets(path: string, log: Logger): SavedOffsets | 'missing' | 'damaged' {
  try {
    return v.parse(savedOffsetsSchema, JSON.parse(readFileSync(path, 'utf8')));
  } catch (error) {
    if (errorCode(error) === 'ENOENT' || errorCode(error) === 'ENOTDIR') return 'missing';
    log.warn(`the offsets in ${path} are unusable, so files are read from their start: ${describeError(error)}`);
    return 'damaged';
  }
}

/** Replaces the file in one step, so a kill leaves the old offsets or the new. */
export function writeOffsets(path: string, text: string): void {
  // Replicas may share a volume, and so may the app: the file is made anew so that no link is followed.
  const temporary = `${path}.${fileNameFor(hostname())}.tmp`;
  mkdirSync(dirname(path), { recursive: true });
  rmSync(temporary, { force: true });
  writeFileSync(temporary, text, { mode: 0o664, flag: 'wx' });
  renameSync(temporary, path);
}
