import type { BrokerAddress } from '../../../language/sinks/addresses.ts';
import { Broker, type BrokerSettings } from '../../kafka/broker.ts';
import { metadata, produce, type Topic } from '../../kafka/requests.ts';

/** As in the Java client: how soon added partitions are noticed. */
const metadataMaxAgeMs = 5 * 60_000;

/** Knows which broker leads each partition. */
export class Cluster {
  readonly #bootstrap: readonly BrokerAddress[];
  readonly #settings: BrokerSettings;
  readonly #brokers = new Map<string, Broker>();
  readonly #topics = new Map<string, Topic>();
  #discovered: BrokerAddress[] = [];
  #expiresAt = 0;
  #turn = Math.floor(Math.random() * 2 ** 16);
  /** The broker that last described topics. */
  #informant: Broker | undefined;

  constructor(bootstrap: readonly BrokerAddress[], settings: BrokerSettings) {
    this.#bootstrap = bootstrap;
    this.#settings = settings;
  }

  /** Asks for missing topics to be created. Those with an error are not remembered. */
  async topics(names: readonly string[], signal: AbortSignal): Promise<Topic[]> {
    if (performance.now() > this.#expiresAt) {
      this.#topics.clear();
      this.#expiresAt = performance.now() + metadataMaxAgeMs;
    }
    const known = names.flatMap((name) => this.#topics.get(name) ?? []);
    const missing = names.filter((name) => !this.#topics.has(name));
    if (missing.length === 0) return known;
    const described = new Map((await this.#describe(missing, signal)).map((topic) => [topic.name, topic]));
    const fetched = missing.map((name): Topic => {
      const { error, leaders = [] } = described.get(name) ?? {};
      return { name, leaders, error: error ?? (leaders.length ? undefined : 'LEADER_NOT_AVAILABLE') };
    });
    for (const topic of fetched) if (!topic.error) this.#topics.set(topic.name, topic);
    // One broker's view may lag, so the next question goes to another.
    if (fetched.some(({ error }) => error)) this.#turn++;
    return [...known, ...fetched];
  }

  /** Before a retry. The leader may have moved, and whoever named it may be behind the times. */
  distrust({ name, leaders }: Topic, partition?: number): void {
    const leader = partition === undefined ? undefined : leaders[partition];
    (leader ? this.#broker(leader) : this.#informant)?.distrust();
    if (this.#topics.delete(name)) this.#turn++;
  }

  /** Resolves with Kafka's name for the error, or with nothing once all in-sync replicas have the batch. */
  async produce(
    { name, leaders }: Topic,
    partition: number,
    batch: Buffer,
    { timeoutMs, signal }: { timeoutMs: number; signal: AbortSignal },
  ): Promise<string | undefined> {
    const leader = leaders[partition];
    if (!leader) return 'LEADER_NOT_AVAILABLE';
    return (await this.#broker(leader).ask(produce(name, partition, batch, timeoutMs), signal)).error;
  }

  /** Fails the requests under way, and closes every connection. */
  close(): void {
    for (const broker of this.#brokers.values()) broker.close();
    this.#settings.login?.close();
  }

  #broker(address: BrokerAddress): Broker {
    const name = nameOf(address);
    const broker = this.#brokers.get(name) ?? new Broker(address, this.#settings);
    this.#brokers.set(name, broker);
    return broker;
  }

  async #describe(names: string[], signal: AbortSignal): Promise<Topic[]> {
    const addresses = [...new Map([...this.#bootstrap, ...this.#discovered].map((one) => [nameOf(one), one])).values()];
    const first = this.#turn;
    for (let tried = 0; ; tried++) {
      const broker = this.#broker(addresses[(first + tried) % addresses.length] as BrokerAddress);
      try {
        const { brokers, topics } = await broker.ask(metadata(names), signal);
        this.#turn = first + tried;
        this.#informant = broker;
        this.#discovered = brokers;
        return topics;
      } catch (error) {
        if (tried + 1 >= addresses.length || signal.aborted) throw error;
      }
    }
  }
}

const nameOf = ({ host, port }: BrokerAddress): string => `${host}:${port}`;
