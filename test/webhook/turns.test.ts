import { Registry } from 'prom-client';
import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { createLogger } from '../../src/log.ts';
import { PodAddresses } from '../../webhook/cluster/pod-addresses.ts';
import { turnLimits } from '../../webhook/rations.ts';
import { Turns } from '../../webhook/turns.ts';

let cpuMs = 0;

let collectedMs = 0;

vi.mock('../../webhook/thread-time.ts', () => ({ threadCpuMs: () => cpuMs, collectingMs: () => collectedMs }));

beforeEach(() => {
  collectedMs = 0;
  vi.useFakeTimers({ toFake: ['Date', 'performance'] });
  // A rest passes at once, on the fake clock.
  vi.spyOn(globalThis, 'setTimeout').mockImplementation((wake, ms) =>
    setImmediate(() => wake(vi.advanceTimersByTime(ms))),
  );
  vi.spyOn(globalThis, 'clearTimeout').mockImplementation(clearImmediate);
});

afterEach(() => {
  vi.useRealTimers();
  vi.restoreAllMocks();
});

const newTurns = () => new Turns(createLogger('silent'), new Registry());

function busy(ms) {
  cpuMs += ms;
  vi.advanceTimersByTime(ms);
}

test("a newcomer waits for the piece that is running, and not for another tenant's backlog of any kind", async () => {
  const [turns, order] = [newTurns(), []];
  const piece = (tenant, kind, ms) => turns.run(tenant, kind, () => busy(ms) ?? order.push(tenant));
  const backlog = ['new Pods', 'running Pods', 'stored configs', 'new Pods'].map((kind) => piece('shop', kind, 15));
  await backlog[0];
  await Promise.all([piece('bank', 'new Pods', 1), piece('bank', 'new Pods', 1), ...backlog]);
  expect(order).toEqual(['shop', 'bank', 'bank', 'shop', 'shop', 'shop']);
});

test('handing in one piece at a time wins no more time', async () => {
  const [turns, order] = [newTurns(), []];
  const piece = (tenant, ms) => turns.run(tenant, 'new Pods', () => busy(ms) ?? order.push(tenant));
  await piece('shop', 15);
  await Promise.all([piece('shop', 15), piece('bank', 1), piece('bank', 1)]);
  expect(order).toEqual(['shop', 'bank', 'bank', 'shop']);
});

test("a namespace's new Pod does not wait for the backlog of its running ones", async () => {
  const [turns, order] = [newTurns(), []];
  const kinds = ['running Pods', 'running Pods', 'running Pods', 'new Pods'];
  await Promise.all(kinds.map((kind) => turns.run('shop', kind, () => order.push(kind))));
  expect(order.indexOf('new Pods')).toBe(1);
});

test('long pieces that keep others waiting are rationed, for their namespace and kind alone', async () => {
  const turns = newTurns();
  const quick = (namespace, kind) => turns.run(namespace, kind, () => 'done');
  const { burst, perSecond } = turnLimits.excessMs;
  await turns.run('shop', 'large objects', () => busy(burst + 500));
  await Promise.all(Array.from({ length: 50 }, () => quick('bank', 'new Pods')));
  expect(await quick('bank', 'large objects')).toBe('done');
  await expect(quick('shop', 'large objects')).rejects.toMatchObject({ statusCode: 429 });
  expect(await quick('shop', 'new Pods')).toBe('done');
  vi.advanceTimersByTime((500 / perSecond) * 1000);
  expect(await quick('shop', 'large objects')).toBe('done');
});

test('those that keep hardly anybody waiting may take far longer, but not for ever', async () => {
  const turns = newTurns();
  const long = (ms) => turns.run('shop', 'large objects', () => busy(ms));
  for (let count = 0; count < 5; count++) await Promise.all([long(1000), turns.run('bank', 'new Pods', () => {})]);
  await long(60_000);
  await expect(long(0)).rejects.toMatchObject({ statusCode: 429 });
});

test('neither ordinary work nor time lost to a busy node is rationed', async () => {
  const turns = newTurns();
  const both = (work) => Promise.all(['shop', 'bank'].map((namespace) => turns.run(namespace, 'new Pods', work)));
  for (let count = 0; count < 200; count++) await both(() => busy(turnLimits.ordinaryMs));
  await both(() => vi.advanceTimersByTime(60_000));
  expect(await both(() => 'done')).toEqual(['done', 'done']);
});

test('an address that has passed to a new Pod stays with it when the old one goes', () => {
  const addresses = new PodAddresses();
  addresses.set('shop/old', ['192.0.2.1']);
  addresses.set('bank/new', ['192.0.2.1']);
  addresses.set('shop/old', []);
  expect(addresses.namespaceAt('::ffff:192.0.2.1')).toBe('bank');
});

test('a full collection is not charged to the piece that it falls in', async () => {
  const turns = newTurns();
  collectedMs = 5000;
  await turns.run('shop', 'new Pods', () => busy(collectedMs + 1));
  await Promise.all(Array.from({ length: 300 }, () => turns.run('bank', 'new Pods', () => {})));
  expect(await turns.run('shop', 'new Pods', () => 'done')).toBe('done');
});

/** The part of the time that a backlog of such pieces takes up. */
async function dutyOf(kind, pieceMs, meanwhile = (_turns) => {}) {
  const [turns, startedAtMs, count] = [newTurns(), Date.now(), 3000];
  const piece = () => meanwhile(turns) ?? busy(pieceMs);
  await Promise.all(Array.from({ length: count }, () => turns.run('shop', kind, piece)));
  const duty = (count * pieceMs) / (Date.now() - startedAtMs);
  // The last rest must not move the next run's clock.
  await turns.run('shop', kind, () => {});
  return duty;
}

test('dear pieces are spaced out, and cheap ones other than new Pods only while others are admitted', async () => {
  const admit = (turns) => void turns.run('bank', 'new Pods', () => {});
  expect(await dutyOf('new Pods', 15)).toBeLessThan(0.15);
  expect(await dutyOf('running Pods', 1)).toBe(1);
  expect(await dutyOf('running Pods', 1, admit)).toBeLessThan(0.3);
  expect(await dutyOf('new Pods', 1, admit)).toBe(1);
});

test("a heavy namespace's cheap pieces give way to another's", async () => {
  const [turns, order] = [newTurns(), []];
  const piece = (tenant) => turns.run(tenant, 'new Pods', () => busy(1) ?? order.push(tenant));
  for (let count = 0; count < 5; count++) await turns.run('shop', 'new Pods', () => busy(turnLimits.ordinaryMs));
  // A newcomer starts level with this piece, so that only the weight decides.
  await turns.run('shop', 'new Pods', () => {});
  await Promise.all(['shop', 'bank'].flatMap((tenant) => Array.from({ length: 200 }, () => piece(tenant))));
  expect(order.slice(0, 110).filter((tenant) => tenant === 'shop').length).toBeLessThan(15);
});
