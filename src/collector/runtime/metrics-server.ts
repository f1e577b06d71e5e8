import { createServer, type Server } from 'node:http';
import type { Socket } from 'node:net';
import { describeError } from '../../errors.ts';
import type { Logger } from '../../log.ts';

export interface MetricsServerOptions {
  port: number;
  /** By default every address. */
  host?: string;
  metrics(): string;
  status(): unknown;
  /** Takes the connections of `tailcar tap`. Without it they are closed. */
  onConnect?(socket: Socket): void;
  log: Logger;
}

/** Serves /metrics and /status. A port that is taken is logged and nothing more: logs matter more than metrics. */
export function serveMetrics({ port, host, metrics, status, onConnect, log }: MetricsServerOptions): Server {
  const server = createServer({ requestTimeout: 5000, headersTimeout: 5000 }, (request, response) => {
    const [path] = (request.url ?? '').split('?');
    if (path === '/metrics')
      response.setHeader('content-type', 'text/plain; version=0.0.4; charset=utf-8').end(metrics());
    else if (path === '/status') response.setHeader('content-type', 'application/json').end(JSON.stringify(status()));
    else response.writeHead(404).end('try /metrics or /status\n');
  });
  if (onConnect) server.on('connect', (request) => onConnect(request.socket));
  server.maxConnections = 16;
  server.on('error', (error) => log.warn(`cannot serve metrics on port ${port}: ${describeError(error)}`));
  return server.listen(port, host).unref();
}
