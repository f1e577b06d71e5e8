import type { Fields } from './fields.ts';
import { maxRows, workspace } from './kernel/workspace.ts';
import { flags, Records } from './records.ts';
import type { Origin, Slice } from './slice.ts';

export interface MadeEvent {
  body: string;
  fields?: Fields | undefined;
}

/** Loads events that come from no source into the workspace. */
export function sliceOf(events: readonly MadeEvent[], origin: Origin, time: number): Slice {
  if (events.length > maxRows) throw new Error(`a slice holds at most ${maxRows} events`);
  workspace.reserve(events.reduce((sum, { body }) => sum + body.length, 0));
  const records = new Records();
  records.reset();
  records.fields = events.map(({ fields }) => fields);
  for (const { body } of events) {
    const start = records.textEnd;
    records.appendText(body);
    records.set(
      records.count++,
      start,
      records.textEnd,
      records.consumed,
      records.consumed + records.textEnd - start,
      flags.nonAscii,
    );
    records.consumed += records.textEnd - start;
  }
  return {
    records,
    origin,
    time,
    position: (row) => records.rawStart(row),
    line: (row) => row + 1,
    size: (row) => records.size(row),
  };
}
