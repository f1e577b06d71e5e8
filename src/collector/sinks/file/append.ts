import {
  closeSync,
  constants,
  fdatasync,
  fstatSync,
  ftruncateSync,
  mkdirSync,
  readSync,
  renameSync,
  writeFileSync,
} from 'node:fs';
import { dirname } from 'node:path';
import { promisify } from 'node:util';
import type { FileOptions } from '../../../language/sinks/file.ts';
import { allowedPath, openConfigFile } from '../../runtime/config-files.ts';
import { freeBackupPath } from './backups.ts';

export interface Appended {
  /** How many of the lines are on disk. */
  stored: number;
  rotated: boolean;
  error?: unknown;
}

const flush = promisify(fdatasync);
const lineFeed = Buffer.from('\n');

/**
 * Appends lines, rotating between them as needed, and flushes. The file is opened anew each time and nothing is
 * awaited between opening and writing, so pipelines can share a file and other tools can move it.
 */
export async function append(path: string, lines: Buffer[], options: FileOptions, trusted: boolean): Promise<Appended> {
  const maxBytes = options.maxSize * 1024 ** 2;
  const result: Appended = { stored: 0, rotated: false };
  try {
    const real = allowedPath(path, trusted);
    mkdirSync(dirname(real), { recursive: true });
    while (result.stored < lines.length) {
      const fd = openConfigFile(real, constants.O_RDWR | constants.O_CREAT | constants.O_APPEND, trusted);
      try {
        const { size } = fstatSync(fd);
        const fitting = linesThatFit(lines.slice(result.stored), size, maxBytes);
        if (fitting.length === 0) {
          renameSync(real, freeBackupPath(real, options.localTime));
          result.rotated = true;
          continue;
        }
        writeWhole(fd, size, fitting);
        await flush(fd);
        result.stored += fitting.length;
      } finally {
        closeSync(fd);
      }
    }
    return result;
  } catch (error) {
    return { ...result, error };
  }
}

/** An empty file takes at least one line, however long. */
function linesThatFit(lines: Buffer[], size: number, maxBytes: number): Buffer[] {
  let total = size;
  const over = lines.findIndex((line) => {
    total += line.length;
    return total > maxBytes;
  });
  return over < 0 ? lines : lines.slice(0, size === 0 ? Math.max(over, 1) : over);
}

/** Leaves no half line: neither one of its own on a full disk, nor one from a crash joined to the next. */
function writeWhole(fd: number, size: number, lines: Buffer[]): void {
  const last = Buffer.from(lineFeed);
  if (size > 0) readSync(fd, last, 0, 1, size - 1);
  try {
    writeFileSync(fd, Buffer.concat(last.equals(lineFeed) ? lines : [lineFeed, ...lines]));
  } catch (error) {
    ftruncateSync(fd, size);
    throw error;
  }
}
