import { isUtf8 } from 'node:buffer';
import { Column } from '../../events/columns/column.ts';
import type { Rows } from '../../events/columns/rows.ts';
import { ABSENT, TEXT } from '../../events/kernel/layout.ts';
import { addresses, maxRows, workspace } from '../../events/kernel/workspace.ts';
import { flags, Records } from '../../events/records.ts';
import type { Carried } from '../../events/slice.ts';
import type { DecodeLine } from '../framing/codec.ts';
import type { Room } from '../source.ts';
import { type RecordParcel, recordCount, span } from './parcel.ts';

const textSpans = [span.body, span.fields, span.id];
/** The spans of the records in the workspace, as addresses. */
let loaded = new Int32Array(0);

const isInsideCharacter = (byte: number | undefined): boolean => ((byte as number) & 0xc0) === 0x80;

/** Copies a parcel's records into the workspace, as valid UTF-8. */
export class RecordLoader {
  readonly #records = new Records();
  readonly #codec: DecodeLine | undefined;
  readonly #onInvalidUtf8: () => void;

  constructor(codec: DecodeLine | undefined, onInvalidUtf8: () => void) {
    this.#codec = codec;
    this.#onInvalidUtf8 = onInvalidUtf8;
  }

  /** Loads the record `first`, and as many more as there is room for. */
  load(parcel: RecordParcel, first: number, room: Room): { records: Records; carried: Carried } {
    const { bytes, spans, vouched, idPrefix } = parcel;
    const endOf = (record: number): number => spans[record * span.words + span.recordEnd] as number;
    const start = first > 0 ? endOf(first - 1) : 0;
    const most = Math.min(recordCount(parcel) - first, room.events, maxRows);
    let count = 1;
    while (count < most && endOf(first + count) - start <= room.bytes) count++;
    const length = endOf(first + count - 1) - start;
    workspace.reserve(length);
    bytes.copy(workspace.bytes, addresses.chunk, start, start + length);
    workspace.bytes[addresses.chunk + length] = 0;

    if (loaded.length < count * span.words) loaded = new Int32Array(2 * count * span.words);
    const shift = addresses.chunk - start;
    for (let word = 0, from = first * span.words; word < count * span.words; word++)
      loaded[word] = (spans[from + word] as number) + shift;

    const records = this.#records;
    records.reset();
    records.count = records.lines = count;
    records.consumed = length;
    const isAllUtf8 = isUtf8(workspace.bytes.subarray(addresses.chunk, addresses.chunk + length));
    for (let row = 0, rawStart = 0; row < count; row++) {
      const at = row * span.words;
      if (!isAllUtf8 || this.#splitsCharacter(at)) this.#mend(at);
      const rawEnd = endOf(first + row) - start;
      records.set(row, loaded[at] as number, loaded[at + 1] as number, rawStart, rawEnd, flags.nonAscii);
      records.setLinesBefore(row, row);
      rawStart = rawEnd;
    }
    if (this.#codec) this.#unwrap(this.#codec);
    const ids = idPrefix === undefined ? undefined : { prefix: idPrefix, texts: textsAt(span.id) };
    const addFields: Carried['addFields'] = (events, rows) => parcel.addFields?.(events, rows, first + events.first);
    return { records, carried: { fields: textsAt(span.fields), addFields, vouched, ids } };
  }

  /** Two texts that are each broken can be valid together. */
  #splitsCharacter(at: number): boolean {
    const { bytes } = workspace;
    for (let word = at; word < at + span.recordEnd; word++)
      if (isInsideCharacter(bytes[loaded[word] as number])) return true;
    return false;
  }

  #mend(at: number): void {
    const records = this.#records;
    const before = records.textEnd;
    for (const word of textSpans) {
      const text = workspace.bytes.subarray(loaded[at + word], loaded[at + word + 1]);
      if (isUtf8(text)) continue;
      loaded[at + word] = records.textEnd;
      records.appendText(text.toString());
      loaded[at + word + 1] = records.textEnd;
    }
    if (records.textEnd > before) this.#onInvalidUtf8();
  }

  #unwrap(codec: DecodeLine): void {
    const records = this.#records;
    records.fields = Array.from({ length: records.count }, (_, row) => {
      if (records.size(row) === 0) return undefined;
      const { body, fields } = codec(records.text(row));
      records.replaceText(row, body);
      return fields;
    });
  }
}

function textsAt(word: number): (first: number, rows: Rows) => Column {
  return (first, rows) => {
    const column = new Column();
    for (let index = 0; index < rows.length; index++) {
      const row = rows[index] as number;
      const start = loaded[(first + row) * span.words + word] as number;
      const end = loaded[(first + row) * span.words + word + 1] as number;
      column.fill(row, end > start ? TEXT : ABSENT, start, end);
    }
    return column;
  };
}
