import type { Socket } from 'node:net';
import type { Client, Dispatcher } from 'undici';
import buildConnector from 'undici/lib/core/connect.js';
import UndiciClient from 'undici/lib/dispatcher/client.js';

/** PEM texts. A `ca` replaces the system's authorities. */
export interface TlsOptions {
  ca?: string;
  cert?: string;
  key?: string;
  /** The name to expect in the server's certificate, if it is not the host's. */
  servername?: string;
  rejectUnauthorized?: boolean;
}

export interface ConnectionOptions {
  /** Asked for each new socket, so that renewed certificates are picked up. */
  tls?: () => TlsOptions;
  connectTimeoutMs?: number;
}

/** Shorter than the minute after which load balancers commonly drop an idle connection without telling. */
const keepAliveMs = 30_000;

/** One socket, reopened as needed, that carries one request at a time. */
export class Connection {
  readonly #client: Client;
  #socket: Socket | undefined;

  constructor(origin: string, { tls, connectTimeoutMs = 5000 }: ConnectionOptions) {
    this.#client = new UndiciClient(origin, {
      // Callers set their own deadlines, which also keeps undici's ticking timer out of an idle process.
      headersTimeout: 0,
      bodyTimeout: 0,
      keepAliveTimeout: keepAliveMs,
      keepAliveMaxTimeout: keepAliveMs,
      connect: (target, callback) => {
        const secure = target.protocol === 'https:' ? tls?.() : undefined;
        const connect = buildConnector({ ...secure, allowH2: false, timeout: connectTimeoutMs, maxCachedSessions: 0 });
        this.#socket = connect({ ...target, servername: secure?.servername ?? target.servername }, callback);
      },
    });
  }

  dispatch(options: Dispatcher.DispatchOptions, handler: Dispatcher.DispatchHandler): void {
    this.#client.dispatch(options, handler);
  }

  /** Whether the socket still refers to a request body, as it does when a server replies before reading all. */
  get writing(): boolean {
    return this.#socket !== undefined && !this.#socket.destroyed && this.#socket.writableLength > 0;
  }

  afterWriting(callback: (error?: Error | null) => void): void {
    this.#socket?.write('', callback);
  }

  destroy(): void {
    this.#client.destroy(null, () => {});
    // undici leaves a socket that is still connecting to its timeout, which would keep the process alive.
    this.#socket?.destroy(this.#socket.connecting ? new Error('closed') : undefined);
  }
}
