import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';

export interface CountingEndpoint {
  port: number;
  /** Documents received. */
  count: number;
  /** The bodies of the first few requests, in pieces. */
  firstBodies: Buffer[][];
  /** Answers 503 to everything. */
  isDown: boolean;
  /** Called with each piece of a request's body, and again when a request has been counted. */
  onData?: (chunk: Buffer) => void;
  onCounted?: () => void;
  close(): void;
}

/** A shipper with many requests at once may not send its first lines first. */
const keptBodies = 32;

/** A `_bulk` endpoint on loopback that counts documents and answers for each, as Elasticsearch does. It accepts a compressed body unread. */
export async function startCountingEndpoint(): Promise<CountingEndpoint> {
  const server = createServer((request, response) => {
    let lines = 0;
    if (request.headers['content-encoding']) {
      request.resume().on('end', () => response.writeHead(204).end());
      return;
    }
    const first: Buffer[] | undefined =
      request.method !== 'GET' && endpoint.firstBodies.length < keptBodies ? [] : undefined;
    if (first) endpoint.firstBodies.push(first);
    request.on('data', (chunk: Buffer) => {
      first?.push(chunk);
      for (let at = chunk.indexOf(10); at >= 0; at = chunk.indexOf(10, at + 1)) lines++;
      endpoint.onData?.(chunk);
    });
    request.on('end', () => {
      // Loggie's client sends nothing to a server that does not name the product.
      response.writeHead(endpoint.isDown ? 503 : 200, {
        'content-type': 'application/json',
        'x-elastic-product': 'Elasticsearch',
      });
      if (endpoint.isDown || lines === 0) {
        response.end('{"version":{"number":"8.0.0"}}');
        return;
      }
      response.end(`{"took":1,"errors":false,"items":[${',{"index":{"status":201}}'.repeat(lines / 2).slice(1)}]}`);
      endpoint.count += lines / 2;
      endpoint.onCounted?.();
    });
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const endpoint: CountingEndpoint = {
    port: (server.address() as AddressInfo).port,
    count: 0,
    firstBodies: [],
    isDown: false,
    close: () => server.close().closeAllConnections(),
  };
  return endpoint;
}
