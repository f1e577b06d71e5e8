// An HTTP or HTTPS server on loopback that records requests and answers as a test says.
import { once } from 'node:events';
import { createServer, type IncomingHttpHeaders, type RequestListener } from 'node:http';
import { createServer as createSecureServer, type ServerOptions } from 'node:https';
import type { AddressInfo } from 'node:net';
import { gunzipSync } from 'node:zlib';

export interface Received {
  method: string;
  path: string;
  headers: IncomingHttpHeaders;
  /** Inflated, if it was sent with gzip. */
  body: Buffer;
}

export type Answer = { status: number; headers?: Record<string, string>; body?: string | Buffer } | 'reset' | 'hang';

/** No answer means an empty 200. */
export type Respond = (request: Received) => Answer | undefined;

export interface RecordingServerOptions {
  tls?: ServerOptions;
  /** `false` keeps no requests, for long runs. */
  record?: boolean;
}

export async function startRecordingServer(respond?: Respond, { tls, record = true }: RecordingServerOptions = {}) {
  const requests: Received[] = [];
  const listener: RequestListener = (request, response) => {
    const chunks: Buffer[] = [];
    request.on('data', (chunk) => chunks.push(chunk));
    request.on('end', () => {
      const { method = '', url: path = '', headers } = request;
      const sent = Buffer.concat(chunks);
      const received = {
        method,
        path,
        headers,
        body: headers['content-encoding'] === 'gzip' ? gunzipSync(sent) : sent,
      };
      if (record) requests.push(received);
      const answer = respond?.(received) ?? { status: 200 };
      if (answer === 'reset') request.socket.destroy();
      else if (answer !== 'hang') response.writeHead(answer.status, answer.headers).end(answer.body);
    });
  };
  const server = tls ? createSecureServer(tls, listener) : createServer(listener);
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const { port } = server.address() as AddressInfo;
  return {
    url: `${tls ? 'https' : 'http'}://127.0.0.1:${port}`,
    port,
    requests,
    /** Drops every connection and refuses new ones. */
    async close(): Promise<void> {
      const closed = new Promise((resolve) => server.close(resolve));
      server.closeAllConnections();
      await closed;
    },
    /** Listens again on the same port, after `close`. */
    async reopen(): Promise<void> {
      await once(server.listen(port, '127.0.0.1'), 'listening');
    },
  };
}
