import { expect, test } from 'vitest';
import { Encoder } from '../../src/collector/delivery/encoder.ts';
import { ItemBuffer } from '../../src/collector/events/items.ts';
import { flags } from '../../src/collector/events/records.ts';
import { sliceOf } from '../../src/collector/events/slice-of.ts';
import { encodeSlice, jsonSink, origin } from './encode.ts';
import { open } from './sinks/support.ts';
import { processorOf, readTime, transformer } from './steps/support.ts';

const sliceOfLines = (lines: string[]) =>
  sliceOf(
    lines.map((body) => ({ body })),
    origin,
    readTime,
  );
const metrics = { truncated() {}, discarded() {}, refused() {} };

test('a line that its pipeline makes too large is dropped by its place, and costs no other', async () => {
  const grow = { action: 'replaceRegex(body)', expression: 'x', replace: 'x'.repeat(300) };
  const { steps, errors } = await processorOf([
    transformer({ action: 'strconv(n, int)' }),
    transformer(grow, grow, grow),
  ]);
  const { texts, dropped, taken } = encodeSlice(sliceOfLines(['a', 'b', 'x', 'c', 'd']), jsonSink, steps);
  expect(texts().map((text) => JSON.parse(text).body)).toEqual(['a', 'b', 'c', 'd']);
  expect({ taken, dropped }).toEqual({
    taken: 5,
    dropped: ['/logs/a.log at offset 2: the pipeline makes it too large'],
  });
  expect(errors, 'a run that is made again counts once').toHaveLength(4);
});

test('events past the room are not taken, and nothing about them is counted', async () => {
  const { steps, errors } = await processorOf([transformer('jsonDecode(body)')], { fields: { a: 'x'.repeat(10_000) } });
  const items = new ItemBuffer();
  const slice = sliceOfLines(Array(100).fill('no JSON'));
  expect(new Encoder({ steps, sink: jsonSink, metrics }).encode(slice, { events: 100, bytes: 25_000 }, { items })).toBe(
    3,
  );
  expect([items.count, errors.length]).toEqual([3, 3]);
});

test('an event is judged by what it is encoded to: it waits for memory, or is dropped if it can never fit', async () => {
  const { steps } = await processorOf([]);
  const refused = [];
  const encoder = new Encoder({
    steps,
    sink: jsonSink,
    metrics: { ...metrics, refused: (...all) => refused.push(all) },
    maxItemBytes: 2e6,
  });
  const encode = (lines, free) =>
    encoder.encode(
      sliceOfLines(lines),
      { events: 9, bytes: 1e5, admits: (bytes) => bytes <= free },
      { items: new ItemBuffer() },
    );
  expect([1e6, 2e6].map((free) => encode(['\x01'.repeat(200_000)], free))).toEqual([0, 1]);
  expect(encode(['a', '\x01'.repeat(400_000), 'b'], 1e6)).toBe(3);
  expect(refused).toEqual([
    ['unsendable', 1, expect.stringContaining('offset 1: it is encoded to more than 2000000 bytes')],
  ]);
});

test.each([
  ['{"password":"x","no', {}, 1],
  ['{"password":"x","no', { ignoreError: true }, 1],
  ['{"password":"x"}', {}, 2],
])('the fragment %s is held back only if a step fails on it (%j)', async (fragment, options, count) => {
  const { steps, errors } = await processorOf([
    transformer({ action: 'jsonDecode(body)', ...options }, 'del(password)'),
  ]);
  const slice = { ...sliceOfLines(['{"a":1}', fragment]), mayGrow: true };
  slice.records.setFlags(1, flags.partial);
  const { texts, taken } = encodeSlice(slice, jsonSink, steps);
  expect({ taken, errors, texts: texts() }).toEqual({
    taken: count,
    errors: [],
    texts: ['{"a":1}', '{"partial":true}'].slice(0, count),
  });
});

test('a target can ask for whole events, and for those that the sink cannot encode', async () => {
  const { steps } = await processorOf([transformer('jsonDecode(body)')]);
  const { sink } = await open({
    type: 'elasticsearch',
    hosts: ['127.0.0.1:1'],
    index: '${to}',
    codec: { beatsFormat: true },
  });
  const diverted = [];
  const target = { items: new ItemBuffer(), originals: new ItemBuffer(), divert: (...args) => diverted.push(args) };
  new Encoder({ steps, sink, metrics }).encode(
    sliceOfLines(['{"a":1}', '{"to":"b"}']),
    { events: 9, bytes: 1e6 },
    target,
  );
  expect([target.items.count, String(target.originals.bytes)]).toEqual([1, '{"to":"b"}']);
  expect(diverted).toEqual([['{"a":1}', 'index ${to} gives no name: the field to is empty or missing']]);
});
