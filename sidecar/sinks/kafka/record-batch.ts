// Kafka's record batch, format 2. The client's own encoder makes several buffers for each record, and is many times slower.

import { gzipSync } from 'node:zlib';
import { compressionsAlgorithms, crc32c } from '@platformatic/kafka';
import type { KafkaOptions } from '../../../src/config/sinks/kafka.ts';

export interface KafkaRecord {
  key: Buffer | undefined;
  value: Buffer;
}

const headerBytes = 61;
const crcAt = 17;
/** The attributes, the time, the header count, and four varints at their longest. */
const maxRecordOverhead = 3 + 4 * 5;

/** At least what a record takes in a batch. */
export function recordBytes({ key, value }: KafkaRecord): number {
  return (key?.length ?? 0) + value.length + maxRecordOverhead;
}

export function batchBytes(records: readonly KafkaRecord[]): number {
  return records.reduce((sum, record) => sum + recordBytes(record), headerBytes);
}

const zigzag = (value: number): number => ((value << 1) ^ (value >> 31)) >>> 0;
const varintBytes = (value: number): number => Math.max(1, Math.ceil((32 - Math.clz32(zigzag(value))) / 7));

function writeVarint(buffer: Buffer, start: number, value: number): number {
  let at = start;
  let rest = zigzag(value);
  for (; rest > 0x7f; rest >>>= 7) buffer[at++] = (rest & 0x7f) | 0x80;
  buffer[at] = rest;
  return at + 1;
}

function writeRecord(buffer: Buffer, start: number, position: number, { key, value }: KafkaRecord): number {
  const keyLength = key ? key.length : -1;
  const lengths = varintBytes(position) + varintBytes(keyLength) + varintBytes(value.length);
  let at = writeVarint(buffer, start, 3 + lengths + (key?.length ?? 0) + value.length);
  buffer[at++] = 0; // attributes
  buffer[at++] = 0; // time since the batch's
  at = writeVarint(buffer, writeVarint(buffer, at, position), keyLength);
  if (key) {
    buffer.set(key, at);
    at += key.length;
  }
  at = writeVarint(buffer, at, value.length);
  buffer.set(value, at);
  at += value.length;
  buffer[at] = 0; // headers
  return at + 1;
}

function compress(bytes: Buffer, compression: KafkaOptions['compression']): Buffer {
  if (compression === 'gzip') return gzipSync(bytes, { level: 1, chunkSize: 128 * 1024 });
  return compressionsAlgorithms[compression].compressSync(bytes);
}

/** `scratch` has at least `batchBytes(records)` bytes, and the result may be part of it. */
export function encodeBatch(
  records: readonly KafkaRecord[],
  compression: KafkaOptions['compression'],
  scratch: Buffer,
): Buffer {
  const end = records.reduce((at, record, position) => writeRecord(scratch, at, position, record), headerBytes);
  let batch = scratch.subarray(0, end);
  if (compression !== 'none') {
    batch = Buffer.concat([scratch.subarray(0, headerBytes), compress(batch.subarray(headerBytes), compression)]);
  }
  const now = BigInt(Date.now());
  batch.writeBigInt64BE(0n, 0); // first offset, which the broker assigns
  batch.writeInt32BE(batch.length - 12, 8);
  batch.writeInt32BE(-1, 12); // leader epoch
  batch.writeInt8(2, 16); // format
  batch.writeInt16BE(compressionsAlgorithms[compression].bitmask, 21);
  batch.writeInt32BE(records.length - 1, 23);
  batch.writeBigInt64BE(now, 27);
  batch.writeBigInt64BE(now, 35);
  batch.fill(0xff, 43, 57); // no producer id, epoch or sequence
  batch.writeInt32BE(records.length, 57);
  batch.writeUInt32BE(crc32c(batch.subarray(crcAt + 4)), crcAt);
  return batch;
}
