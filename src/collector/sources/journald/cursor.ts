import { readFileSync } from 'node:fs';
import * as v from 'valibot';
import { describeError, errorCode } from '../../../errors.ts';
import type { Logger } from '../../../log.ts';
import { replaceFile } from '../../runtime/state-files.ts';

const storedSchema = v.object({
  version: v.literal(1),
  /** The last entry that every sink has settled. */
  cursor: v.optional(v.pipe(v.string(), v.regex(/^([a-z]=[\da-f]+;?)+$/))),
  /** The units that were being read then. With others, that entry may be filtered out without being gone. */
  units: v.array(v.string()),
  /** Until there is a cursor, where `readFromTail` starts: milliseconds since the epoch. */
  since: v.optional(v.number()),
});

export type JournalPlace = Omit<v.InferOutput<typeof storedSchema>, 'version'>;

/** Damage is never fatal: without a cursor, entries are repeated but not lost. */
export function loadPlace(path: string, log: Logger): JournalPlace | undefined {
  try {
    return v.parse(storedSchema, JSON.parse(readFileSync(path, 'utf8')));
  } catch (error) {
    if (errorCode(error) === 'ENOENT') return undefined;
    log.warn(`the cursor in ${path} is unusable, so the journal is read from its start: ${describeError(error)}`);
    return { units: [] };
  }
}

/** Many parcels are settled at once, and only the last of them is written. */
export function placeSaver(path: string, log: Logger): (place: JournalPlace) => void {
  let latest: JournalPlace | undefined;
  let problem: string | undefined;
  const write = (): void => {
    try {
      replaceFile(path, JSON.stringify({ ...latest, version: 1 }));
      problem = undefined;
    } catch (error) {
      if (!problem) log.warn(`cannot save the cursor, so a restart will repeat entries: ${describeError(error)}`);
      problem = describeError(error);
    }
    latest = undefined;
  };
  return (place) => {
    if (!latest) queueMicrotask(write);
    latest = place;
  };
}
