import { describeError } from '../../errors.ts';
import type { Batch } from '../delivery/batch.ts';
import type { Fields, LogEvent, Origin } from '../events/event.ts';
import { flags } from '../events/records.ts';
import type { LaneMetrics } from '../runtime/lane-metrics.ts';
import type { Sink } from '../sinks/sink.ts';
import { checksum } from '../sources/file/tail/position.ts';
import type { Reading } from '../sources/file/tail/record-reader.ts';
import type { Processor } from '../steps/compile.ts';
import { Renderer } from './renderer.ts';
import { deriveTemplate } from './template.ts';

/** Deriving a template costs about as much as encoding this many events. */
const minRecordsForTemplate = 8;

export interface Encoding {
  origin: Origin;
  time: number;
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
  readonly #reading: Reading;
  readonly #row: number;

  constructor(reading: Reading, row: number, body: string, { origin, time }: Encoding) {
    const { chunk, records } = reading;
    this.#reading = reading;
    this.#row = row;
    this.body = body;
    this.header = records.fields?.[row] ?? {};
    if (records.flags(row) & flags.cut) this.header.truncated = true;
    this.origin = origin;
    this.time = time;
    this.offset = chunk.from.offset + records.rawStart(row);
    this.line = chunk.from.line + records.linesBefore(row) + 1;
    this.bytes = chunk.fileBytes(records.rawEnd(row)) - records.rawStart(row);
  }

  checksum(): number {
    return checksum(this.#reading.records.bytes(this.#row));
  }
}

/** Adds the first records of a reading to a batch, and returns how many it took. */
export function encodeRecords(reading: Reading, encoding: Encoding): number {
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

function rendererFor(reading: Reading, encoding: Encoding): Renderer | undefined {
  const { processor, sink } = encoding;
  const standIn = Object.assign(new RecordEvent(reading, 0, '', encoding), { header: {} });
  try {
    const template = deriveTemplate(standIn, processor, sink);
    return template && Renderer.load(reading.records, processor.shape, template);
  } catch {
    // The general path meets the same fault, and reports it with the event that it belongs to.
    return undefined;
  }
}

/** The general path. */
function encodeOne(reading: Reading, row: number, encoding: Encoding): void {
  const { processor, sink, metrics, batch } = encoding;
  const event = new RecordEvent(reading, row, reading.records.text(row), encoding);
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
