// OTLP's binary form, for servers that do not take JSON. Field numbers are those of opentelemetry-proto 1.x.
import protobuf from 'protobufjs/minimal.js';
import type { Items } from '../sink.ts';
import { groupByRoute } from '../support/group.ts';
import { type AnyValue, envelope, type KeyValue, type LogRecord, scopeName } from './model.ts';

type Writer = protobuf.Writer;

const varint = (field: number): number => field << 3;
const fixed64 = (field: number): number => (field << 3) | 1;
const delimited = (field: number): number => (field << 3) | 2;

function nested<T>(writer: Writer, field: number, values: readonly T[], write: (to: Writer, value: T) => void): void {
  for (const value of values) {
    write(writer.uint32(delimited(field)).fork(), value);
    writer.ldelim();
  }
}

/** protobufjs takes a 64-bit value exactly only as two halves. */
function halves(digits: string): protobuf.Long {
  const value = BigInt(digits);
  return { low: Number(BigInt.asIntN(32, value)), high: Number(BigInt.asIntN(32, value >> 32n)), unsigned: false };
}

function writeValue(writer: Writer, value: AnyValue): void {
  if ('stringValue' in value) writer.uint32(delimited(1)).string(value.stringValue);
  else if ('boolValue' in value) writer.uint32(varint(2)).bool(value.boolValue);
  else if ('intValue' in value) writer.uint32(varint(3)).int64(halves(value.intValue));
  else if ('doubleValue' in value) writer.uint32(fixed64(4)).double(value.doubleValue);
  else if ('arrayValue' in value)
    nested(writer, 5, [value.arrayValue.values], (w, all) => nested(w, 1, all, writeValue));
  else if ('kvlistValue' in value) nested(writer, 6, [value.kvlistValue.values], writeKeyValues);
}

function writeKeyValue(writer: Writer, { key, value }: KeyValue): void {
  nested(writer.uint32(delimited(1)).string(key), 2, [value], writeValue);
}

function writeKeyValues(writer: Writer, values: KeyValue[]): void {
  nested(writer, 1, values, writeKeyValue);
}

function writeRecord(writer: Writer, record: LogRecord): void {
  writer.uint32(fixed64(1)).fixed64(halves(record.timeUnixNano));
  if (record.severityNumber) writer.uint32(varint(2)).uint32(record.severityNumber);
  if (record.severityText) writer.uint32(delimited(3)).string(record.severityText);
  if (record.body) nested(writer, 5, [record.body], writeValue);
  nested(writer, 6, record.attributes, writeKeyValue);
  if (record.traceId) writer.uint32(delimited(9)).bytes(Buffer.from(record.traceId, 'hex'));
  if (record.spanId) writer.uint32(delimited(10)).bytes(Buffer.from(record.spanId, 'hex'));
  writer.uint32(fixed64(11)).fixed64(halves(record.observedTimeUnixNano));
}

/** Items are JSON text, so the binary form is made last. They are parsed one at a time, to hold little memory. */
export function encodeRequest(items: Items<string>): Buffer {
  const root = protobuf.Writer.create();
  nested(root, 1, [...groupByRoute(items, (route) => route ?? '')], (writer, [route, indexes]) => {
    const { resource }: { resource: { attributes: KeyValue[] } } = JSON.parse(route + envelope.groupEnd);
    nested(writer, 1, [resource.attributes], writeKeyValues);
    nested(writer, 2, [indexes], () => {
      nested(writer, 1, [scopeName], () => writer.uint32(delimited(1)).string(scopeName));
      nested(writer, 2, indexes, (_, index) =>
        writeRecord(writer, JSON.parse(items.item(index).toString().slice(0, -1))),
      );
    });
  });
  const bytes = root.finish();
  return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
}

/** The JSON form of a reply, or nothing if it is not one. */
export function decodeReply(body: Buffer): Record<string, unknown> | undefined {
  try {
    const partial = fieldsOf(body).get(delimited(1));
    if (!(partial instanceof Uint8Array)) return body.length === 0 ? {} : undefined;
    const fields = fieldsOf(partial);
    const errorMessage = fields.get(delimited(2))?.toString();
    return { partialSuccess: { rejectedLogRecords: fields.get(varint(1)), errorMessage } };
  } catch {
    return undefined;
  }
}

function fieldsOf(bytes: Uint8Array): Map<number, number | Uint8Array> {
  const fields = new Map<number, number | Uint8Array>();
  for (const reader = protobuf.Reader.create(bytes); reader.pos < reader.len; ) {
    const tag = reader.uint32();
    if (tag === varint(tag >> 3)) fields.set(tag, reader.uint32());
    else if (tag === delimited(tag >> 3)) fields.set(tag, reader.bytes());
    else reader.skipType(tag & 7);
  }
  return fields;
}
