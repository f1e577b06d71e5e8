// What callers may hold and ask of one port. docs/security.md lists the figures.
import type { IncomingHttpHeaders, Server } from 'node:http';
import { Server as HttpsServer } from 'node:https';
import type { Socket } from 'node:net';
import type { FastifyInstance } from 'fastify';
import { Counter, type Registry } from 'prom-client';
import { Allowance, type Rate } from '../allowance.ts';
import { Shares } from '../shares.ts';
import { paceCrowds } from './crowds.ts';
import { paceHandshakes } from './handshakes.ts';
import { HttpError } from './http-error.ts';

export interface PortLimits {
  connections: number;
  /** Of the bodies of all requests that are not yet answered. */
  bodyBytes: number;
  /** For each caller. New connections and large bodies count as several. */
  requests: Rate;
  /** For a TLS handshake, and for receiving a request. */
  receiveMs: number;
}

export const httpsLimits: PortLimits = {
  connections: 10_000,
  bodyBytes: 96 * 1024 ** 2,
  requests: { burst: 60_000, perSecond: 2000 },
  receiveMs: 30_000,
};

export const monitoringLimits: PortLimits = {
  connections: 256,
  bodyBytes: 1024 ** 2,
  requests: { burst: 1000, perSecond: 100 },
  receiveMs: 10_000,
};

export interface PortOptions {
  limits: PortLimits;
  /**
   * The namespace of the tenant's Pod that has this address. All its Pods are one caller. Any other address may then
   * be the API server's, which calls for all tenants and so has no rate. Without this, each address is a caller.
   */
  tenantAt?(address: string): string | undefined;
  /** Calls `proceed` once it is the tenant's turn. `costMs` is about what the I/O that follows will take. */
  inTurn?(tenant: string, costMs: number, proceed: () => void): void;
  registry?: Registry;
}

export type Limit = 'connections' | 'bodies' | 'rate' | 'time';

const costsMs = { handshake: 1.5, reading: 0.05, request: 0.1 };
const requestsPerConnection = 10;
/** No real client sends a request before the last is answered. One write of a thousand would stall the thread. */
const unansweredPerConnection = 4;
const bodyBytesPerRequest = 4096;
/** What a request holds besides its body. */
const requestBytes = 2048;

/** Node's own options. Given only to fastify, which sets them too late, a request would get up to three times as long. */
export function receiveTimeouts({ receiveMs }: PortLimits): Record<string, number> {
  return { requestTimeout: receiveMs, headersTimeout: receiveMs, connectionsCheckingInterval: receiveMs / 10 };
}

/** Returns the function that counts one refusal. All ports of a process share the metric. */
export function limitCounter(registry: Registry | undefined): (limit: Limit) => void {
  const name = 'tailcar_limited_total';
  const known = registry?.getSingleMetric(name);
  const help = 'Connections and requests that were refused or cut off to keep a caller within its share, by limit.';
  const registers = registry ? [registry] : [];
  const counter = known instanceof Counter ? known : new Counter({ name, help, labelNames: ['limit'], registers });
  return (limit) => counter.inc({ limit });
}

/** One that is not declared counts as the largest. */
function bodyLength(headers: IncomingHttpHeaders, largest: number): number {
  return headers['transfer-encoding'] ? largest : Number(headers['content-length'] ?? 0);
}

export function limitPort<S extends Server>(app: FastifyInstance<S>, options: PortOptions): void {
  const { limits, tenantAt, inTurn } = options;
  const count = limitCounter(options.registry);
  const connections = new Shares(limits.connections);
  const bodies = new Shares(limits.bodyBytes);
  const rates = new Allowance(limits.requests);
  const unanswered = new WeakMap<Socket, number>();

  const callerOn = ({ remoteAddress = '' }: Socket): string => tenantAt?.(remoteAddress) ?? remoteAddress;

  const pacedCallerOn = ({ remoteAddress = '' }: Socket): string | undefined =>
    tenantAt ? tenantAt(remoteAddress) : remoteAddress;

  function isWithinRate(socket: Socket, requests: number): boolean {
    const caller = pacedCallerOn(socket);
    return caller === undefined || rates.take(caller, Date.now(), requests);
  }

  function cutOff(socket: Socket, limit: Limit): void {
    if (!socket.destroyed) count(limit);
    socket.destroy();
  }

  if (app.server instanceof HttpsServer) {
    const begin = inTurn && ((tenant: string, proceed: () => void) => inTurn(tenant, costsMs.handshake, proceed));
    paceHandshakes(app.server, pacedCallerOn, (socket) => cutOff(socket, 'connections'), begin);
    if (tenantAt && inTurn) paceCrowds(app, tenantAt, (tenant, proceed) => inTurn(tenant, costsMs.reading, proceed));
  }
  app.server.on('connection', (socket: Socket) => {
    if (!isWithinRate(socket, requestsPerConnection)) return cutOff(socket, 'rate');
    const release = connections.take(callerOn(socket), 1, () => cutOff(socket, 'connections'));
    if (release) socket.once('close', release);
    else cutOff(socket, 'connections');
  });

  app.addHook('onRequest', ({ socket, headers, routeOptions }, reply, done) => {
    const bytes = Math.min(bodyLength(headers, routeOptions.bodyLimit), routeOptions.bodyLimit);
    const open = (unanswered.get(socket) ?? 0) + 1;
    unanswered.set(socket, open);
    reply.raw.once('finish', () => unanswered.set(socket, (unanswered.get(socket) ?? 1) - 1));
    // An answer would cost as much as the request that it refuses.
    if (open > unansweredPerConnection || !isWithinRate(socket, 1 + Math.floor(bytes / bodyBytesPerRequest))) {
      cutOff(socket, 'rate');
    }
    const proceed = (): void => {
      if (socket.destroyed) reply.hijack();
      done();
    };
    const tenant = socket.destroyed ? undefined : tenantAt?.(socket.remoteAddress ?? '');
    if (tenant !== undefined && inTurn) inTurn(tenant, costsMs.request, proceed);
    else proceed();
  });

  // This comes after a route's check of the token.
  app.addHook('preParsing', ({ socket, headers, routeOptions: { bodyLimit } }, reply, _payload, done) => {
    const declared = bodyLength(headers, bodyLimit);
    if (declared === 0 || declared > bodyLimit || socket.destroyed) return done();
    const release = bodies.take(callerOn(socket), requestBytes + declared, () => cutOff(socket, 'bodies'));
    if (!release) {
      count('bodies');
      return done(new HttpError(503, `the limit of ${limits.bodyBytes} bytes of open requests is reached`));
    }
    // A reply that waits behind another on its connection hears nothing of a hang-up.
    socket.once('close', release);
    reply.raw.once('close', () => {
      socket.off('close', release);
      release();
    });
    done();
  });
}
