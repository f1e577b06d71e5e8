import { asEscaped, asRaw, type Part } from '../../events/columns/parts.ts';
import type { Rows } from '../../events/columns/rows.ts';
import type { Events } from '../../events/events.ts';
import type { Origin } from '../../events/slice.ts';

/**
 * Ids that a line gets again however often it is read. The format is stored in users' indices, so a change to it
 * repeats the lines that are in flight during an upgrade.
 */
export function stableIds(): (events: Events, rows: Rows) => Part[] {
  const { createHash } = process.getBuiltinModule('node:crypto');
  const prefixes = new WeakMap<Origin, { streamId: string; prefix: string }>();
  return (events, rows) => {
    const { origin, carried } = events.slice;
    if (carried?.ids) return [carried.ids.prefix, asEscaped(carried.ids.texts(events.first, rows))];
    let known = prefixes.get(origin);
    if (known?.streamId !== origin.streamId) {
      // Two pipelines or sources may send one file to one index, and each must keep its own documents.
      const identity = JSON.stringify([origin.pipeline, origin.source, origin.streamId]);
      known = {
        streamId: origin.streamId,
        prefix: createHash('sha256').update(identity).digest('base64url').slice(0, 16),
      };
      prefixes.set(origin, known);
    }
    const positions = events.numbers(rows, (slice, record) => slice.position(record), 36);
    return [`${known.prefix}-`, asRaw(positions), '-', asRaw(events.checksums(rows))];
  };
}
