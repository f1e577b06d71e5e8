import type { BrokerAddress } from '../../language/sinks/addresses.ts';
import { Broker, type BrokerSettings } from './broker.ts';
import type { Request } from './requests.ts';

export const nameOf = ({ host, port }: BrokerAddress): string => `${host}:${port}`;

/** A cluster's brokers: those that the config names, and those that they tell of. */
export class Brokers {
  readonly #bootstrap: readonly BrokerAddress[];
  readonly #settings: BrokerSettings;
  readonly #brokers = new Map<string, Broker>();
  #discovered: BrokerAddress[] = [];
  #turn = Math.floor(Math.random() * 2 ** 16);
  /** The broker that last answered `askAny`. */
  informant: Broker | undefined;

  constructor(bootstrap: readonly BrokerAddress[], settings: BrokerSettings) {
    this.#bootstrap = bootstrap;
    this.#settings = settings;
  }

  at(address: BrokerAddress): Broker {
    const name = nameOf(address);
    const broker = this.#brokers.get(name) ?? this.apart(address);
    this.#brokers.set(name, broker);
    return broker;
  }

  /** A connection of the caller's own, to close. A request that waits holds up all others on its connection. */
  apart(address: BrokerAddress): Broker {
    return new Broker(address, this.#settings);
  }

  /** Stays with one broker until it fails, or until `moveOn`. */
  async askAny<Reply extends object>(
    request: Request<Reply & { brokers?: BrokerAddress[] }>,
    signal: AbortSignal,
  ): Promise<Reply> {
    const addresses = [...new Map([...this.#bootstrap, ...this.#discovered].map((one) => [nameOf(one), one])).values()];
    const first = this.#turn;
    for (let tried = 0; ; tried++) {
      const broker = this.at(addresses[(first + tried) % addresses.length] as BrokerAddress);
      try {
        const reply = await broker.ask(request, signal);
        this.#turn = first + tried;
        this.informant = broker;
        this.#discovered = reply.brokers ?? this.#discovered;
        return reply;
      } catch (error) {
        if (tried + 1 >= addresses.length || signal.aborted) throw error;
      }
    }
  }

  /** One broker's view may lag, so the next question goes to another. */
  moveOn(): void {
    this.#turn++;
  }

  /** Fails the requests under way, and closes the connections. */
  close(): void {
    for (const broker of this.#brokers.values()) broker.close();
    this.#settings.login?.close();
  }
}
