// From a partition's record batches to the parcels that an inbox takes.
import type { Fields } from '../../events/fields.ts';
import { type RecordParcel, span } from '../shared/parcel.ts';
import { type Batch, batchesIn, type Unreadable } from './record-batches.ts';
import { metaAdder } from './record-meta.ts';
import { RecordParser } from './record-parser.ts';
import type { Place } from './wire.ts';

export interface Stream extends Place {
  streamId: string;
}

export interface Shape {
  addonMeta: boolean;
  restoreEvents: boolean;
  maxRecordBytes: number;
}

/** Together, the pieces account for every offset before the last one's `nextOffset`. */
export type Piece = { nextOffset: number; parcel: RecordParcel } | Unreadable;

/** The steps run once for each parcel, so small batches are joined up to this size. */
const parcelBytes = 256 * 1024;
const shortestRecord = 7;

/** What a reply holds from the offset `from` on. It writes over the reply. */
export function* piecesIn(reply: Buffer, from: number, stream: Stream, shape: Shape): Generator<Piece> {
  let gathered: Batch[] = [];
  let bytes = 0;
  for (const batch of batchesIn(reply, from)) {
    if (batch.nextOffset <= from) continue;
    if (gathered.length > 0 && ('cause' in batch || bytes + batch.records.length > parcelBytes)) {
      yield* cut(gathered, from, stream, shape);
      gathered = [];
      bytes = 0;
    }
    if ('cause' in batch) yield batch;
    else {
      gathered.push(batch);
      bytes += batch.records.length;
    }
  }
  if (gathered.length > 0) yield* cut(gathered, from, stream, shape);
}

function* cut(batches: Batch[], from: number, stream: Stream, shape: Shape): Generator<Piece> {
  // A batch is copied unless it fills most of its buffer, all of which it would keep alive.
  const [{ records: first }] = batches as [Batch];
  const isCompact = batches.length === 1 && first.length > first.buffer.byteLength / 2;
  const bytes = isCompact ? first : Buffer.concat(batches.map(({ records }) => records));
  const parser = new RecordParser(bytes, shape.addonMeta);
  const claimed = batches.reduce((sum, { count }) => sum + count, 0);
  let left = Math.min(claimed, Math.ceil(bytes.length / shortestRecord));
  const filler = new ParcelFiller(bytes, stream, shape);
  let [batchEnd, nextOffset] = [0, from];
  for (const batch of batches) {
    parser.at = batchEnd;
    batchEnd += batch.records.length;
    for (let index = 0; index < batch.count; index++, left--) {
      const start = parser.at;
      if (!parser.next(batch, batchEnd)) {
        yield { nextOffset, parcel: filler.take() };
        yield { nextOffset: batch.nextOffset, count: batch.count - index, cause: 'its records are malformed' };
        break;
      }
      if (parser.offset < from) continue;
      const isTooLarge = parser.at - start > shape.maxRecordBytes;
      if (isTooLarge || !filler.fits(parser)) yield { nextOffset, parcel: filler.take() };
      nextOffset = parser.offset + 1;
      if (isTooLarge)
        yield {
          nextOffset,
          count: 1,
          cause: `a record has over ${shape.maxRecordBytes} bytes, 1/32 of the memory limit`,
        };
      else filler.add(parser, start, left);
    }
    nextOffset = batch.nextOffset;
  }
  yield { nextOffset, parcel: filler.take() };
}

/** A batch of millions of tiny records must not get all their tables at once. */
const maxParcelRecords = 4096;

class ParcelFiller {
  readonly #bytes: Buffer;
  readonly #stream: Stream;
  readonly #shape: Shape;
  #count = 0;
  #start = 0;
  #end = 0;
  #spans = new Int32Array(0);
  #offsets = new Float64Array(0);
  #times = new Float64Array(0);
  #headers: (Fields | undefined)[] | undefined;
  /** If the records have ids, the second in which they were sent. */
  #sentAt: number | undefined;

  constructor(bytes: Buffer, stream: Stream, shape: Shape) {
    this.#bytes = bytes;
    this.#stream = stream;
    this.#shape = shape;
  }

  fits(record: RecordParser): boolean {
    return this.#count === 0 || (this.#count < this.#offsets.length && sentAt(record) === this.#sentAt);
  }

  /** `most` is how many records there can still be, this one included. */
  add(record: RecordParser, start: number, most: number): void {
    if (this.#count === 0) this.#begin(record, start, Math.min(most, maxParcelRecords));
    const index = this.#count++;
    const spans = this.#spans;
    const base = this.#start;
    const word = index * span.words;
    const { restoreEvents } = this.#shape;
    const valueAt = restoreEvents ? span.fields : span.body;
    const unusedAt = restoreEvents ? span.body : span.fields;
    spans[word + valueAt] = record.valueStart - base;
    spans[word + valueAt + 1] = spans[word + unusedAt] = spans[word + unusedAt + 1] = record.valueEnd - base;
    spans[word + span.id] = record.idStart - base;
    spans[word + span.id + 1] = record.idEnd - base;
    spans[word + span.recordEnd] = record.at - base;
    this.#offsets[index] = record.offset;
    this.#times[index] = record.time;
    if (record.headers) {
      this.#headers ??= [];
      this.#headers[index] = record.headers;
    }
    this.#end = record.at;
  }

  #begin(record: RecordParser, start: number, room: number): void {
    this.#start = start;
    this.#sentAt = sentAt(record);
    this.#headers = undefined;
    // What the parcel before this one left of the tables is used up first.
    if (this.#offsets.length > 0) return;
    this.#spans = new Int32Array(room * span.words);
    this.#offsets = new Float64Array(room);
    this.#times = new Float64Array(room);
  }

  take(): RecordParcel {
    const count = this.#count;
    const { streamId, ...place } = this.#stream;
    const [offsets, times] = [this.#offsets.subarray(0, count), this.#times.subarray(0, count)];
    const parcel: RecordParcel = {
      bytes: this.#bytes.subarray(this.#start, count > 0 ? this.#end : this.#start),
      spans: this.#spans.subarray(0, count * span.words),
      positions: offsets,
      streamId,
      address: place.topic,
      idPrefix: this.#sentAt === undefined ? undefined : '',
      time: this.#sentAt,
    };
    if (this.#shape.addonMeta) parcel.addFields = metaAdder(place, { offsets, times, headers: this.#headers });
    this.#spans = this.#spans.subarray(count * span.words);
    this.#offsets = this.#offsets.subarray(count);
    this.#times = this.#times.subarray(count);
    this.#count = 0;
    return parcel;
  }
}

/** An id prevents a repeat only within one index, and an index's date must then not depend on when a record is read. */
function sentAt({ idStart, idEnd, time }: RecordParser): number | undefined {
  return idEnd > idStart ? Math.max(0, time - (time % 1000)) : undefined;
}
