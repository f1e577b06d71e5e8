import { setTimeout as sleep } from 'node:timers/promises';
import { expect, onTestFinished, test } from 'vitest';
import { watchCollection } from '../../server/kube/watch.ts';
import { createLogger } from '../../src/log.ts';
import { startFaultyApi } from '../support/faulty-api.ts';

const sink = (name, text = 'one') => ({ kind: 'Sink', metadata: { name }, spec: { sink: text } });

async function watching({ before = () => {}, watchSeconds = 600 } = {}) {
  const fake = await startFaultyApi();
  before(fake);
  const seen = {};
  const calls = [];
  const watch = watchCollection({
    api: fake.api,
    path: '/apis/loggie.io/v1beta1/sinks',
    log: createLogger('silent'),
    timing: { watchSeconds, graceMs: 0, firstRetryMs: 20, lastRetryMs: 200 },
    onSet({ metadata, spec }) {
      calls.push(metadata.name);
      if (metadata.name === 'throws') throw new Error('a fault in the handler');
      seen[metadata.name] = spec.sink;
    },
    onDelete: ({ name }) => delete seen[name],
  });
  onTestFinished(async () => {
    watch.stop();
    await fake.close();
  });
  const connected = () => expect.poll(() => fake.watches.size).toBe(1);
  const lists = () => fake.requests.filter((request) => request === 'GET sinks').length;
  return { fake, watch, seen, calls, connected, lists };
}

test('is synced only once every page of the list has been handed over', async () => {
  const { watch, seen, lists } = await watching({
    before: (fake) => Array.from({ length: 1200 }, (_, index) => fake.put(sink(`s${index}`))),
  });
  await watch.synced;
  expect(Object.keys(seen)).toHaveLength(1200);
  expect(lists()).toBe(3);
});

test('follows changes, also past a handler that throws and a text split across reads', async () => {
  const { fake, seen, connected } = await watching();
  await connected();
  const long = '日志'.repeat(100_000);
  for (const object of [sink('throws'), sink('a'), sink('b'), sink('a', long)]) fake.put(object);
  fake.remove(sink('b'));
  await expect.poll(() => seen).toEqual({ a: long });
});

test('resumes after a reset with no second list', async () => {
  const { fake, seen, connected, lists } = await watching();
  await connected();
  fake.resetWatches();
  fake.put(sink('a'));
  await expect.poll(() => seen).toEqual({ a: 'one' });
  expect(lists()).toBe(1);
});

test('lists again after a 410, and reports only what changed meanwhile', async () => {
  const { fake, seen, calls, connected } = await watching({
    before: (fake) => ['same', 'edited', 'deleted'].map((name) => fake.put(sink(name))),
  });
  await connected();
  fake.silenceWatches();
  fake.put(sink('edited', 'two'));
  fake.remove(sink('deleted'));
  fake.compact();
  fake.resetWatches();
  await expect.poll(() => seen).toEqual({ same: 'one', edited: 'two' });
  expect(calls).toEqual(['same', 'edited', 'deleted', 'edited']);
});

test('times out a silent watch and finds that a config is gone', async () => {
  const { fake, seen, connected } = await watching({ watchSeconds: 0.5, before: (fake) => fake.put(sink('a')) });
  await connected();
  fake.silenceWatches();
  fake.remove(sink('a'));
  await expect.poll(() => seen).toEqual({});
});

test('backs off while the API server is down, and has one watch when it returns', async () => {
  const { fake, seen, connected } = await watching();
  await connected();
  fake.down = true;
  fake.requests.length = 0;
  const downAt = Date.now();
  fake.resetWatches();
  await sleep(600);
  expect(fake.requests.length).toBeLessThan(6 + (Date.now() - downAt) / 100);
  fake.put(sink('a'));
  fake.down = false;
  await expect.poll(() => seen).toEqual({ a: 'one' });
  await connected();
});
