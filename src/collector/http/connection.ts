import type { Socket } from 'node:net';
import type { Client, buildConnector as Connector, Dispatcher } from 'undici';
import buildConnector from 'undici/lib/core/connect.js';
import UndiciClient from 'undici/lib/dispatcher/client.js';
import type { Addresses } from './addresses.ts';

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
  /** A connection of this age takes no more requests. */
  maxAgeMs?: number;
  tunnel?: Tunnel;
}

/** Asks a proxy for a socket to the origin, and returns the connection to that proxy. */
export type Tunnel = (opened: (result: Socket | Error) => void) => Connection;

/** Shorter than the minute after which load balancers commonly drop an idle connection without telling. */
const keepAliveMs = 30_000;

/** One socket, reopened as needed, that carries one request at a time. */
export class Connection {
  readonly #client: Client;
  readonly #options: ConnectionOptions;
  readonly #addresses: Addresses;
  #socket: Socket | undefined;
  #address: string | undefined;
  #toProxy: Connection | undefined;
  #expiresAt = Number.POSITIVE_INFINITY;

  constructor(origin: string, options: ConnectionOptions, addresses: Addresses) {
    this.#options = options;
    this.#addresses = addresses;
    this.#client = new UndiciClient(origin, {
      // Callers set their own deadlines, which also keeps undici's ticking timer out of an idle process.
      headersTimeout: 0,
      bodyTimeout: 0,
      keepAliveTimeout: keepAliveMs,
      keepAliveMaxTimeout: keepAliveMs,
      connect: (target, callback) => this.#connect(target, callback),
    });
  }

  /** Whether the next request needs a new connection. */
  get isSpent(): boolean {
    return performance.now() >= this.#expiresAt;
  }

  /** Takes no more requests, and has later connections try the name's other addresses first. */
  distrust(): void {
    this.#expiresAt = 0;
    if (this.#toProxy) this.#toProxy.distrust();
    else this.#addresses.failed(this.#address);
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
    this.#toProxy?.destroy();
  }

  #connect(target: Connector.Options, callback: Connector.Callback): void {
    const { tls, tunnel, connectTimeoutMs: timeout = 5000, maxAgeMs = Number.POSITIVE_INFINITY } = this.#options;
    const secure = target.protocol === 'https:' ? tls?.() : undefined;
    const { lookup } = this.#addresses;
    const connect = buildConnector({ ...secure, lookup, autoSelectFamily: true, timeout, maxCachedSessions: 0 });
    const open = (httpSocket?: Socket): void => {
      const socket = connect({ ...target, httpSocket, servername: secure?.servername ?? target.servername }, callback);
      this.#socket = socket.once('connect', () => {
        this.#address = socket.remoteAddress;
      });
    };
    this.#expiresAt = performance.now() + maxAgeMs;
    if (!tunnel) open();
    else {
      this.#toProxy?.destroy();
      this.#toProxy = tunnel((result) => {
        try {
          if (result instanceof Error) throw result;
          open(result);
        } catch (error) {
          callback(error as Error, null);
        }
      });
    }
  }
}
