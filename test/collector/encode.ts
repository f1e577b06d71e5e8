// Runs events that a test describes through the real encoder.
import { Batch } from '../../src/collector/delivery/batch.ts';
import { Encoder } from '../../src/collector/delivery/encoder.ts';
import { sliceOf } from '../../src/collector/events/slice-of.ts';
import { recordFieldsStep } from '../../src/collector/steps/record-fields.ts';

export const origin = { pipeline: 'shop', source: 'app', filename: '/logs/a.log', streamId: 'f1' };

/** Writes each event as the default codec does. */
export const jsonSink = { encode: (events, rows) => ({ rows, parts: [events.document] }) };

export function encodeSlice(slice, sink, steps = recordFieldsStep, batch = new Batch()) {
  const dropped = [];
  const note = (reason, count, message?) => dropped.push(...Array(count).fill(message ?? reason));
  const metrics = { truncated() {}, discarded: note, refused: note };
  const taken = new Encoder({ steps, sink, metrics }).encode(slice, { events: 1e6, bytes: 1e9 }, { items: batch });
  const texts = () => Array.from({ length: batch.count }, (_, index) => batch.item(index).toString());
  return { batch, dropped, taken, texts };
}

/** Neighbours with one origin and time go through together, as lines of one chunk do. */
export function encodeEvents(events, sink, steps?) {
  const batch = new Batch();
  const dropped = [];
  for (let first = 0, end = 1; first < events.length; end++) {
    const { origin: own = origin, time } = events[first];
    if (
      end < events.length &&
      end - first < 4096 &&
      (events[end].origin ?? origin) === own &&
      events[end].time === time
    )
      continue;
    const run = events.slice(first, end);
    const slice = {
      ...sliceOf(run, own, time),
      position: (row) => run[row].offset,
      line: (row) => run[row].line,
      size: (row) => run[row].bytes,
    };
    dropped.push(...encodeSlice(slice, sink, steps, batch).dropped);
    first = end;
  }
  return { batch, dropped };
}
