// What `addonMeta` adds to a record's event.
import { compileClock } from '../../../language/time/format.ts';
import { localZone } from '../../../language/time/zone.ts';
import { kinds } from '../../events/columns/column.ts';
import { compose, jsonParts } from '../../events/columns/parts.ts';
import { columnOf, digitsOf } from '../../events/columns/write-values.ts';
import type { Fields } from '../../events/fields.ts';
import { OBJECT } from '../../events/kernel/layout.ts';
import { fieldAt, mergeIntoRoot } from '../../events/slot.ts';
import type { RecordsOrigin } from '../shared/parcel.ts';
import type { Place } from './wire.ts';

/** By record. */
export interface RecordMeta {
  offsets: Float64Array;
  times: Float64Array;
  headers: (Fields | undefined)[] | undefined;
}

const slot = fieldAt(['kafka']);
const clock = compileClock('2006-01-02T15:04:05Z07:00', localZone);
/** A producer may write any time, and a year has four digits. */
const lastTime = Date.UTC(9999, 0);

export function metaAdder(
  { topic, partition }: Place,
  { offsets, times, headers }: RecordMeta,
): NonNullable<RecordsOrigin['addFields']> {
  return (events, rows, first) => {
    const offset = digitsOf(rows, 10, (numbers) => {
      numbers.set(offsets.subarray(first, first + numbers.length));
    });
    const timestamp = columnOf(rows, (row) => {
      const time = Math.min(Math.max(0, times[first + row] as number), lastTime);
      return clock(Math.floor(time / 1000) * 1000);
    });
    slot.set(events, rows, compose(rows, jsonParts({ topic, partition, offset, timestamp }), OBJECT), 'collector');
    if (!headers) return;
    const column = columnOf(rows, (row) => headers[first + row]);
    mergeIntoRoot(events, column.select(rows, kinds.map)[0], column, 'last');
  };
}
