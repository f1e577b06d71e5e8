// A retry takes neither the connection nor the address that failed.
import { once } from 'node:events';
import { createServer, type Server } from 'node:http';
import { expect, onTestFinished, test } from 'vitest';
import { fakeNames, skippingClock } from '../../support/fake-network.ts';
import { open } from './support.ts';

const done = { kind: 'done' };
const [first, second, third] = ['127.0.0.1', '127.0.0.2', '127.0.0.3'];

/** One port on several loopback addresses. A status of 0 resets the connection, and -1 never answers. */
async function replicas(statusOf: (address: string, connection: number) => number, addresses = [first, second, third]) {
  const seen: [address: string, connection: number][] = [];
  const sockets: unknown[] = [];
  const servers: Server[] = [];
  let port = 0;
  for (const address of addresses) {
    const server = createServer((request, response) => {
      const connection = sockets.indexOf(request.socket);
      const status = statusOf(address, connection);
      seen.push([address, connection]);
      request.resume().on('end', () => {
        if (status === 0) request.socket.destroy();
        else if (status > 0) response.writeHead(status).end();
      });
    }).on('connection', (socket) => sockets.push(socket));
    await once(server.listen(port, address), 'listening');
    port = server.address().port;
    servers.push(server);
    onTestFinished(() => server.close().closeAllConnections());
  }
  const sink = async (options = {}) => {
    const { send } = await open({ type: 'http', url: `http://logs.test:${port}`, ...options });
    return () => send(['a']).catch(() => ({ kind: 'retry' }));
  };
  return { seen, servers, sink };
}

test.each([503, 500, 429, 404, 401, 307])('a connection that got %i is closed, and a good one is kept', async (bad) => {
  fakeNames({ 'logs.test': [first] });
  const { seen, sink } = await replicas((_, connection) => (connection === 0 ? bad : 204), [first]);
  const send = await sink();
  expect([await send(), await send(), await send()]).toMatchObject([{ kind: 'retry' }, done, done]);
  expect(seen.map(([, connection]) => connection)).toEqual([0, 1, 1]);
});

// Of 127.0.0.0/8, other systems answer only on the first address.
const onLinux = test.runIf(process.platform === 'linux');

onLinux.each([503, 0, -1])("each of a name's addresses has its turn, after fault %i", async (fault) => {
  fakeNames({ 'logs.test': [first, second, third] });
  let good = third;
  const { seen, sink } = await replicas((address) => (address === good ? 204 : fault));
  const send = await sink(fault < 0 ? { timeout: '1s' } : {});
  for (const next of [third, first]) {
    good = next;
    while ((await send()).kind !== 'done');
  }
  expect(seen.map(([address]) => address).slice(0, 5)).toEqual([first, second, third, third, first]);
});

onLinux('an address that refuses the connection is passed over at once', async () => {
  fakeNames({ 'logs.test': [first, second] });
  const { servers, sink } = await replicas(() => 204);
  servers[0].close();
  expect(await (await sink())()).toEqual(done);
});

onLinux('a name is looked up again after five minutes, even while its old address works', async () => {
  const names = { 'logs.test': [first] };
  fakeNames(names);
  const skip = skippingClock();
  const { seen, sink } = await replicas(() => 204);
  const send = await sink();
  await send();
  names['logs.test'] = [second];
  for (const minutes of [3, 2]) {
    skip(minutes * 60_000);
    await send();
  }
  expect(seen.map(([address]) => address)).toEqual([first, first, second]);
});

test('one sick connection does not cost the healthy ones beside it', async () => {
  fakeNames({ 'logs.test': [first] });
  const { seen, sink } = await replicas((_, connection) => (connection === 0 ? 503 : 204), [first]);
  const send = await sink();
  await Promise.all([send(), send(), send()]);
  expect(await Promise.all([send(), send()])).toEqual([done, done]);
  expect(seen.map(([, connection]) => connection).sort()).toEqual([0, 1, 1, 2, 2]);
});
