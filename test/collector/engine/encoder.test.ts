import { expect, test } from 'vitest';
import { Encoder } from '../../../src/collector/engine/encoder.ts';
import { ItemBuffer } from '../../../src/collector/events/items.ts';
import { flags } from '../../../src/collector/events/records.ts';
import { sliceOf } from '../../../src/collector/events/slice-of.ts';
import { encodeSlice, jsonSink, origin } from '../encode.ts';
import { open } from '../sinks/support.ts';
import { processorOf, readTime, transformer } from '../steps/support.ts';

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
