import { crc32 } from 'node:zlib';
import { describeError } from '../../errors.ts';
import type { Batch } from '../delivery/batch.ts';
import type { Fields, LogEvent } from '../events/event.ts';
import { flags } from '../events/records.ts';
import type { Origin, Slice } from '../events/slice.ts';
import type { LaneMetrics } from '../runtime/lane-metrics.ts';
import type { Sink } from '../sinks/sink.ts';
import type { Room } from '../sources/source.ts';
import type { Processor } from '../steps/compile.ts';
import { Renderer } from './renderer.ts';
import { deriveTemplate } from './template.ts';

/** Deriving a template costs about as much as encoding this many events. */
const minRecordsForTemplate = 8;

interface Encoding {
  processor: Processor;
  sink: Sink;
  metrics: LaneMetrics;
  batch: Batch;
  /** Both may be passed by a little, since reading can only stop between records. */
  maxRecords: number;
  maxBytes: number;
}

class RecordEvent implements LogEvent {
  body: string;
  header: Fields;
  origin: Origin;
  time: number;
  offset: number;
  line: number;
  bytes: number;
  readonly #reading: Slice;
  readonly #row: number;

  constructor(reading: Slice, row: number, body: string) {
    const { origin, time, records } = reading;
    this.#reading = reading;
    this.#row = row;
    this.body = body;
    this.header = records.fields?.[row] ?? {};
    if (records.flags(row) & flags.cut) this.header.truncated = true;
    this.origin = origin;
    this.time = time;
    this.offset = reading.position(row);
    this.line = reading.line(row);
    this.bytes = reading.size(row);
  }

  checksum(): number {
    return crc32(this.#reading.records.bytes(this.#row));
  }
}

/** Turns one source's records into one sink's items. */
export class Encoder {
  readonly #parts: Pick<Encoding, 'processor' | 'sink' | 'metrics'>;

  constructor(processor: Processor, sink: Sink, metrics: LaneMetrics) {
    this.#parts = { processor, sink, metrics };
  }

  /** Adds the first records of a slice to a batch, and returns how many it took. */
  encode(slice: Slice, room: Room, batch: Batch): number {
    return encodeRecords(slice, { ...this.#parts, batch, maxRecords: room.events, maxBytes: room.bytes });
  }
}

function encodeRecords(reading: Slice, encoding: Encoding): number {
  const { records } = reading;
  const { batch } = encoding;
  const end = Math.min(records.count, encoding.maxRecords);
  const fullAt = batch.size + encoding.maxBytes;
  const renderer = end >= minRecordsForTemplate && !records.fields ? rendererFor(reading, encoding) : undefined;
  let row = 0;
  while (row < end && batch.size < fullAt) {
    const rendered = renderer?.render(row, end, fullAt - batch.size, batch) ?? 0;
    if (rendered === 0) encodeOne(reading, row++, encoding);
    row += rendered;
  }
  while (row > 0 && row < records.count && records.flags(row - 1) & flags.interleaved)
    encodeOne(reading, row++, encoding);
  return row;
}

function rendererFor(reading: Slice, encoding: Encoding): Renderer | undefined {
  const { processor, sink } = encoding;
  const standIn = Object.assign(new RecordEvent(reading, 0, ''), { header: {} });
  try {
    const template = deriveTemplate(standIn, processor, sink);
    return template && Renderer.load(reading.records, processor.shape, template);
  } catch {
    // The general path meets the same fault, and reports it with the event that it belongs to.
    return undefined;
  }
}

/** The general path. */
function encodeOne(reading: Slice, row: number, encoding: Encoding): void {
  const { processor, sink, metrics, batch } = encoding;
  const event = new RecordEvent(reading, row, reading.records.text(row));
  if (reading.records.flags(row) & flags.cut) metrics.truncated();
  try {
    if (!processor.process(event)) {
      metrics.discarded('filtered', 1);
      return;
    }
    const item = sink.encode(event);
    if (!('unsendable' in item)) batch.add(item.text, item.route);
    else if (item.quiet) metrics.discarded('unsendable', 1);
    else metrics.refused('unsendable', 1, item.unsendable);
  } catch (error) {
    metrics.events('unsendable', 1, `${event.origin.filename} at offset ${event.offset}: ${describeError(error)}`);
  }
}
