// The two requests that a producer makes. Their versions are served by every broker from Kafka 2.4 on.
import { type Connection, metadataV9, produceV7, protocolErrorsCodesById, Writer } from '@platformatic/kafka';
import type { BrokerAddress } from '../../../language/sinks/addresses.ts';
import type { Connections } from './connections.ts';

export interface Topic {
  name: string;
  /** Kafka's name for why the topic cannot be used. */
  error?: string;
  /** By partition. A partition may have no leader for a while. */
  leaders: (BrokerAddress | undefined)[];
}

const allReplicas = -1;
/** As in the Java client: how soon added partitions are noticed. */
const metadataMaxAgeMs = 5 * 60_000;

const errorName = (code: number): string | undefined =>
  code === 0 ? undefined : (protocolErrorsCodesById[code] ?? `error ${code}`);

export class Cluster {
  readonly #bootstrap: readonly BrokerAddress[];
  readonly #connections: Connections;
  readonly #topics = new Map<string, Topic>();
  #discovered: BrokerAddress[] = [];
  #expiresAt = 0;
  #turn = Math.floor(Math.random() * 2 ** 16);

  constructor(bootstrap: readonly BrokerAddress[], connections: Connections) {
    this.#bootstrap = bootstrap;
    this.#connections = connections;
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
    const reply = await this.#askAnyBroker((connection) => metadataV9.api.async(connection, missing, true), signal);
    const brokers = new Map(reply.brokers.map(({ nodeId, host, port }) => [nodeId, { host, port }]));
    this.#discovered = [...brokers.values()];
    const fetched = missing.map((name): Topic => {
      const { errorCode = 0, partitions = [] } = reply.topics.find((topic) => topic.name === name) ?? {};
      const leaders = partitions
        .sort((a, b) => a.partitionIndex - b.partitionIndex)
        .map(({ leaderId }) => brokers.get(leaderId));
      return { name, leaders, error: errorName(errorCode) ?? (leaders.length ? undefined : 'LEADER_NOT_AVAILABLE') };
    });
    for (const topic of fetched) if (!topic.error) this.#topics.set(topic.name, topic);
    return [...known, ...fetched];
  }

  /** After any failure, since the leader may have moved. */
  forget({ name }: Topic): void {
    this.#topics.delete(name);
  }

  /** Resolves with Kafka's name for the error, or with nothing once all in-sync replicas have the batch. */
  async produce(topic: Topic, partition: number, batch: Buffer, timeoutMs: number): Promise<string | undefined> {
    const leader = topic.leaders[partition];
    if (!leader) return 'LEADER_NOT_AVAILABLE';
    const request = (): Writer =>
      Writer.create()
        .appendString(null, false) // no transaction
        .appendInt16(allReplicas)
        .appendInt32(Math.ceil(timeoutMs))
        .appendInt32(1)
        .appendString(topic.name, false)
        .appendInt32(1)
        .appendInt32(partition)
        .appendBytes(batch, false);
    const { api, parseResponse } = produceV7;
    const reply = await this.#connections.call(
      leader,
      (connection) =>
        new Promise<produceV7.ProduceResponse | undefined>((resolve, reject) => {
          connection.send(api.key, api.version, request, parseResponse, false, false, (error, response) =>
            error ? reject(error) : resolve(response),
          );
        }),
    );
    return errorName(reply?.responses[0]?.partitionResponses[0]?.errorCode ?? -1);
  }

  async #askAnyBroker<Reply>(request: (connection: Connection) => Promise<Reply>, signal: AbortSignal): Promise<Reply> {
    const brokers = [...this.#bootstrap, ...this.#discovered];
    for (let tried = 1; ; tried++, this.#turn++) {
      try {
        return await this.#connections.call(brokers[this.#turn % brokers.length] as BrokerAddress, request);
      } catch (error) {
        if (tried >= brokers.length || signal.aborted) throw error;
      }
    }
  }
}
