import { once } from 'node:events';
import { gzipSync } from 'node:zlib';
import fc from 'fast-check';
import { expect } from 'vitest';
import { Frames } from '../../../src/collector/sources/grpc/frames.ts';
import { readMessages } from '../../../src/collector/sources/grpc/messages.ts';
import { skippingClock } from '../../support/fake-network.ts';
import { seeded } from '../../support/property.ts';
import { numbered, test } from '../rig.ts';
import { transformer } from '../steps/support.ts';
import { clientOf, frame, LogBlock, LogMsg, message, startAggregator } from './support.ts';

const blocks = { ':path': '/tailcar.LogService/logBlocks', 'grpc-encoding': 'gzip' };
const down = () => ({ status: 503 });
const memoryOf = (mebibytes: number) => ({ limits: { memoryBytes: mebibytes * 1024 ** 2, descriptors: 4096 } });

test('a batch is answered only once it is stored, and filtered events count', async ({ rig }) => {
  const interceptors = [transformer({ if: 'contain(body, DEBUG)', then: [{ action: 'dropEvent()' }] })];
  const hub = await startAggregator(rig, { interceptors });
  const client = clientOf(hub);
  expect((await client.send([message('DEBUG')])).reply).toEqual({ success: true, count: 1 });
  hub.bulk.fault = down;
  const answer = client.send([message('a\nb'), message('DEBUG')]).then(({ reply }) => [reply, hub.bulk.bodies()]);
  await hub.isFailing();
  hub.bulk.fault = undefined;
  expect(await answer).toEqual([{ success: true, count: 2 }, ['a\nb']]);
});

test('a call may hold 32 MiB, and messages of nearly 4 MiB', async ({ rig }) => {
  const hub = await startAggregator(rig, { interceptors: [{ type: 'maxbytes', maxBytes: 10 }] });
  const frames = [...Array(2040).fill(message('x'.repeat(8192))), ...Array(4).fill(message('y'.repeat(4_194_000)))];
  expect((await clientOf(hub).send(frames)).reply).toEqual({ success: true, count: 2044 });
  expect(hub.bulk.documents.length).toBe(2044);
});

const block = (count: number) =>
  LogBlock.encode({ messages: Array(count).fill({ rawLog: Buffer.alloc(1e6) }) }).finish();
const times = Array.from({ length: 5000 }, (_, time) => message('a', {}, { time }));

test.for([
  [
    'a message that only says that it is too large',
    [message('a'), frame(Buffer.of(), 0, 2 ** 30)],
    {},
    8,
    /larger than max/,
  ],
  ['a message that ends early', [message('a').subarray(0, 8)], {}, 13, /middle of a message/],
  [
    'a field that runs past its message',
    [frame(Buffer.of(0x0a, 9, 1)), message('long enough')],
    {},
    13,
    /not valid protobuf/,
  ],
  ['text in place of frames', [Buffer.from('hello world')], {}, 12, /no gRPC frame/],
  ['an unknown encoding', [message('a')], { 'grpc-encoding': 'snappy' }, 12, /grpc-encoding/],
  ['a long id', [message('a', {}, { id: 'x'.repeat(300) })], {}, 13, /id is longer/],
  ['a new time for each message', times, {}, 8, /changes of time/],
  ['a block that inflates past the limit', [frame(gzipSync(block(5)), 1)], blocks, 8, /larger than max/],
  ['a block that is no gzip', [frame(Buffer.from('hello world'), 1)], blocks, 13, /not valid gzip/],
  ['an empty block', [frame(Buffer.of())], blocks, 13, /no message/],
])('%s gets a clear status, and the connection goes on', async ([, frames, headers, status, text], { rig }) => {
  const hub = await startAggregator(rig);
  const client = clientOf(hub);
  expect(await client.send(frames, headers)).toMatchObject({ status, message: expect.stringMatching(text) });
  await client.send([message('next')]);
  expect(hub.bulk.bodies().slice(-1)).toEqual(['next']);
  expect(hub.logged).toContainEqual(expect.stringMatching(text));
});

test('messages are read alike however the stream is split, and any bytes end in a CallError or in parcels', () => {
  const bodies = fc.array(fc.string({ maxLength: 300, unit: 'binary' }), { maxLength: 20 });
  const split = fc.property(bodies, fc.integer({ min: 1, max: 400 }), (given, step) => {
    const [bytes, frames, read] = [Buffer.concat(given.map((body) => message(body))), new Frames(false), []];
    for (let at = 0; at < bytes.length; at += step) {
      frames.add(bytes.subarray(at, at + step));
      for (const { bytes: own, spans } of frames.hasWhole ? readMessages(frames.take().bytes, false, undefined) : [])
        for (let word = 0; word < spans.length; word += 7)
          read.push(own.toString('utf8', spans[word], spans[word + 1]));
    }
    expect(read).toEqual(given);
  });
  fc.assert(split, seeded(1, 100));
  const bytes = fc.array(fc.oneof(fc.constantFrom(0x0a, 0x12, 0x2a, 0x6a, 0x70, 0, 1, 2), fc.nat(255)));
  const garbage = fc.property(bytes, fc.boolean(), (given, isBlock) => {
    let parcels = [];
    try {
      parcels = readMessages(isBlock ? Buffer.from(given) : frame(Buffer.from(given)), isBlock, undefined);
    } catch (error) {
      expect(error.status).toBe(13);
    }
    for (const { bytes: own, spans } of parcels) expect(spans.every((at) => at >= 0 && at <= own.length)).toBe(true);
  });
  fc.assert(garbage, seeded(1, 2000));
});

