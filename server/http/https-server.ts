import type { Server } from 'node:https';
import { setTimeout as sleep } from 'node:timers/promises';
import { type FastifyInstance, fastify } from 'fastify';
import { describeError } from '../../src/errors.ts';
import type { Logger } from '../../src/log.ts';
import { isRecord } from '../../src/objects.ts';
import { HttpError } from './http-error.ts';
import { httpsLimits, limitPort, type PortOptions, receiveTimeouts } from './port-limits.ts';

export type HttpsApp = FastifyInstance<Server>;

export interface KeyPair {
  key: string;
  /** The serving certificate, then any intermediates, as PEM. */
  cert: string;
}

export interface HttpsOptions extends Partial<PortOptions> {
  /** If set, a caller must show a certificate from one of these CAs. */
  clientCa?: string;
}

export interface HttpsServer {
  app: HttpsApp;
  /** New connections get this certificate; open ones carry on. */
  useKeyPair(pair: KeyPair): void;
  /** Keeps serving for `delayMs`, while the Service still sends callers here, and then closes. */
  close(delayMs: number): Promise<void>;
}

/** Longer than the 90 s for which Go clients keep an idle connection, so that none reuses one we are closing. */
const keepAliveMs = 120_000;
const lastRepliesMs = 3000;
/** A route that needs more sets its own limit. */
const defaultBodyBytes = 64 * 1024;

export function createHttpsServer(pair: KeyPair, log: Logger, options: HttpsOptions = {}): HttpsServer {
  const { limits = httpsLimits, clientCa: ca } = options;
  const app = fastify({
    https: { ...pair, ca, requestCert: Boolean(ca), handshakeTimeout: limits.receiveMs, ...receiveTimeouts(limits) },
    bodyLimit: defaultBodyBytes,
    keepAliveTimeout: keepAliveMs,
    requestTimeout: limits.receiveMs,
    return503OnClosing: false,
    // A label or annotation may have any name. Nothing here merges a body into another object.
    onProtoPoisoning: 'ignore',
    onConstructorPoisoning: 'ignore',
  });
  let leaving = false;

  limitPort(app, { ...options, limits });
  app.addHook('onSend', (_request, reply, _payload, done) => {
    if (leaving) reply.header('connection', 'close');
    done();
  });
  app.setErrorHandler((error, request, reply) => {
    const status = isRecord(error) && typeof error.statusCode === 'number' ? error.statusCode : 500;
    if (status === 500) log.error({ route: request.routeOptions.url, error: describeError(error) }, 'request failed');
    const message = status !== 500 && error instanceof Error ? error.message : 'internal error';
    const headers = error instanceof HttpError ? error.headers : {};
    return reply.code(status).headers(headers).type('application/json').send(JSON.stringify({ message }));
  });

  return {
    app,
    useKeyPair: (next) => app.server.setSecureContext({ ...next, ca }),
    async close(delayMs) {
      leaving = true;
      await sleep(delayMs);
      const cutOff = setTimeout(() => app.server.closeAllConnections(), lastRepliesMs);
      await app.close();
      clearTimeout(cutOff);
    },
  };
}
