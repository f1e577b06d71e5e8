// The Kafka source's parts that need no broker. test/e2e/source-kafka.standalone.test.ts has the rest.
import { gzipSync } from 'node:zlib';
import { compressionsAlgorithms, crc32c, createRecordsBatch } from '@platformatic/kafka';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { assignRoundRobin } from '../../../src/collector/sources/kafka/assign.ts';
import { decompress, maxUnpackedBytes } from '../../../src/collector/sources/kafka/decompress.ts';
import { piecesIn } from '../../../src/collector/sources/kafka/parcels.ts';
import { recordCount, span } from '../../../src/collector/sources/shared/parcel.ts';
import { configProblems } from './feed-rig.ts';

const stream = { topic: 'logs', partition: 0, streamId: 'logs/0' };
const sentAt = 1_800_000_000_000;

/** As the client library encodes one. `change` may write over it before its checksum is made. */
function batch(firstOffset: number, records, compression = 'none', change = (bytes: Buffer) => bytes): Buffer {
  const messages = records.map(({ value, id, key, time = sentAt }) => ({
    ...{ topic: 'logs', key: key && Buffer.from(key), value: Buffer.from(value), timestamp: BigInt(time) },
    headers: new Map(id === undefined ? [] : [[Buffer.from('tailcar-id'), Buffer.from(id)]]),
  }));
  const bytes = change(Buffer.from(createRecordsBatch(messages, { compression }).buffer));
  bytes.writeBigInt64BE(BigInt(firstOffset), 0);
  bytes.writeInt32BE(bytes.length - 12, 8);
  bytes.writeUInt32BE(crc32c(bytes.subarray(21)), 17);
  return bytes;
}

const values = (...texts: string[]) => texts.map((value) => ({ value }));

function read(reply: Buffer, from = 0) {
  const pieces = [...piecesIn(reply, from, stream, { addonMeta: true, restoreEvents: false, maxRecordBytes: 1000 })];
  const records = pieces.flatMap(({ parcel }) =>
    Array.from({ length: parcel ? recordCount(parcel) : 0 }, (_, index) => {
      const part = (word: number) =>
        parcel.bytes.subarray(...parcel.spans.subarray(index * span.words + word, index * span.words + word + 2));
      const id = parcel.idPrefix === undefined ? undefined : part(span.id).toString();
      return { offset: parcel.positions[index], value: part(span.body).toString('latin1'), id, time: parcel.time };
    }),
  );
  const unreadable = pieces.filter(({ cause }) => cause).map(({ count, cause }) => `${count}: ${cause}`);
  return { pieces, records, unreadable, nextOffset: pieces.at(-1)?.nextOffset };
}

test('any records come out as they went in, from any offset, and a batch that is cut short waits', () => {
  const record = fc.record({
    value: fc.uint8Array({ maxLength: 200 }),
    key: fc.option(fc.uint8Array({ maxLength: 5 }), { nil: undefined }),
    id: fc.option(fc.stringMatching(/^[\w-]{1,40}$/), { nil: undefined }),
    time: fc.constantFrom(sentAt, sentAt + 999, sentAt + 1000, sentAt + 2 ** 29),
  });
  const batches = fc.array(
    fc.tuple(fc.array(record, { minLength: 1 }), fc.constantFrom('none', 'gzip', 'snappy', 'lz4')),
    { minLength: 1 },
  );
  const property = fc.property(batches, fc.nat(), fc.nat(60), (given, skip, cutShort) => {
    const all = given.flatMap(([records]) => records);
    const from = skip % all.length;
    let end = 0;
    const encoded = given.map(([records, compression]) => {
      end += records.length;
      return batch(end - records.length, records, compression);
    });
    const { records, nextOffset, pieces } = read(
      Buffer.concat([...encoded, batch(end, values('cut')).subarray(0, cutShort)]),
      from,
    );
    const expected = all.map(({ value, id, time }, offset) => ({
      ...{ offset, value: Buffer.from(value).toString('latin1'), id },
      time: id && time - (time % 1000),
    }));
    expect(records).toEqual(expected.slice(from));
    expect(nextOffset).toBe(end);
    // What settling a piece commits is exactly what has been put by then.
    let put = from;
    for (const piece of pieces) {
      put += recordCount(piece.parcel);
      expect(piece.nextOffset).toBe(put);
    }
  });
  fc.assert(property, { seed: 1, numRuns: 150 });
});