test('senders that stall or break hold up nobody, and leave nothing behind', async ({ rig }) => {
  const hub = await startAggregator(rig);
  const stalled = Array.from({ length: 40 }, () => clientOf(hub).open());
  for (const { stream } of stalled.slice(20))
    stream.write(Buffer.concat([message('half'.repeat(10_000)), message('a').subarray(0, 7)]));
  const client = clientOf(hub);
  expect((await client.send([message('one')])).reply.success).toBe(true);
  for (const { stream } of stalled.slice(0, 30)) stream.destroy(new Error('broken'));
  for (const { stream } of stalled.slice(30)) stream.session.destroy();
  await client.send([message('two')]);
  await hub.collector.drain(3600_000);
  expect(hub.bulk.bodies()).toEqual(['one', 'two']);
});

test("a slow sender is told so, within its own deadline or the source's", async ({ rig }) => {
  const expected = { status: 4, message: expect.stringContaining('sender is too slow') };
  const patient = await startAggregator(rig);
  expect(await clientOf(patient).open({ 'grpc-timeout': '50000u' }).answer).toMatchObject(expected);
  expect(await clientOf(await startAggregator(rig, { source: { timeout: '50ms' } })).open().answer).toMatchObject(
    expected,
  );
});

test('while the sink is down, a batch that is sent again and again is held only once', async ({ rig }) => {
  const hub = await startAggregator(rig);
  const client = clientOf(hub);
  hub.bulk.fault = down;
  const first = client.open();
  first.stream.end(message('a'));
  await hub.isFailing();
  first.stream.destroy(new Error('gave up'));
  await expect.poll(() => hub.logged).toContainEqual(expect.stringContaining('gave up'));
  skippingClock()(1000);
  for (let tries = 0; tries < 3; tries++)
    expect(await client.send([message('a')], { 'grpc-timeout': '20m' })).toMatchObject({ status: 14 });
  const answers = Promise.all([client.send([message('a')]), clientOf(hub).send([message('b')])]);
  hub.bulk.fault = undefined;
  await answers;
  expect(hub.bulk.bodies().sort()).toEqual(['a', 'a', 'b']);
});

test('past the budget senders wait, and then all arrive once', async ({ rig }) => {
  const hub = await startAggregator(rig, { options: memoryOf(64) });
  hub.bulk.fault = down;
  const batches = numbered(1, 20, 'sender').map((name) => numbered(1, 40, name));
  const padding = { padding: 'x'.repeat(16_000) };
  const answers = batches.map((bodies) => clientOf(hub).send(bodies.map((body) => message(body, padding))));
  await hub.isFailing();
  const lag = () => hub.report().sinks[0].sources[0].lagBytes;
  await expect.poll(lag).toBeGreaterThan(3.9 * 1024 ** 2);
  expect(lag()).toBeLessThan(5 * 1024 ** 2);
  hub.bulk.fault = undefined;
  for (const answer of answers) expect((await answer).reply).toEqual({ success: true, count: 40 });
  expect(hub.bulk.bodies().sort()).toEqual(batches.flat().sort());
});

test('past the memory limit, quiet calls and idle connections give way', async ({ rig }) => {
  const hub = await startAggregator(rig, { options: memoryOf(8) });
  const idle = clientOf(hub);
  await idle.send([]);
  const closed = once(idle.session, 'close');
  const hoarder = clientOf(hub);
  const quiet = Array.from({ length: 30 }, () => hoarder.open().answer);
  expect(await quiet[0]).toMatchObject({ status: 14, message: expect.stringContaining('memory limit') });
  for (const body of numbered(1, 50)) expect((await clientOf(hub).send([message(body)])).reply.success).toBe(true);
  await closed;
});

test('on a drain it takes no new calls, and answers those that are open', async ({ rig }) => {
  const hub = await startAggregator(rig);
  const client = clientOf(hub);
  const { stream, answer } = client.open();
  stream.write(message('a'));
  await client.send([]);
  const drained = hub.collector.drain(60_000);
  await once(client.session, 'goaway');
  stream.end(message('b'));
  expect((await answer).reply).toEqual({ success: true, count: 2 });
  await drained;
  expect(hub.bulk.bodies()).toEqual(['a', 'b']);
});

test('what a drain cannot deliver is refused, and not counted as lost', async ({ rig }) => {
  const hub = await startAggregator(rig);
  hub.bulk.fault = down;
  const answer = clientOf(hub).send([message('a')]);
  await hub.isFailing();
  await hub.collector.drain(0);
  expect(await answer).toMatchObject({ status: 14, message: 'the source is stopping' });
  expect(hub.report().sinks[0].eventsDropped).toEqual({});
});

test('an edit of its fields keeps the connections, and a port in use is an error', async ({ rig }) => {
  const hub = await startAggregator(rig);
  const client = clientOf(hub);
  await client.send([message('a')]);
  await hub.edit({ fields: { n: 1 } });
  await client.send([message('b')]);
  expect(hub.events()).toEqual([{ body: 'a' }, { fields: { n: 1 }, body: 'b' }]);
  expect((await startAggregator(rig, { port: hub.port })).report().error).toMatch(/cannot listen on .*EADDRINUSE/);
});

test('a time that is far from now is not believed', async ({ rig }) => {
  const hub = await startAggregator(rig, { source: { timestampKey: 'at' } });
  const [now, earlier] = [Date.now(), Date.now() - 3600_000];
  await clientOf(hub).send([earlier, 1, 2 ** 60].map((time) => frame(LogMsg.encode({ time }).finish())));
  const [kept, ...others] = hub.events().map(({ at }) => Date.parse(at));
  expect(kept).toBe(earlier);
  expect(others.map((time) => time >= now && time <= Date.now())).toEqual([true, true]);
});
