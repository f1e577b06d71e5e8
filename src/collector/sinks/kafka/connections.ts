import { isIP, type Socket } from 'node:net';
import { Connection, type ConnectionOptions } from '@platformatic/kafka';
import { describeError } from '../../../errors.ts';
import type { BrokerAddress } from '../../../language/sinks/addresses.ts';
import type { TlsOptions } from '../../http/client.ts';

export interface ConnectionSettings extends Pick<ConnectionOptions, 'sasl' | 'requestTimeout'> {
  tls?: () => TlsOptions;
}

interface Entry {
  connection: Connection;
  ready: Promise<void>;
  hasAnswered?: boolean;
}

/** One connection to each broker in use, opened on demand and dropped on its first failure. */
export class Connections {
  readonly #settings: ConnectionSettings;
  readonly #open = new Map<string, Entry>();

  constructor(settings: ConnectionSettings) {
    this.#settings = settings;
  }

  /** Resolves with the broker's reply even if that holds error codes, and rejects only if there is none. */
  async call<Reply>(broker: BrokerAddress, request: (connection: Connection) => Promise<Reply>): Promise<Reply> {
    const name = `${broker.host}:${broker.port}`;
    const entry = this.#open.get(name) ?? this.#connect(name, broker);
    try {
      await entry.ready;
      const reply = await request(entry.connection).catch(replyIn<Reply>);
      entry.hasAnswered = true;
      return reply;
    } catch (cause) {
      this.#drop(name, entry);
      // A broker that expects TLS or SASL gives no error: it hangs up.
      const hungUp = !entry.hasAnswered && describeError(cause) === 'Connection closed';
      throw new Error(`${name}: ${hungUp ? 'hung up with no answer, and may need TLS or SASL' : describeError(cause)}`);
    }
  }

  close(): void {
    for (const [name, entry] of this.#open) this.#drop(name, entry);
  }

  #connect(name: string, { host, port }: BrokerAddress): Entry {
    const { tls: readTls, ...settings } = this.#settings;
    const tls = readTls?.();
    // Brokers behind one load balancer are told apart by this name.
    if (tls && !isIP(host)) tls.servername ??= host;
    const connection = new Connection('tailcar', { ...settings, tls });
    const entry = { connection, ready: Promise.resolve(connection.connect(host, port)) };
    connection.on('error', () => this.#drop(name, entry)).on('close', () => this.#drop(name, entry));
    containThrows(connection.socket);
    this.#open.set(name, entry);
    return entry;
  }

  #drop(name: string, entry: Entry): void {
    if (this.#open.get(name) !== entry) return;
    this.#open.delete(name);
    // `close` stops the client's timers, but would wait for a stalled broker to read what was written.
    entry.connection.close(() => {});
    entry.connection.socket?.destroy();
  }
}

/** The client throws a reply that holds any error code. */
function replyIn<Reply>(error: unknown): Reply {
  if (error instanceof Error && 'response' in error) return error.response as Reply;
  throw error;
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
