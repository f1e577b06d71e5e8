import type { Server } from 'node:https';
import { setTimeout as sleep } from 'node:timers/promises';
import { type FastifyError, type FastifyInstance, fastify } from 'fastify';
import { describeError } from '../../src/errors.ts';
import type { Logger } from '../../src/log.ts';

export type HttpsApp = FastifyInstance<Server>;

export interface KeyPair {
  key: string;
  /** The serving certificate, then any intermediates, as PEM. */
  cert: string;
}

export interface HttpsServer {
  app: HttpsApp;
  /** New connections get this certificate; open ones carry on. */
  useKeyPair(pair: KeyPair): void;
  /** Keeps serving for `delayMs`, while the Service still sends callers here, and then closes. */
  close(delayMs: number): Promise<void>;
}

/** A refusal whose message is for the caller. */
export class HttpError extends Error {
  readonly statusCode: number;

  constructor(statusCode: number, message: string) {
    super(message);
    this.statusCode = statusCode;
  }
}

/** Longer than the 90 s for which Go clients keep an idle connection, so that none reuses one we are closing. */
const keepAliveMs = 120_000;
const receiveTimeoutMs = 30_000;
const lastRepliesMs = 3000;
/** A route that needs more sets its own limit. */
const defaultBodyBytes = 64 * 1024;

export function createHttpsServer(pair: KeyPair, log: Logger): HttpsServer {
  const app = fastify({
    https: { ...pair, handshakeTimeout: receiveTimeoutMs },
    bodyLimit: defaultBodyBytes,
    keepAliveTimeout: keepAliveMs,
    requestTimeout: receiveTimeoutMs,
    return503OnClosing: false,
    // A label or annotation may have any name. Nothing here merges a body into another object.
    onProtoPoisoning: 'ignore',
    onConstructorPoisoning: 'ignore',
  });
  let leaving = false;

  app.addHook('onSend', (_request, reply, _payload, done) => {
    if (leaving) reply.header('connection', 'close');
    done();
  });
  app.setErrorHandler((error: FastifyError, request, reply) => {
    const status = error.statusCode ?? 500;
    if (status !== 500) return reply.code(status).send({ message: error.message });
    log.error({ route: request.routeOptions.url, error: describeError(error) }, 'request failed');
    return reply.code(status).send({ message: 'internal error' });
  });

  return {
    app,
    useKeyPair: (next) => app.server.setSecureContext(next),
    async close(delayMs) {
      leaving = true;
      await sleep(delayMs);
      const cutOff = setTimeout(() => app.server.closeAllConnections(), lastRepliesMs);
      await app.close();
      clearTimeout(cutOff);
    },
  };
}
