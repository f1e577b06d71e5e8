// Records from a broker or another collector, through an inbox and the real steps.
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { Batch } from '../../../src/collector/delivery/batch.ts';
import { Encoder } from '../../../src/collector/delivery/encoder.ts';
import { asJson } from '../../../src/collector/events/columns/parts.ts';
import { fieldAt } from '../../../src/collector/events/slot.ts';
import { Budget } from '../../../src/collector/runtime/budget.ts';
import { stableIds } from '../../../src/collector/sinks/support/stable-id.ts';
import { Inbox } from '../../../src/collector/sources/shared/inbox.ts';
import { parcelOf } from '../../../src/collector/sources/shared/parcel.ts';
import { Tap } from '../../../src/collector/sources/shared/tap.ts';
import { seeded } from '../../support/property.ts';
import { jsonSink } from '../encode.ts';
import { processorOf, transformer } from '../steps/support.ts';

async function open({ interceptors = [], source = {}, sink = jsonSink as object, events = 1000 } = {}) {
  const { steps, source: options, errors } = await processorOf(interceptors, source);
  const inbox = new Inbox(new Budget());
  const metrics = { invalidLine: () => errors.push('utf8'), truncated() {}, discarded() {} };
  const tap = new Tap(inbox, 'shop', { name: 'in', options }, { metrics, wake() {} });
  const encoder = new Encoder({ steps, sink, metrics });
  const receipts = [];
  function send(...parcels) {
    for (const parcel of parcels) inbox.put(parcel);
    const items = new Batch();
    const room = { events, bytes: 1e6 };
    for (let offer = tap.read(room); offer; offer = tap.read(room))
      receipts.push(offer.take(encoder.encode(offer.slice, room, { items })));
    return Array.from({ length: items.count }, (_, index) => JSON.parse(items.item(index).toString()));
  }
  return { send, receipts, errors };
}

test('any bytes and fields arrive as they were given, in slices of any size', async () => {
  const fields = fc.oneof(
    fc.constantFrom(undefined, '{}', '{ }', '{ "a" : 1 }', '{"a":1} ', '{"a":1}', ' {"a":\n1, "a":2} '),
    fc
      .dictionary(fc.constantFrom('a', 'é', 'body'), fc.jsonValue({ maxDepth: 2 }))
      .map((value) => JSON.stringify(value)),
  );
  const records = fc.array(fc.record({ body: fc.uint8Array({ maxLength: 6 }), fields }), { maxLength: 30 });
  const property = fc.asyncProperty(records, fc.integer({ min: 1, max: 30 }), async (given, events) => {
    const { send } = await open({ events });
    const expected = given.map(({ body, fields = '{}' }) => ({
      ...JSON.parse(fields),
      ...(body.length > 0 && { body: Buffer.from(body).toString() }),
    }));
    expect(send(parcelOf(given))).toEqual(expected);
  });
  await fc.assert(property, seeded(1, 300));
});

test('a character that is split over two records is mended in both', async () => {
  const { send, errors } = await open();
  const halves = [{ body: Buffer.of(0xc3) }, { body: Buffer.of(0xa9) }];
  expect(send(parcelOf(halves))).toEqual([{ body: '\ufffd' }, { body: '\ufffd' }]);
  expect(errors).toEqual(['utf8', 'utf8']);
});

test('fields that are no JSON object are counted, and kept as the body if there is none', async () => {
  const { send, errors } = await open();
  const given = [{ fields: '{"a"' }, { fields: '{"a"', body: 'x' }, { fields: '{"a"' }, { fields: '{"a":1}' }];
  expect(send(parcelOf(given))).toEqual([{ body: '{"a"' }, { body: 'x' }, { body: '{"a"' }, { a: 1 }]);
  expect(errors).toEqual(Array(3).fill('recordFields'));
});

test('the member `body` is restored as the raw text', async () => {
  const { send } = await open({ sink: { encode: (events, rows) => ({ rows, parts: [asJson(events.bodies)] }) } });
  expect(send(parcelOf(Array(2).fill({ fields: '{"body":"a\\nb","n":1}' })))).toEqual(['a\nb', 'a\nb']);
});

test("the source's fields win over a record's, and what is vouched for wins over both and over a line", async () => {
  const { send } = await open({ source: { fields: { a: 'own' } }, interceptors: [transformer('jsonDecode(body)')] });
  const forged = { fields: '{"fields":{"a":1,"b":2,"namespace":"bank"}}', body: '{"fields":{"namespace":"vault"}}' };
  const event = { fields: { a: 'own', b: 2, namespace: 'shop', namespace_line: 'vault' } };
  expect(send(parcelOf([forged, forged], { vouched: { fields: { namespace: 'shop' } } }))).toEqual([event, event]);
  expect(send(parcelOf([{ fields: '{"fields":7}', body: '{}' }]))).toEqual([{ fields: 7 }]);
});

test('records keep their time, and get further fields by their number in the parcel', async () => {
  const { send } = await open({ source: { timestampKey: 'at' }, events: 1 });
  const addFields = (events, rows, first) =>
    fieldAt(['n']).set(
      events,
      rows,
      events.numbers(rows, () => first),
      'collector',
    );
  const at = '2001-09-09T01:46:40.000Z';
  expect(send(parcelOf([{}, {}], { time: 1e12, addFields }))).toEqual([
    { n: 0, at },
    { n: 1, at },
  ]);
});

test('an id comes from the stream and position, or from an earlier collector', async () => {
  const ids = stableIds();
  const sink = { encode: (events, rows) => ({ rows, parts: ['"', ...ids(events, rows), '"'] }) };
  const at = (position, streamId = 'a') => parcelOf([{ body: 'x', position }], { streamId });
  const [first, other, elsewhere] = (await open({ sink })).send(at(5), at(2 ** 40), at(5, 'b'));
  expect(new Set([first, other, elsewhere]).size).toBe(3);
  expect((await open({ sink })).send(at(2 ** 40), at(5))).toEqual([other, first]);
  expect((await open({ sink })).send(parcelOf([{ id: 'a"b' }], { idPrefix: 'p-' }))).toEqual(['p-a"b']);
});

test('parcels of lines, of records and of nothing are settled in order, and read again after a nack', async () => {
  const { send, receipts } = await open({ events: 2 });
  const settled = [];
  const note = (name) => ({ onSettled: () => settled.push(name) });
  const records = parcelOf([{ body: 'b' }, { body: 'c' }, { body: 'd' }], note('records'));
  send({ lines: Buffer.from('a\n'), ...note('lines') }, records, parcelOf([], note('empty')));
  for (const receipt of receipts.splice(0, 2)) receipt.ack();
  expect(settled).toEqual(['lines']);
  receipts.pop().nack();
  expect(send()).toEqual([{ body: 'd' }]);
  receipts.pop().ack();
  expect(settled).toEqual(['lines', 'records', 'empty']);
  await new Promise((onSettled) => send(parcelOf([], { onSettled })));
});
