import { type ClientHttp2Session, connect } from 'node:http2';
import { connect as connectTcp, isIP, type Socket } from 'node:net';
import { checkServerIdentity, connect as connectTls } from 'node:tls';
import { longestConnectionMs } from '../../http/addresses.ts';
import type { TlsOptions } from '../../http/client.ts';

const connectTimeoutMs = 3000;
/** Shorter than the minute after which load balancers commonly drop an idle connection without telling. */
const idleMs = 45_000;

export interface ReplicaSetup {
  /** As the config names it, which is what its certificate must say. */
  host: string;
  address: string;
  port: number;
  tls: (() => TlsOptions) | undefined;
}

interface Connection {
  session: ClientHttp2Session;
  ready: Promise<ClientHttp2Session>;
  expiresAt: number;
  calls: number;
}

const withPort = (host: string, port: number): string => `${host.includes(':') ? `[${host}]` : host}:${port}`;

/** One address, and the connection to it. */
export class Replica {
  readonly name: string;
  /** Others are tried first until then. */
  avoidedUntil = 0;
  failures = 0;
  /** A connection is replaced after so many. */
  maxCalls = Number.POSITIVE_INFINITY;
  readonly #setup: ReplicaSetup;
  #current: Connection | undefined;

  constructor(setup: ReplicaSetup) {
    const { host, address, port } = setup;
    this.#setup = setup;
    this.name = withPort(host, port) + (host === address ? '' : ` (${address})`);
  }

  /** Resolves once the server has said how much it takes. */
  async session(signal: AbortSignal): Promise<ClientHttp2Session> {
    const { session, expiresAt = 0, calls = 0 } = this.#current ?? {};
    if (session?.closed || session?.destroyed || performance.now() > expiresAt || calls >= this.maxCalls) this.retire();
    this.#current ??= this.#connect(signal);
    this.#current.calls++;
    return this.#current.ready;
  }

  /** The calls that are under way go on. */
  retire(): void {
    const { session, ready } = this.#current ?? {};
    this.#current = undefined;
    // Those who wait for it must get to start theirs.
    ready?.then(
      () => setImmediate(() => session?.close()),
      () => {},
    );
  }

  #connect(signal: AbortSignal): Connection {
    const { host, port, tls } = this.#setup;
    const socket = this.#openSocket();
    const session = connect(`${tls ? 'https' : 'http'}://${withPort(host, port)}`, {
      createConnection: () => socket,
      settings: { enablePush: false },
      // Node counts the batches that wait to be written, and past 10 MB would refuse their answers.
      maxSessionMemory: 4096,
    });
    // Each call has a timer, so an idle connection need not keep the process alive.
    session.unref();
    session.setTimeout(idleMs, () => session.close());
    const ready = new Promise<ClientHttp2Session>((resolve, reject) => {
      const giveUp = (error: Error): void => {
        settle();
        reject(error);
        session.destroy();
        socket.destroy();
      };
      const timer = setTimeout(
        () => giveUp(new Error(`no HTTP/2 connection in ${connectTimeoutMs} ms`)),
        connectTimeoutMs,
      );
      const abort = (): void => giveUp(new Error('the sink was stopped'));
      const closed = (): void => giveUp(new Error('it closed the connection: only one side may be set up for TLS'));
      const settle = (): void => {
        clearTimeout(timer);
        signal.removeEventListener('abort', abort);
        session.off('close', closed);
      };
      signal.addEventListener('abort', abort);
      session.on('error', giveUp).once('close', closed);
      session.once('remoteSettings', () => {
        settle();
        resolve(session);
      });
    });
    return {
      session,
      ready,
      calls: 0,
      expiresAt: performance.now() + longestConnectionMs * (0.75 + Math.random() / 4),
    };
  }

  #openSocket(): Socket {
    const { host, address, port, tls } = this.#setup;
    if (!tls) return connectTcp({ host: address, port });
    const { servername = host, ...trust } = tls();
    return connectTls({
      ...trust,
      host: address,
      port,
      ALPNProtocols: ['h2'],
      servername: isIP(servername) ? undefined : servername,
      checkServerIdentity: (_name, certificate) => checkServerIdentity(servername, certificate),
    });
  }
}
