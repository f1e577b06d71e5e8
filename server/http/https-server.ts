import type { Server } from 'node:https';
import { setTimeout as sleep } from 'node:timers/promises';
import { type FastifyInstance, fastify } from 'fastify';
import { describeError } from '../../src/errors.ts';
import type { Logger } from '../../src/log.ts';
import { isRecord } from '../../src/objects.ts';
import { Shortcut, type ShortcutHandler, type ShortcutReply } from './shortcut.ts';

export type HttpsApp = FastifyInstance<Server>;

export interface KeyPair {
  key: string;
  /** The serving certificate, then any intermediates, as PEM. */
  cert: string;
}

export interface HttpsServer {
  app: HttpsApp;
  /** Serves sidecars' own requests to a route of `app` at less cost. There is one such route at most. */
  addShortcut(path: string, handle: ShortcutHandler): void;
  /** New connections get this certificate; open ones carry on. */
  useKeyPair(pair: KeyPair): void;
  /** Keeps serving for `delayMs`, while the Service still sends callers here, and then closes. */
  close(delayMs: number): Promise<void>;
}

/** A refusal whose message is for the caller. */
export class HttpError extends Error {
  readonly statusCode: number;
  readonly headers: Record<string, string>;

  constructor(statusCode: number, message: string, headers: Record<string, string> = {}) {
    super(message);
    this.statusCode = statusCode;
    this.headers = headers;
  }
}

/** Longer than the 90 s for which Go clients keep an idle connection, so that none reuses one we are closing. */
const keepAliveMs = 120_000;
const receiveTimeoutMs = 30_000;
const lastRepliesMs = 3000;
/** A route that needs more sets its own limit. */
const defaultBodyBytes = 64 * 1024;

/** Without ML-KEM, whose keys OpenSSL keeps for as long as a connection lasts: 12 KiB for each. */
const ecdhCurve = 'X25519:P-256:P-384';

/** Given a list instead, Node copies it for each connection, and each copy keeps 8 KiB of its buffer pool alive. */
function chooseProtocol({ protocols }: { protocols: string[] }): string | undefined {
  return protocols.find((protocol) => protocol === 'http/1.1');
}

export function createHttpsServer(pair: KeyPair, log: Logger): HttpsServer {
  const app = fastify({
    https: { ...pair, ecdhCurve, handshakeTimeout: receiveTimeoutMs, ALPNCallback: chooseProtocol },
    bodyLimit: defaultBodyBytes,
    keepAliveTimeout: keepAliveMs,
    requestTimeout: receiveTimeoutMs,
    return503OnClosing: false,
    // A label or annotation may have any name. Nothing here merges a body into another object.
    onProtoPoisoning: 'ignore',
    onConstructorPoisoning: 'ignore',
  });
  let leaving = false;
  let shortcut: Shortcut | undefined;

  function refusalOf(error: unknown, route: string | undefined): ShortcutReply {
    const status = isRecord(error) && typeof error.statusCode === 'number' ? error.statusCode : 500;
    if (status === 500) log.error({ route, error: describeError(error) }, 'request failed');
    const message = status !== 500 && error instanceof Error ? error.message : 'internal error';
    return { status, headers: error instanceof HttpError ? error.headers : {}, json: JSON.stringify({ message }) };
  }

  app.addHook('onSend', (_request, reply, _payload, done) => {
    if (leaving) reply.header('connection', 'close');
    done();
  });
  app.setErrorHandler((error, request, reply) => {
    const { status, headers = {}, json } = refusalOf(error, request.routeOptions.url);
    return reply.code(status).headers(headers).type('application/json').send(json);
  });

  return {
    app,
    addShortcut(path, handle) {
      shortcut = new Shortcut(app.server, {
        path,
        handle,
        refusalOf: (error) => refusalOf(error, path),
        isLeaving: () => leaving,
        firstRequestMs: receiveTimeoutMs,
        keepAliveMs,
      });
    },
    useKeyPair: (next) => app.server.setSecureContext({ ...next, ecdhCurve }),
    async close(delayMs) {
      leaving = true;
      await sleep(delayMs);
      shortcut?.close(lastRepliesMs);
      const cutOff = setTimeout(() => app.server.closeAllConnections(), lastRepliesMs);
      await app.close();
      clearTimeout(cutOff);
    },
  };
}
