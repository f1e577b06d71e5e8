// Kafka's record batch, format 2. The client's own encoder makes several buffers for each record, and is many times slower.

import { gzipSync } from 'node:zlib';
import { compressionsAlgorithms, crc32c } from '@platformatic/kafka';
import type { KafkaOptions } from '../../../language/sinks/kafka.ts';
import type { Items } from '../sink.ts';
import { startOf } from '../support/group.ts';

export interface KafkaRoute {
  topic: string;
  key: Buffer | undefined;
  /** Each made by `encodeHeader`. */
  headers: readonly Buffer[];
}

const headerBytes = 61;
const crcAt = 17;
const noHeaders: KafkaRoute['headers'] = [];
/** The attributes, the time, the count of at most 63 headers, and four varints at their longest. */
const maxRecordOverhead = 3 + 4 * 5;

/** The items that go in one batch, and at least as many bytes as it takes. */
export interface BatchPlan {
  indexes: number[];
  bytes: number;
}

/** Divides items, in order, into batches of at most `maxBytes`. A larger item gets a batch of its own. */
export function planBatches(items: Items<KafkaRoute>, indexes: readonly number[], maxBytes: number): BatchPlan[] {
  const plans: BatchPlan[] = [];
  let plan: BatchPlan | undefined;
  for (const index of indexes) {
    const bytes = routeBytes(items.route(index)) + items.end(index) - startOf(items, index) + maxRecordOverhead;
    if (!plan || plan.bytes + bytes > maxBytes) {
      plan = { indexes: [], bytes: headerBytes };
      plans.push(plan);
    }
    plan.indexes.push(index);
    plan.bytes += bytes;
  }
  return plans;
}

function routeBytes(route: KafkaRoute | undefined): number {
  let bytes = route?.key?.length ?? 0;
  for (const header of route?.headers ?? noHeaders) bytes += header.length;
  return bytes;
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

/** A header as it stands in a record. */
export function encodeHeader(name: string, value: string): Buffer {
  const [nameBytes, valueBytes] = [Buffer.byteLength(name), Buffer.byteLength(value)];
  const header = Buffer.allocUnsafe(varintBytes(nameBytes) + nameBytes + varintBytes(valueBytes) + valueBytes);
  const nameAt = writeVarint(header, 0, nameBytes);
  header.write(name, nameAt);
  header.write(value, writeVarint(header, nameAt + nameBytes, valueBytes));
  return header;
}

/** Returns where the records end in `buffer`. */
function writeRecords(items: Items<KafkaRoute>, indexes: readonly number[], buffer: Buffer): number {
  const { bytes } = items;
  let at = headerBytes;
  for (let position = 0; position < indexes.length; position++) {
    const index = indexes[position] as number;
    const route = items.route(index);
    const key = route?.key;
    const headers = route?.headers ?? noHeaders;
    const keyLength = key ? key.length : -1;
    const start = startOf(items, index);
    const length = items.end(index) - start;
    const varints = varintBytes(position) + varintBytes(keyLength) + varintBytes(length);
    at = writeVarint(buffer, at, 3 + varints + routeBytes(route) + length);
    buffer[at++] = 0; // attributes
    buffer[at++] = 0; // time since the batch's
    at = writeVarint(buffer, writeVarint(buffer, at, position), keyLength);
    if (key) at += key.copy(buffer, at);
    at = writeVarint(buffer, at, length);
    at += bytes.copy(buffer, at, start, start + length);
    at = writeVarint(buffer, at, headers.length);
    for (const header of headers) at += header.copy(buffer, at);
  }
  return at;
}

function compress(bytes: Buffer, compression: KafkaOptions['compression']): Buffer {
  if (compression === 'gzip') return gzipSync(bytes, { level: 1, chunkSize: 128 * 1024 });
  return compressionsAlgorithms[compression].compressSync(bytes);
}

/** `scratch` has at least the planned bytes, and the result may be part of it. */
export function encodeBatch(
  items: Items<KafkaRoute>,
  { indexes }: BatchPlan,
  compression: KafkaOptions['compression'],
  scratch: Buffer,
): Buffer {
  let batch = scratch.subarray(0, writeRecords(items, indexes, scratch));
  if (compression !== 'none') {
    batch = Buffer.concat([scratch.subarray(0, headerBytes), compress(batch.subarray(headerBytes), compression)]);
  }
  const now = BigInt(Date.now());
  batch.writeBigInt64BE(0n, 0); // first offset, which the broker assigns
  batch.writeInt32BE(batch.length - 12, 8);
  batch.writeInt32BE(-1, 12); // leader epoch
  batch.writeInt8(2, 16); // format
  batch.writeInt16BE(compressionsAlgorithms[compression].bitmask, 21);
  batch.writeInt32BE(indexes.length - 1, 23);
  batch.writeBigInt64BE(now, 27);
  batch.writeBigInt64BE(now, 35);
  batch.fill(0xff, 43, 57); // no producer id, epoch or sequence
  batch.writeInt32BE(indexes.length, 57);
  batch.writeUInt32BE(crc32c(batch.subarray(crcAt + 4)), crcAt);
  return batch;
}
