import { readFileSync } from 'node:fs';
import { describeError, errorCode } from '../../../errors.ts';
import type { Logger } from '../../../log.ts';
import { replaceFile } from '../../runtime/state-files.ts';

/** The right to run a source, together with the checkpoint that its last holder left. */
export interface Seat {
  /** Tries once. */
  take(): Promise<{ checkpoint: string | undefined } | { heldBy: string }>;
  /** Stores the checkpoint, and renews the right. False if another has taken it. */
  keep(checkpoint: string | undefined): Promise<boolean>;
  /** Stores the checkpoint, and lets the next one take over at once. */
  release(checkpoint: string | undefined): Promise<unknown>;
  close(): Promise<void>;
}

/** For a collector that has no replicas. */
export function fileSeat(path: string, log: Logger): Seat {
  let stored: string | undefined;
  let hasWarned = false;
  async function keep(checkpoint: string | undefined): Promise<boolean> {
    if (checkpoint === undefined || checkpoint === stored) return true;
    try {
      replaceFile(path, checkpoint);
      [stored, hasWarned] = [checkpoint, false];
    } catch (error) {
      if (!hasWarned) log.warn(`cannot save the checkpoint, so a restart will repeat events: ${describeError(error)}`);
      hasWarned = true;
    }
    return true;
  }
  return {
    async take() {
      try {
        stored = readFileSync(path, 'utf8');
      } catch (error) {
        if (errorCode(error) !== 'ENOENT') throw error;
      }
      return { checkpoint: stored };
    },
    keep,
    release: keep,
    close: async () => {},
  };
}
