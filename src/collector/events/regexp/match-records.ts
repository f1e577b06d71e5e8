import type { Regexp } from '../../../language/regexp/compile.ts';
import { beginRun } from '../events.ts';
import { maxRows } from '../kernel/workspace.ts';
import type { Records } from '../records.ts';
import { compileMatcher } from './matcher.ts';

/** Few enough for their columns to stay in the processor's cache. */
const recordsPerRun = 2048;

/**
 * For framing: gives 1 for each record whose text matches. It uses the arena, so it must come before any text is
 * appended. The result is valid until the next call. A text that is too costly to match counts as a match.
 */
export function compileRecordTest(regexp: Regexp): (records: Records) => Uint8Array {
  const match = compileMatcher(regexp);
  let results = new Uint8Array(0);
  return (records) => {
    if (results.length < records.count) results = new Uint8Array(Math.min(maxRows, 2 * records.count));
    results.fill(0, 0, records.count);
    for (let first = 0; first < records.count; first += recordsPerRun) {
      const { rows, bodies } = beginRun(records, first, Math.min(recordsPerRun, records.count - first));
      const { matched, failures } = match(rows, bodies);
      for (let index = 0; index < matched.length; index++) results[first + (matched[index] as number)] = 1;
      for (const row of failures.flatMap((failure) => [...failure.rows])) results[first + row] = 1;
    }
    return results;
  };
}
