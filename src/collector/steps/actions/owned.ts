import { type Column, kinds } from '../../events/columns/column.ts';
import { type Rows, rowsOf } from '../../events/columns/rows.ts';
import type { Events } from '../../events/events.ts';
import { fieldAt } from '../../events/slot.ts';

/** Sets something that the collector knows, in events that may already have a line's field of that name. Both stay. */
export function ownedAt(key: string): (events: Events, rows: Rows, values: Column) => undefined {
  const slot = fieldAt([key]);
  return (events, rows, values) => {
    const earlier = slot.take(events, rows);
    slot.set(events, rows, values, 'collector');
    const [, present] = earlier.select(rows, kinds.absent);
    if (present.length > 0)
      slot.set(events, rowsOf([...present].filter((row) => !earlier.isOwned(row))), earlier, 'line');
  };
}
