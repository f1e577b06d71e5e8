import type { Socket } from 'node:net';
import { Connection } from '@platformatic/kafka';
import { TimeoutError, type TlsOptions } from '../http/client.ts';
import { apiVersions, type Range, type Request } from './requests.ts';

export interface LinkSettings {
  clientId: string;
  tls: TlsOptions | undefined;
  /** How long the broker may take over one request. */
  timeoutMs: number;
  /** The broker asks for no requests for so long. */
  onThrottle(ms: number): void;
}

/** A broker's clock or quota may be set wrong, and must not stop delivery for hours. */
const longestThrottleMs = 5 * 60_000;
/** Room for the metadata of over 100,000 partitions. The client would gather as much as a reply's length claims. */
const usualReplyBytes = 8 * 1024 ** 2;
const never = 2 ** 31 - 1;

/** One socket to a broker, which speaks the versions that the broker offers. Any failure closes it. */
export class Link {
  /** The IP address. */
  readonly address: string;
  isClosed = false;
  readonly #connection: Connection;
  readonly #settings: LinkSettings;
  #offered = new Map<number, Range>([[apiVersions.key, apiVersions.versions]]);
  /** The requests under way, oldest first, by the function that fails each. */
  readonly #waiting = new Map<(error: unknown) => void, Request<unknown>>();
  #watchdog: NodeJS.Timeout | undefined;
  #mutedUntil = 0;
  #isRetired = false;
  #bytesSinceReply = 0;

  constructor(address: string, settings: LinkSettings) {
    this.address = address;
    this.#settings = settings;
    // The client would time a request from when it is written, though a broker reads one at a time, and may pause.
    const { clientId, tls } = settings;
    this.#connection = new Connection(clientId, { tls, requestTimeout: never, maxInflights: never });
    this.#connection.on('error', (error) => this.close(error)).on('close', () => this.close(new HungUp()));
  }

  async connect(port: number): Promise<void> {
    const connected = this.#connection.connect(this.address, port);
    containThrows(this.#connection.socket);
    await connected;
    this.#connection.socket.on('data', ({ length }: Buffer) => {
      this.#bytesSinceReply += length;
      const { maxReplyBytes = usualReplyBytes } = this.#oldest ?? {};
      if (this.#bytesSinceReply > maxReplyBytes)
        this.close(new Error(`the reply is larger than ${maxReplyBytes} bytes`));
    });
    this.#offered = (await this.ask(apiVersions)).offered;
  }

  ask<Reply>(request: Request<Reply>): Promise<Reply> {
    return new Promise((resolve, reject) => {
      if (this.isClosed) throw new HungUp();
      const version = this.#versionOf(request);
      const compact = version >= (request.compactFrom ?? never);
      if (this.#waiting.set(reject, request).size === 1) this.#watch();
      this.#connection.send(
        request.key,
        version,
        () => request.write(version, compact),
        (_id, _key, _version, reader) => request.read(reader, version, compact),
        compact,
        compact,
        (error, reply) => {
          if (error || !reply) return this.close(error);
          if (reply.throttleMs && version >= (request.waitsFrom ?? never)) this.#mute(reply.throttleMs);
          this.#bytesSinceReply = 0;
          this.#waiting.delete(reject);
          this.#watch();
          resolve(reply);
        },
      );
    });
  }

  /** Closes once the requests under way are answered. */
  retire(): void {
    this.#isRetired = true;
    if (this.#waiting.size === 0) this.close();
  }

  close(reason: unknown = new Error('the connection was closed')): void {
    if (this.isClosed) return;
    this.isClosed = true;
    clearTimeout(this.#watchdog);
    for (const reject of this.#waiting.keys()) reject(reason);
    // `close` stops the client's timers, but would wait for a stalled broker to read what was written.
    this.#connection.close(() => {});
    this.#connection.socket?.destroy();
  }

  get #oldest(): Request<unknown> | undefined {
    return this.#waiting.values().next().value;
  }

  #versionOf({ name, key, versions }: Request<unknown>): number {
    const offered = this.#offered.get(key);
    const version = Math.min(versions[1], offered?.[1] ?? -1);
    if (offered && version >= Math.max(versions[0], offered[0])) return version;
    const has = offered ? `versions ${offered.join(' to ')}` : 'no version';
    throw new Error(`the broker serves ${has} of ${name}, and tailcar needs one from ${versions.join(' to ')}`);
  }

  #mute(throttleMs: number): void {
    const ms = Math.min(throttleMs, longestThrottleMs);
    this.#mutedUntil = performance.now() + ms;
    this.#settings.onThrottle(ms);
  }

  /** Times the oldest request, from when the broker can turn to it. */
  #watch(): void {
    clearTimeout(this.#watchdog);
    if (this.#waiting.size > 0) {
      const { timeoutMs } = this.#settings;
      const pauseMs = Math.max(0, this.#mutedUntil - performance.now());
      const giveUp = (): void => this.close(new TimeoutError(`no reply within ${timeoutMs / 1000}s`));
      this.#watchdog = setTimeout(giveUp, pauseMs + (this.#oldest?.holdsMs ?? 0) + timeoutMs);
    } else if (this.#isRetired) this.close();
  }
}

export class HungUp extends Error {
  override readonly message = 'Connection closed';
}

/** The client throws from its data listener on bytes that are not Kafka's, which would end the whole process. */
function containThrows(socket: Socket): void {
  const emit = socket.emit.bind(socket);
  socket.emit = (name: string, ...values: unknown[]): boolean => {
    try {
      return emit(name, ...values);
    } catch (cause) {
      socket.destroy(new Error("the reply is not in Kafka's protocol", { cause }));
      return true;
    }
  };
}
