import type { FieldPath } from '../../../language/field-path.ts';
import { kinds } from '../../events/columns/column.ts';
import { convertValues } from '../../events/columns/convert.ts';
import { asRaw, type Part, unlessBlank } from '../../events/columns/parts.ts';
import type { Rows } from '../../events/columns/rows.ts';
import type { Events } from '../../events/events.ts';
import { slotAt } from '../../events/slot.ts';

const hexDigits = { traceId: 32, spanId: 16 };
/** An id of only zeros stands for none. */
const usable = /^(?!0*$)(?:[\da-f]{16}){1,2}$/i;

/** A record's member for an id. It is left out unless the id is valid, since a bad one fails the whole request. */
export function compileId(key: keyof typeof hexDigits, path: FieldPath): (events: Events, rows: Rows) => Part[] {
  const slot = slotAt(path);
  const length = hexDigits[key];
  // Zipkin and Jaeger may write a trace's id with half the digits.
  const idOf = (value: unknown): string | null =>
    typeof value === 'string' && value.length <= length && usable.test(value)
      ? value.toLowerCase().padStart(length, '0')
      : null;
  return (events, rows) => {
    const values = slot.get(events, rows);
    if (values.select(rows, kinds.text)[0].length === 0) return [];
    const { column } = convertValues(rows, values, idOf);
    return unlessBlank(column, `"${key}":"`, asRaw(column), '",');
  };
}
