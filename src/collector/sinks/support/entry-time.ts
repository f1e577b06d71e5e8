import type { FieldPath } from '../../../language/field-path.ts';
import type { Part } from '../../events/columns/parts.ts';
import type { Rows } from '../../events/columns/rows.ts';
import type { Events } from '../../events/events.ts';
import type { SinkContext } from '../sink.ts';

/** The digits of each event's time, in nanoseconds since 1970. */
export type EntryTime = (events: Events, rows: Rows) => Part;

export const timeOfReading = ({ time }: Events): string => `${Math.floor(time)}000000`;

export async function openEntryTime(timeField: FieldPath | undefined, context: SinkContext): Promise<EntryTime> {
  return timeField ? (await import('./line-time.ts')).compileLineTime(timeField, context) : timeOfReading;
}
