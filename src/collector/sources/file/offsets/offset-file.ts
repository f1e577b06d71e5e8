import { readFileSync } from 'node:fs';
import * as v from 'valibot';
import { describeError, errorCode } from '../../../../errors.ts';
import type { Logger } from '../../../../log.ts';
import { type SavedOffsets, savedOffsetsSchema } from './saved.ts';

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
