import { isIP } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { describeError } from '../../errors.ts';
import type { BrokerAddress } from '../../language/sinks/addresses.ts';
import { Addresses, longestConnectionMs } from '../http/addresses.ts';
import { TimeoutError, type TlsOptions } from '../http/client.ts';
import { HungUp, Link } from './link.ts';
import type { Login } from './login.ts';
import type { Request } from './requests.ts';

export interface BrokerSettings {
  clientId: string;
  tls?: () => TlsOptions;
  login?: Login;
  timeoutMs: number;
  onThrottle(broker: string, ms: number): void;
}

interface Session {
  link: Link;
  expiresAt: number;
  hasServed?: boolean;
}

/** As in the Java client. More would only queue at the broker, which works on one at a time. */
const maxInFlight = 5;
/** The part of a SASL session that is used. A new connection then logs in afresh, while the old one finishes. */
const sessionShare = 0.8;

/** The way to one broker: a connection that is opened on demand, and replaced when it fails or grows old. */
export class Broker {
  readonly #name: string;
  readonly #address: BrokerAddress;
  readonly #settings: BrokerSettings;
  readonly #addresses = new Addresses();
  readonly #links = new Set<Link>();
  readonly #queue: (() => void)[] = [];
  #inFlight = 0;
  #session: Session | undefined;
  #opening: Promise<Session> | undefined;
  /** It outlasts a connection, or a new one would get round the quota. */
  #quietUntil = 0;

  constructor(address: BrokerAddress, settings: BrokerSettings) {
    this.#name = `${address.host}:${address.port}`;
    this.#address = address;
    this.#settings = settings;
  }

  /** Resolves with the broker's reply even if that holds error codes, and rejects only if there is none. */
  async ask<Reply>(request: Request<Reply>, signal: AbortSignal): Promise<Reply> {
    if (this.#inFlight < maxInFlight) this.#inFlight++;
    else await new Promise<void>((turn) => this.#queue.push(turn));
    let session: Session | undefined;
    try {
      // Another request may retire the session before this one resumes.
      do session = await this.#ready(signal);
      while (session !== this.#session);
      const reply = await session.link.ask(request);
      session.hasServed = true;
      return reply;
    } catch (error) {
      if (session && session === this.#session) this.distrust();
      // A broker that expects TLS or SASL gives no error: it hangs up.
      const isSilent = error instanceof HungUp && !session?.hasServed;
      const cause = isSilent ? 'hung up with no answer, and may need TLS or SASL' : describeError(error);
      // Only a request's own timeout says anything about its size, and not one while connecting.
      throw new (session && error instanceof TimeoutError ? TimeoutError : Error)(`${this.#name}: ${cause}`);
    } finally {
      const next = this.#queue.shift();
      if (next) next();
      else this.#inFlight--;
    }
  }

  /** After an answer that leads to a retry: that takes a new connection, to another of the name's addresses. */
  distrust(): void {
    this.#addresses.failed(this.#session?.link.address);
    this.#retire();
  }

  /** Fails the requests under way. */
  close(): void {
    for (const link of this.#links) link.close();
  }

  #retire(): void {
    this.#session?.link.retire();
    this.#session = undefined;
  }

  async #ready(signal: AbortSignal): Promise<Session> {
    while (performance.now() < this.#quietUntil) {
      await sleep(this.#quietUntil - performance.now(), undefined, { signal });
    }
    signal.throwIfAborted();
    const session = this.#session;
    if (session && !session.link.isClosed && performance.now() < session.expiresAt) return session;
    this.#retire();
    this.#opening ??= this.#open(signal).finally(() => {
      this.#opening = undefined;
    });
    return this.#opening;
  }

  async #open(signal: AbortSignal): Promise<Session> {
    const link = await this.#connect(signal);
    try {
      const start = performance.now();
      const loginMs = (await this.#settings.login?.on(link)) ?? Number.POSITIVE_INFINITY;
      this.#session = { link, expiresAt: start + Math.min(longestConnectionMs, loginMs * sessionShare) };
      return this.#session;
    } catch (error) {
      this.#giveUp(link);
      throw error;
    }
  }

  /** Tries each of the name's addresses until one answers as Kafka. */
  async #connect(signal: AbortSignal): Promise<Link> {
    const { host, port } = this.#address;
    const { clientId, timeoutMs, tls: readTls } = this.#settings;
    const tls = readTls?.();
    // The certificate is checked against this name, and brokers behind one load balancer are told apart by it.
    if (tls && !isIP(host)) tls.servername ??= host;
    const onThrottle = (ms: number): void => {
      this.#quietUntil = Math.max(this.#quietUntil, performance.now() + ms);
      this.#settings.onThrottle(this.#name, ms);
    };
    for (const link of this.#links) if (link.isClosed) this.#links.delete(link);
    let failure: unknown;
    for (const { address } of await this.#addresses.resolve(host)) {
      signal.throwIfAborted();
      const link = new Link(address, { clientId, tls, timeoutMs, onThrottle });
      this.#links.add(link);
      try {
        await link.connect(port);
        return link;
      } catch (error) {
        this.#giveUp(link);
        // One address may be closed while another says what is wrong.
        if (failure === undefined || !describeError(error).includes('ECONNREFUSED')) failure = error;
      }
    }
    throw failure;
  }

  #giveUp(link: Link): void {
    this.#addresses.failed(link.address);
    link.close();
  }
}
