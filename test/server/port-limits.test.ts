// Each caller is another loopback address.
import { once } from 'node:events';
import { connect as connectPlain } from 'node:net';
import { connect } from 'node:tls';
import { Registry } from 'prom-client';
import { expect, onTestFinished, test } from 'vitest';
import { localCertificates } from '../../certs/issue.ts';
import { handshakeLimits } from '../../server/http/handshakes.ts';
import { createHttpsServer } from '../../server/http/https-server.ts';
import { createMonitoringServer } from '../../server/http/monitoring.ts';
import { httpsLimits, monitoringLimits } from '../../server/http/port-limits.ts';
import { createLogger } from '../../src/log.ts';

const { key, chain, caBundle } = (await localCertificates()).current();
const [shop, shopToo, bank, apiServer] = ['127.0.0.2', '127.0.0.3', '127.0.0.4', '127.0.0.5'];
const tenants = { [shop]: 'shop', [shopToo]: 'shop', [bank]: 'bank' };

function caller(socket) {
  let received = '';
  socket.on('data', (bytes) => (received += bytes)).on('error', () => {});
  onTestFinished(() => socket.destroy());
  const closed = new Promise((resolve) => socket.on('close', () => resolve('closed')));
  return {
    socket,
    closed,
    /** Resolves to the reply's status, or to `closed`. */
    send(text) {
      received = '';
      socket.write(text);
      return Promise.race([
        closed,
        new Promise((resolve) => socket.once('data', () => resolve(received.slice(9, 12)))),
      ]);
    },
  };
}

const post = (length, sent = length) =>
  `POST / HTTP/1.1\r\nhost: a\r\ncontent-type: text/plain\r\ncontent-length: ${length}\r\n\r\n${'x'.repeat(sent)}`;

async function serve(limits) {
  const registry = new Registry();
  const options = { limits: { ...httpsLimits, ...limits }, tenantAt: (address) => tenants[address], registry };
  const { app, close } = createHttpsServer({ key, cert: chain }, createLogger('silent'), options);
  let waiting = 0;
  app.post('/', { preParsing: async () => void waiting++ }, () => 'ok');
  await app.listen({ host: '127.0.0.1', port: 0 });
  onTestFinished(() => close(0));
  const { port } = app.server.address();
  async function from(localAddress) {
    const opened = caller(connect({ host: '127.0.0.1', port, localAddress, ca: caBundle }));
    await Promise.race([opened.closed, once(opened.socket, 'secureConnect').catch(() => {})]);
    return opened;
  }
  /** Sends all but the end of a body. */
  async function stall(address, length) {
    const [opened, before] = [await from(address), waiting];
    opened.socket.write(post(length, length - 1));
    await expect.poll(() => waiting).toBe(before + 1);
    return opened;
  }
  return { from, stall, registry, port };
}

test("a namespace's Pods may hold every connection, but give way to any other caller", async () => {
  const { from, registry } = await serve({ connections: 4 });
  const held = [await from(shop), await from(shopToo), await from(shop), await from(shopToo)];
  expect(await (await from(shop)).send(post(1))).toBe('closed');
  for (const other of [apiServer, bank]) expect(await (await from(other)).send(post(1))).toBe('200');
  expect(await Promise.all(held.map(({ send }) => send(post(1))))).toEqual(['200', '200', 'closed', 'closed']);
  expect(await registry.metrics()).toContain('tailcar_limited_total{limit="connections"} 3');
});

test('bodies that never end fill only what nobody else wants, and are given back', async () => {
  const { from, stall } = await serve({ bodyBytes: 128_000 });
  const [first, second] = [await stall(shop, 60_000), await stall(shopToo, 60_000)];
  expect(await (await from(shop)).send(post(60_000, 0))).toBe('503');
  expect(await (await from(bank)).send(post(10_000))).toBe('200');
  await second.closed;
  expect(await first.send('x')).toBe('200');
  for (let count = 0; count < 5; count++) expect(await first.send(post(60_000))).toBe('200');
});

