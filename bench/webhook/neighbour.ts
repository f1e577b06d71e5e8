// The other tenant, and the stand-in API server that stores its objects. usage: neighbour HABIT...
import { once } from 'node:events';
import { connect } from 'node:net';
import { getPriority, setPriority } from 'node:os';
import { setTimeout as sleep } from 'node:timers/promises';
import { createSecureContext } from 'node:tls';
import { startFaultyApi } from '../../test/support/faulty-api.ts';
import { Connection } from './connection.ts';
import { clusterObjects } from './objects.ts';
import { type Neighbour, worstHabits } from './worst-habits.ts';
import { ownAddress, ownObjects } from './worst-objects.ts';

// It shares a core with the process that takes the times, and must not delay that.
setPriority(Math.min(19, getPriority() + 10));
process.on('disconnect', () => process.exit(0));

const api = await startFaultyApi();
for (const object of [...clusterObjects(), ...ownObjects()]) api.put(object);
process.send?.(api.url);
const [{ port, ca }] = await once(process, 'message');
const context = createSecureContext({ ca });
const outcomes = new Map<string, number>();

const neighbour: Neighbour = {
  api,
  async dial() {
    const socket = connect({ host: '127.0.0.1', port, localAddress: ownAddress }).on('error', () => {});
    await once(socket, 'connect');
    return socket;
  },
  secure: (socket) => Connection.open(port, context, socket),
  async repeat(workers, attempt) {
    async function work(_: unknown, worker: number): Promise<never> {
      for (let round = worker; ; round++) {
        const outcome = await attempt(worker, round).catch(() => sleep(100, 'cut off'));
        outcomes.set(outcome, (outcomes.get(outcome) ?? 0) + 1);
      }
    }
    await Promise.all(Array.from({ length: workers }, work));
  },
};

const habits = Object.entries(worstHabits).filter(([name]) => process.argv.includes(name));
const prepared = await Promise.all(habits.map(([, prepare]) => prepare(neighbour)));
process.send?.('ready');
await once(process, 'message');
for (const start of prepared) void start();
await once(process, 'message');
process.send?.(Array.from(outcomes, ([outcome, count]) => `${count} × ${outcome}`).join(', '));
