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

test("a newcomer waits for the piece that is running, and not for another tenant's backlog", async () => {
  const [turns, order] = [newTurns(), []];
  const piece = (tenant, ms) => turns.run(tenant, () => busy(ms) ?? order.push(tenant));
  const backlog = [1, 2, 3, 4].map(() => piece('shop', 15));
  await backlog[0];
  await Promise.all([piece('bank', 1), piece('bank', 1), ...backlog]);
  expect(order).toEqual(['shop', 'bank', 'bank', 'shop', 'shop', 'shop']);
});

test('long pieces are rationed for their tenant alone, until the excess is paid off', async () => {
  const turns = newTurns();
  const { burst, perSecond } = turnLimits.excessMs;
  await turns.run('shop', () => busy(burst + 500));
  await expect(turns.run('shop', () => 'done')).rejects.toMatchObject({ statusCode: 429 });
  expect(await turns.run('bank', () => 'done')).toBe('done');
  vi.advanceTimersByTime((500 / perSecond) * 1000);
  expect(await turns.run('shop', () => 'done')).toBe('done');
});

test('neither ordinary work nor time lost to a busy node is rationed', async () => {
  const turns = newTurns();
  for (let count = 0; count < 200; count++) await turns.run('shop', () => busy(turnLimits.ordinaryMs));
  await turns.run('shop', () => vi.advanceTimersByTime(60_000));
  expect(await turns.run('shop', () => 'done')).toBe('done');
});

test('an address that has passed to a new Pod stays with it when the old one goes', () => {
  const addresses = new PodAddresses();
  addresses.set('shop/old', ['192.0.2.1']);
  addresses.set('bank/new', ['192.0.2.1']);
  addresses.set('shop/old', []);
  expect(addresses.namespaceAt('::ffff:192.0.2.1')).toBe('bank');
});