test("of the API server's requests, which are all tenants', a large one gives way to a small one", async () => {
  const { from, stall } = await serve({ bodyBytes: 64_000 });
  const large = await stall(apiServer, 60_000);
  expect(await (await from(apiServer)).send(post(1000))).toBe('200');
  await large.closed;
});

test("a body of unknown length counts as the route's largest", async () => {
  const { from } = await serve({ bodyBytes: 60_000 });
  const chunked = 'POST / HTTP/1.1\r\nhost: a\r\ncontent-type: text/plain\r\ntransfer-encoding: chunked\r\n\r\n';
  expect(await (await from(shop)).send(chunked)).toBe('503');
});

test('a namespace past its rate is cut off, while others and the API server are not', async () => {
  const { from } = await serve({ requests: { burst: 15, perSecond: 0.001 } });
  const statuses = async (address, count) => {
    const [{ send }, seen] = [await from(address), []];
    while (seen.length < count) seen.push(await send(post(1)));
    return seen;
  };
  expect(await statuses(shop, 6)).toEqual([...Array(5).fill('200'), 'closed']);
  expect(await statuses(shopToo, 1)).toEqual(['closed']);
  expect(await statuses(bank, 1)).toEqual(['200']);
  expect(await statuses(apiServer, 30)).toEqual(Array(30).fill('200'));
});

test("a namespace's handshakes wait for each other, but no other caller's do", async () => {
  const { from, port } = await serve({});
  const silent = Array.from({ length: handshakeLimits.atOnce }, () =>
    caller(connectPlain({ host: '127.0.0.1', port, localAddress: shop })),
  );
  await Promise.all(silent.map(({ socket }) => once(socket, 'connect')));
  for (const other of [bank, apiServer]) expect(await (await from(other)).send(post(1))).toBe('200');
  expect(silent.filter(({ socket }) => socket.destroyed)).toEqual([]);
  expect(await (await from(shopToo)).send(post(1))).toBe('200');
  expect(silent.some(({ socket }) => socket.destroyed)).toBe(true);
});

test('many handshakes of one namespace all get their turn', async () => {
  const { from } = await serve({});
  const all = await Promise.all(Array.from({ length: 50 }, () => from(shop)));
  expect(await Promise.all(all.map(({ send }) => send(post(1))))).toEqual(Array(50).fill('200'));
});

test('a caller that sends requests without waiting for answers is cut off', async () => {
  const { from, registry } = await serve({});
  const { socket, closed } = await from(shop);
  socket.write(post(1).repeat(20));
  await closed;
  expect(await registry.metrics()).toContain('tailcar_limited_total{limit="rate"} 1');
});

test.each([
  ['nothing', ''],
  ['half a head', 'POST / HTTP/1.1\r\n'],
  ['half a body', post(10, 5)],
])('a caller that sends %s is cut off', async (_, text) => {
  const { from } = await serve({ receiveMs: 1000 });
  const { socket, closed } = await from(shop);
  socket.write(text);
  expect(await closed).toBe('closed');
});

test('the monitoring port has shares and a time limit too', async () => {
  const app = createMonitoringServer(new Registry(), () => true, {
    ...monitoringLimits,
    connections: 2,
    receiveMs: 2000,
  });
  await app.listen({ host: '127.0.0.1', port: 0 });
  onTestFinished(() => app.close());
  const from = (localAddress) =>
    caller(connectPlain({ host: '127.0.0.1', port: app.server.address().port, localAddress }));
  const probe = 'GET /healthz HTTP/1.1\r\nhost: a\r\n\r\n';
  const held = [];
  for (const expected of ['200', '200', 'closed']) {
    held.push(from(shop));
    expect(await held.at(-1).send(probe)).toBe(expected);
  }
  expect(await from(bank).send(probe)).toBe('200');
  expect(await held[0].send('GET /healthz HTTP/1.1\r\n')).toBe('408');
});
