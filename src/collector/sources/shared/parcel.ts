import type { Rows } from '../../events/columns/rows.ts';
import type { Events } from '../../events/events.ts';
import type { Fields } from '../../events/fields.ts';

interface Settled {
  /** Called once every sink has settled all of it. Parcels are settled in order. */
  onSettled?(): void;
}

export interface LineParcel extends Settled {
  /** Whole lines, each with its LF. */
  lines: Buffer;
  /** It is one line, whose end was left out for being too long. */
  isCut?: boolean;
}

/** What all records of a parcel share. The steps run once for each parcel, so a parcel of few records is costly. */
export interface RecordsOrigin extends Settled {
  /** When they were first collected, in milliseconds since the epoch. By default when they are read. */
  time?: number | undefined;
  /** What the collector vouches for. Each value replaces what a record has at its path, and no line can overwrite it. */
  vouched?: Fields | undefined;
  /** Names their stream across restarts and replicas. With a record's position, it makes the `exactlyOnce` id. */
  streamId?: string | undefined;
  /** If set, each record has an id from an earlier collector. Its `exactlyOnce` id is this text and that id. */
  idPrefix?: string | undefined;
  /** For `addonMeta` and the log, in place of the feed's address. */
  address?: string | undefined;
  /** Adds more fields, as columns. A row is the parcel's record `first + row`. It may be called again for the same ones. */
  addFields?(events: Events, rows: Rows, first: number): void;
}

/** The words that a record has in `spans`. All are offsets into `bytes`. A start is followed by its end. */
export const span = { body: 0, fields: 2, id: 4, recordEnd: 6, words: 7 };

/** Records that may hold any bytes. They lie one after another, and loading is quickest if all of `bytes` is UTF-8. */
export interface RecordParcel extends RecordsOrigin {
  bytes: Buffer;
  spans: Int32Array;
  /** Each record's place in its stream. */
  positions?: Float64Array | undefined;
  /** Memory that its feed holds for it until it is settled. */
  otherBytes?: number;
}

export type Parcel = LineParcel | RecordParcel;

export interface GivenRecord {
  body?: Uint8Array | string | undefined;
  /**
   * A JSON object, whose members become the event's first fields. A later step's line cannot overwrite them. If the
   * record has no body, the member `body` becomes that, and so does the whole text if it is no JSON object.
   */
  fields?: Uint8Array | string | undefined;
  /** Needs `streamId`. */
  position?: number | undefined;
  /** Needs `idPrefix`. */
  id?: Uint8Array | string | undefined;
}

/** Copies the records. A parcel with none is settled when those before it are. */
export function parcelOf(records: readonly GivenRecord[], origin: RecordsOrigin = {}): RecordParcel {
  const sizeOf = (part: GivenRecord['body']): number =>
    typeof part === 'string' ? Buffer.byteLength(part) : (part?.length ?? 0);
  let size = 0;
  for (const { body, fields, id } of records) size += sizeOf(body) + sizeOf(fields) + sizeOf(id);
  const bytes = Buffer.allocUnsafe(size);
  const spans = new Int32Array(records.length * span.words);
  let [at, word] = [0, 0];
  const write = (part: GivenRecord['body']): void => {
    spans[word++] = at;
    if (typeof part === 'string') at += bytes.write(part, at);
    else if (part) {
      bytes.set(part, at);
      at += part.length;
    }
    spans[word++] = at;
  };
  for (const { body, fields, id } of records) {
    write(body);
    write(fields);
    write(id);
    spans[word++] = at;
  }
  const positions =
    origin.streamId === undefined ? undefined : new Float64Array(records.map((one) => one.position ?? 0));
  return { ...origin, bytes, spans, positions };
}

export const recordCount = ({ spans }: RecordParcel): number => spans.length / span.words;

/** The memory that it holds. */
export function bytesOf(parcel: Parcel): number {
  if ('lines' in parcel) return parcel.lines.length;
  return parcel.bytes.length + parcel.spans.byteLength + (parcel.positions?.byteLength ?? 0) + (parcel.otherBytes ?? 0);
}
