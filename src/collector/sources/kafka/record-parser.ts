import { type Fields, newFields } from '../../events/fields.ts';
import { idHeader } from '../../kafka/id-header.ts';
import type { Batch } from './record-batches.ts';

const idName = Buffer.from(idHeader);
/** OpenSearch refuses a whole request for one id of over 512 bytes. */
const maxIdBytes = 128;

/** Steps through the records of batches that lie in one buffer. Its members describe the latest one. */
export class RecordParser {
  offset = 0;
  time = 0;
  valueStart = 0;
  valueEnd = 0;
  /** Equal if it has no id. */
  idStart = 0;
  idEnd = 0;
  /** Neighbours with the same headers get the same object. */
  headers: Fields | undefined;
  /** Where the next record starts. */
  at = 0;
  readonly #bytes: Buffer;
  readonly #wantsHeaders: boolean;
  #known = { bytes: Buffer.alloc(0), headers: newFields() };

  constructor(bytes: Buffer, wantsHeaders: boolean) {
    this.#bytes = bytes;
    this.#wantsHeaders = wantsHeaders;
  }

  /**
   * False if the record is malformed. Otherwise all of it but its value and id is zeroed, since a buffer that is UTF-8
   * throughout can be checked in one call.
   */
  next(batch: Batch, batchEnd: number): boolean {
    const start = this.at;
    const end = this.#varint() + this.at;
    if (!(end > this.at && end <= batchEnd)) return false;
    this.at++; // attributes
    const sinceBatch = this.#varint();
    this.time = batch.hasOneTime ? batch.time : batch.time + sinceBatch;
    this.offset = batch.firstOffset + this.#varint();
    if (this.offset < batch.firstOffset || this.offset >= batch.nextOffset) return false;
    this.#skipText(); // the key
    this.valueStart = this.#skipText();
    this.valueEnd = this.idStart = this.idEnd = this.at;
    this.headers = undefined;
    const headerCount = this.#varint();
    if (headerCount > 0) this.#readHeaders(headerCount, end);
    if (this.at !== end) return false;
    this.#zero(start, this.valueStart);
    this.#zero(this.valueEnd, this.idStart);
    this.#zero(this.idEnd, end);
    return true;
  }

  #readHeaders(count: number, end: number): void {
    const start = this.at;
    let othersEnd = start;
    for (let left = count; left > 0 && this.at < end; left--) {
      const isId = this.#holds(this.#skipText(), this.at, idName);
      const valueStart = this.#skipText();
      if (isId && this.#isId(valueStart, this.at)) {
        this.idStart = valueStart;
        this.idEnd = this.at;
      } else othersEnd = this.at;
    }
    if (this.at !== end || othersEnd === start || !this.#wantsHeaders) return;
    if (!this.#holds(start, othersEnd, this.#known.bytes)) {
      const bytes = Buffer.from(this.#bytes.subarray(start, othersEnd));
      this.#known = { bytes, headers: this.#decodeHeaders(start, othersEnd) };
      this.at = end;
    }
    this.headers = this.#known.headers;
  }

  #decodeHeaders(start: number, end: number): Fields {
    const headers = newFields();
    for (this.at = start; this.at < end; ) {
      const name = this.#bytes.toString('utf8', this.#skipText(), this.at);
      const value = this.#bytes.toString('utf8', this.#skipText(), this.at);
      if (name !== idHeader) headers[name] = value;
    }
    return headers;
  }

  #isId(start: number, end: number): boolean {
    if (end - start > maxIdBytes) return false;
    const bytes = this.#bytes;
    for (let at = start; at < end; at++) {
      const byte = bytes[at] as number;
      if (byte <= 0x20 || byte > 0x7e) return false;
    }
    return true;
  }

  #holds(start: number, end: number, wanted: Buffer): boolean {
    if (end - start !== wanted.length) return false;
    const bytes = this.#bytes;
    for (let index = 0; index < wanted.length; index++) if (bytes[start + index] !== wanted[index]) return false;
    return true;
  }

  #zero(start: number, end: number): void {
    const bytes = this.#bytes;
    for (let at = start; at < end; at++) bytes[at] = 0;
  }

  /** Returns where the text starts. A null one is empty. */
  #skipText(): number {
    const length = this.#varint();
    const start = this.at;
    if (length > 0) this.at += length;
    return start;
  }

  #varint(): number {
    const bytes = this.#bytes;
    let byte = bytes[this.at++] ?? 0;
    let value = byte & 0x7f;
    for (let shift = 7; byte > 0x7f && shift < 28; shift += 7) {
      byte = bytes[this.at++] ?? 0;
      value |= (byte & 0x7f) << shift;
    }
    return byte > 0x7f ? this.#longVarint(value) : (value >>> 1) ^ -(value & 1);
  }

  /** The rest of one that has more than 28 bits, as a time may. */
  #longVarint(low: number): number {
    let value = low;
    for (let scale = 2 ** 28, byte = 0x80; byte > 0x7f && scale < 2 ** 64; scale *= 128) {
      byte = this.#bytes[this.at++] ?? 0;
      value += (byte & 0x7f) * scale;
    }
    return low & 1 ? -(value + 1) / 2 : value / 2;
  }
}
