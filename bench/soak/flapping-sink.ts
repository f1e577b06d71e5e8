import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { buffer } from 'node:stream/consumers';
import type { Store } from './stores.ts';

export interface FlappingSink {
  port: number;
  isDown: boolean;
  faults: number;
  close(): void;
}

const faultsPerRequest = 0.02;

/** Stands before a store. Now and then it answers 429 or 503, resets, or stores a request and loses the reply. */
export async function startFlappingSink(store: Store, random: () => number): Promise<FlappingSink> {
  const server = createServer(async (request, response) => {
    try {
      const body = await buffer(request);
      const fault = random() < faultsPerRequest ? [429, 503, 'reset', 'lose reply'][sink.faults++ % 4] : undefined;
      if (sink.isDown || fault === 'reset') throw new Error('reset');
      const { status, text } =
        typeof fault === 'number' ? { status: fault, text: '{}' } : await store.bulk(request.url ?? '', body);
      if (fault === 'lose reply') throw new Error('reset');
      response.writeHead(status).end(text);
    } catch {
      request.socket.destroy();
    }
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const sink: FlappingSink = {
    port: (server.address() as AddressInfo).port,
    isDown: false,
    faults: 0,
    close: () => server.close().closeAllConnections(),
  };
  return sink;
}
