import { Registry } from 'prom-client';
import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { createLogger } from '../../src/log.ts';
import { PodAddresses } from '../../webhook/cluster/pod-addresses.ts';
import { Turns, turnLimits } from '../../webhook/turns.ts';

let cpuMs = 0;

beforeEach(() => {
  vi.useFakeTimers({ toFake: ['Date', 'performance'] });
  vi.spyOn(process, 'cpuUsage').mockImplementation((since) => ({ user: cpuMs * 1000 - (since?.user ?? 0), system: 0 }));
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