test('any bytes in place of the records are read or counted, and the next batch arrives', () => {
  const property = fc.property(
    fc.uint8Array({ maxLength: 60, max: 20 }),
    fc.uint8Array({ maxLength: 20 }),
    (low, any) => {
      const garble = (bytes: Buffer) => Buffer.concat([bytes.subarray(0, 61), low, any]);
      const reply = Buffer.concat([batch(0, values('a', 'b'), 'none', garble), batch(2, values('next'))]);
      const { records, nextOffset, pieces } = read(reply);
      expect(records.at(-1)).toMatchObject({ offset: 2, value: 'next' });
      expect(records.length + pieces.reduce((sum, { count = 0 }) => sum + count, 0)).toBe(3);
      expect(nextOffset).toBe(3);
    },
  );
  fc.assert(property, { seed: 1, numRuns: 500 });
});

test("a transaction's marker is passed over, and a batch that cannot be unpacked is counted", () => {
  const withAttributes = (attributes: number) => (bytes: Buffer) => bytes.fill(attributes, 22, 23);
  const reply = Buffer.concat([
    batch(0, values('marker'), 'none', withAttributes(32)),
    batch(1, values('not', 'gzip'), 'none', withAttributes(1)),
    batch(3, values('unknown'), 'none', withAttributes(7)),
    batch(4, values('old')).fill(1, 16, 17),
    batch(9, values('line')),
  ]);
  expect(read(reply)).toMatchObject({
    records: [{ offset: 9, value: 'line' }],
    unreadable: [/^2: it cannot be unpacked/, /^1: .*number 7/, /^1: .*before Kafka 0.11/].map((cause) =>
      expect.stringMatching(cause),
    ),
    nextOffset: 10,
  });
});

test('an id that could break a request is not used', () => {
  const ids = ['a\nb', 'é', 'x'.repeat(129), ''];
  const { records } = read(
    batch(
      0,
      ids.map((id) => ({ value: 'line', id })),
    ),
  );
  expect(records.map(({ id }) => id)).toEqual(ids.map(() => undefined));
});

test('a record that is too large for the memory limit is counted, and its neighbours arrive', () => {
  expect(read(batch(0, values('before', 'x'.repeat(1000), 'after'), 'gzip'))).toMatchObject({
    records: [{ value: 'before' }, { offset: 2, value: 'after' }],
    unreadable: [expect.stringMatching(/^1: a record has over 1000 bytes/)],
  });
});

test('a batch of many records makes several parcels', () => {
  const lines = Array.from({ length: 10_000 }, (_, line) => `${line}`);
  const { records, pieces } = read(batch(0, values(...lines)));
  expect(records.map(({ value }) => value)).toEqual(lines);
  expect(pieces.map(({ nextOffset }) => nextOffset)).toEqual([4096, 8192, 10_000]);
});

test('a batch that unpacks to too much is refused', () => {
  const mebibyte = Buffer.alloc(1024 ** 2);
  const many = (bytes: Buffer) => Array.from({ length: maxUnpackedBytes / mebibyte.length + 1 }, () => bytes);
  expect(() => decompress(Buffer.concat(many(gzipSync(mebibyte))), 1)).toThrow(/larger than/);
  expect(() => decompress(Buffer.from([0xff, 0xff, 0xff, 0x7f, 0]), 2)).toThrow(/unpacks to more than/);
  const frame = compressionsAlgorithms.lz4.compressSync(mebibyte);
  const blocks = many(frame.subarray(7, -4));
  expect(() => decompress(Buffer.concat([frame.subarray(0, 7), ...blocks, Buffer.alloc(4)]), 3)).toThrow(
    /unpacks to more than/,
  );
});

test('partitions are dealt evenly over all topics, each to a member that reads its topic', () => {
  const topics = Object.entries({ b: 1, a: 3, c: 2, unread: 1 }).map(([name, length]) => ({
    name,
    leaders: Array.from({ length }),
  }));
  const members = [
    { id: 'two', topics: ['a', 'b'] },
    { id: 'one', topics: ['a', 'b', 'c', 'gone'] },
  ];
  const shares = [...assignRoundRobin(members, topics)].map(([id, places]) => [
    id,
    places.map(({ topic, partition }) => topic + partition),
  ]);
  expect(Object.fromEntries(shares)).toEqual({ one: ['a0', 'a2', 'c0', 'c1'], two: ['a1', 'b0'] });
});

test.for([
  [{ topic: undefined }, /^error .*needs topic or topics/],
  [{ topic: '(' }, /^error topic/],
  [{ brokers: ['http://kafka'] }, /^error .*host:port/],
  [{ sessionTimeout: '1s' }, /^error .*at least 3s/],
  [{ restoreEvents: true, codec: { type: 'json', bodyFields: 'body' } }, /^error .*not both/],
  [{ enableAutoCommit: true }, /^warning enableAutoCommit.*only when every sink has settled/],
] as const)('%j is reported', ([options, problem]) => {
  const source = { type: 'kafka', brokers: ['kafka:9092'], topic: 'logs', ...options };
  expect(configProblems(source)).toEqual([expect.stringMatching(problem)]);
});
