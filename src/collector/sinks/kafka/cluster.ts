import type { Brokers } from '../../kafka/brokers.ts';
import { metadata, produce, type Topic } from '../../kafka/requests.ts';

/** As in the Java client: how soon added partitions are noticed. */
const metadataMaxAgeMs = 5 * 60_000;

/** Knows which broker leads each partition. */
export class Cluster {
  readonly #brokers: Brokers;
  readonly #topics = new Map<string, Topic>();
  #expiresAt = 0;

  constructor(brokers: Brokers) {
    this.#brokers = brokers;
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
    const { topics } = await this.#brokers.askAny(metadata(missing), signal);
    const described = new Map(topics.map((topic) => [topic.name, topic]));
    const fetched = missing.map((name): Topic => {
      const { error, leaders = [] } = described.get(name) ?? {};
      return { name, leaders, error: error ?? (leaders.length ? undefined : 'LEADER_NOT_AVAILABLE') };
    });
    for (const topic of fetched) if (!topic.error) this.#topics.set(topic.name, topic);
    if (fetched.some(({ error }) => error)) this.#brokers.moveOn();
    return [...known, ...fetched];
  }

  /** Before a retry. The leader may have moved, and whoever named it may be behind the times. */
  distrust({ name, leaders }: Topic, partition?: number): void {
    const leader = partition === undefined ? undefined : leaders[partition];
    (leader ? this.#brokers.at(leader) : this.#brokers.informant)?.distrust();
    if (this.#topics.delete(name)) this.#brokers.moveOn();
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
    return (await this.#brokers.at(leader).ask(produce(name, partition, batch, timeoutMs), signal)).error;
  }

  /** Fails the requests under way, and closes every connection. */
  close(): void {
    this.#brokers.close();
  }
}
