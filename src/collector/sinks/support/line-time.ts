// The time that a line states, for backends that keep one with each entry.
import type { FieldPath } from '../../../language/field-path.ts';
import type { Instant } from '../../../language/time/calendar.ts';
import { parseEpoch } from '../../../language/time/epoch.ts';
import { compileParse, type ParseTime } from '../../../language/time/parse.ts';
import { utc } from '../../../language/time/zone.ts';
import { convertValues } from '../../events/columns/convert.ts';
import { asRaw } from '../../events/columns/parts.ts';
import { constant } from '../../events/columns/write-values.ts';
import { failureReporter } from '../../events/failure-log.ts';
import { isNumber } from '../../events/json.ts';
import { slotAt } from '../../events/slot.ts';
import type { SinkContext } from '../sink.ts';
import { type EntryTime, timeOfReading } from './entry-time.ts';

/** Each states its offset, since the zone of a time without one could only be guessed. */
const layouts = ['T15:04:05Z07:00', 'T15:04:05Z0700', ' 15:04:05Z07:00', ' 15:04:05Z0700'];
/** The most that 63 bits of nanoseconds hold. */
const lastSecond = 9_223_372_035;

/** An event whose field holds no time keeps the time of its reading, and is counted. */
export function compileLineTime(path: FieldPath, context: SinkContext): EntryTime {
  const report = failureReporter(context, 'timeField');
  const slot = slotAt(path);
  const parsers = layouts.map((layout) => compileParse(`2006-01-02${layout}`, utc));
  const complaint = `${slot.name} holds no time with a zone, so the time of reading is sent`;

  function nanoseconds(value: unknown): string | undefined {
    if (typeof value !== 'string' && !isNumber(value)) return undefined;
    const text = String(value);
    const time = text[4] === '-' ? parseDate(text, parsers) : parseCount(text);
    if (!time || time.seconds < 1 || time.seconds > lastSecond) return undefined;
    return time.seconds + String(time.nanos).padStart(9, '0');
  }

  return (events, rows) => {
    const { column, failures } = convertValues(rows, slot.get(events, rows), nanoseconds, complaint);
    for (const failure of failures) column.assign(failure.rows, constant(timeOfReading(events)));
    report(events, failures);
    return asRaw(column);
  };
}

function parseDate(text: string, parsers: readonly ParseTime[]): Instant | undefined {
  for (const parse of parsers) {
    const time = parse(text);
    if (time) return time;
  }
  return undefined;
}

/** From 2001 on, the size of a count tells whether it is of seconds, milli-, micro- or nanoseconds. */
function parseCount(text: string): Instant | undefined {
  const count = Number(text);
  const scale = [0, 3, 6, 9].find((digits) => count >= 10 ** (9 + digits) && count < 10 ** (10 + digits));
  return scale === undefined ? undefined : parseEpoch(text, scale);
}
