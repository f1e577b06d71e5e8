import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { text } from 'node:stream/consumers';

export interface Arrival {
  /** The first segment of the request's path, decoded. */
  sink: string;
  index?: string;
  event: string;
}

export interface Backend {
  /** The address for a sink of this name. */
  urlOf(sink: string): string;
  arrivals: Arrival[];
  close(): void;
}

/** Takes `_bulk` requests and JSON lines on loopback, in place of every real backend. */
export async function startBackend(): Promise<Backend> {
  const arrivals: Arrival[] = [];
  const server = createServer(async (request, reply) => {
    const [sink = '', ...rest] = (request.url ?? '').replace(/\?.*/, '').split('/').slice(1).map(decodeURIComponent);
    const lines = (await text(request).catch(() => '')).split('\n').slice(0, -1);
    if (rest.at(-1) !== '_bulk') arrivals.push(...lines.map((event) => ({ sink, event })));
    else {
      for (let at = 0; at < lines.length; at += 2) {
        const index = lines[at]?.match(/"_index":"([^"]*)"/)?.[1] ?? rest.at(-2);
        arrivals.push({ sink, index, event: lines[at + 1] ?? '' });
      }
    }
    reply.setHeader('content-type', 'application/json').end('{"errors":false}');
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const { port } = server.address() as AddressInfo;
  return {
    urlOf: (sink) => `http://127.0.0.1:${port}/${encodeURIComponent(sink)}`,
    arrivals,
    close() {
      server.closeAllConnections();
      server.close();
    },
  };
}
