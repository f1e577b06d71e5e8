import { setTimeout as sleep } from 'node:timers/promises';
import type { KafkaOptions } from '../../../language/sinks/kafka.ts';
import type { Outcome } from '../outcome.ts';
import type { Items } from '../sink.ts';
import { groupByRoute } from '../support/group.ts';
import { Results } from '../support/results.ts';
import { Scratch } from '../support/scratch.ts';
import type { Cluster, Topic } from './cluster.ts';
import { Partitioner } from './partitioner.ts';
import { encodeBatch, type KafkaRoute, planBatches } from './record-batch.ts';

/** One call of `send`. */
interface Attempt {
  items: Items<KafkaRoute>;
  results: Results;
  signal: AbortSignal;
}

export interface ProducerSettings extends KafkaOptionsInUse {
  /** Words for a failure that hold no secret. */
  explain(error: unknown): string;
  /** A topic as a reason may show it: a name made from fields is log text. */
  describe(topic: string): string;
}

type KafkaOptionsInUse = Pick<
  KafkaOptions,
  'balance' | 'batchBytes' | 'compression' | 'writeTimeout' | 'ignoreUnknownTopicOrPartition'
>;

const unknownTopic = 'UNKNOWN_TOPIC_OR_PARTITION';
const tooLarge = new Set(['MESSAGE_TOO_LARGE', 'RECORD_LIST_TOO_LARGE']);
/** Errors that blame a record, such as one without a key for a compacted topic. */
const badRecord = new Set([...tooLarge, 'INVALID_RECORD']);
/** A topic that is being created is reported as unknown at first, so it is given a moment. */
const creationWaitsMs = [100, 300, 600, 1000];
const missingTopicMemoryMs = 30_000;

/** Sends one batch of items, and tells for each whether Kafka has it. */
export class Producer {
  readonly #cluster: Cluster;
  readonly #settings: ProducerSettings;
  readonly #partitioner: Partitioner;
  readonly #scratch = new Scratch();
  /** Topics that did not appear in time, so that they do not slow every batch. */
  #missing = { names: new Set<string>(), until: 0 };

  constructor(cluster: Cluster, settings: ProducerSettings) {
    this.#cluster = cluster;
    this.#settings = settings;
    this.#partitioner = new Partitioner(settings.balance);
  }

  async send(items: Items<KafkaRoute>, signal: AbortSignal): Promise<Outcome> {
    const results = new Results();
    const byTopic = groupByRoute(items, (route) => route?.topic ?? '');
    const writes = (await this.#findTopics([...byTopic.keys()], signal)).flatMap((topic) => {
      const indexes = byTopic.get(topic.name) ?? [];
      if (topic.error) {
        this.#fail(topic, topic.error, indexes, results);
        return [];
      }
      const partitions = this.#partitioner.assign(topic, items, indexes);
      return [...partitions].map(([partition, own]) => this.#write(topic, partition, own, { items, results, signal }));
    });
    await Promise.all(writes);
    return results.outcome();
  }

  async #findTopics(names: string[], signal: AbortSignal): Promise<Topic[]> {
    if (performance.now() > this.#missing.until) {
      this.#missing = { names: new Set(), until: performance.now() + missingTopicMemoryMs };
    }
    for (let attempt = 0; ; attempt++) {
      const topics = await this.#cluster.topics(names, signal);
      const awaited = topics.filter(({ name, error }) => error === unknownTopic && !this.#missing.names.has(name));
      const wait = creationWaitsMs[attempt];
      if (awaited.length === 0 || wait === undefined) {
        for (const { name } of awaited) this.#missing.names.add(name);
        return topics;
      }
      await sleep(wait, undefined, { signal });
    }
  }

  /** Writes record batches one after another and stops at the first that must wait, which keeps the order. */
  async #write(topic: Topic, partition: number, indexes: number[], attempt: Attempt): Promise<void> {
    const { items, results, signal } = attempt;
    const { compression, writeTimeout, batchBytes, explain } = this.#settings;
    const queue = planBatches(items, indexes, batchBytes);
    for (let [plan] = queue; plan; [plan] = queue) {
      const sent = plan;
      const error = await this.#scratch
        .borrow(sent.bytes, async (scratch) => {
          signal.throwIfAborted();
          return this.#cluster.produce(topic, partition, encodeBatch(items, sent, compression, scratch), writeTimeout);
        })
        .catch(explain);
      if (error !== undefined && !badRecord.has(error)) {
        this.#cluster.forget(topic);
        const left = queue.flatMap((waiting) => waiting.indexes);
        this.#fail(topic, error, left, results);
        return;
      }
      queue.shift();
      if (error === undefined) continue;
      if (sent.indexes.length === 1) this.#fail(topic, error, sent.indexes, results);
      else queue.unshift(...planBatches(items, sent.indexes, sent.bytes / 2));
    }
  }

  #fail({ name }: Topic, error: string, indexes: number[], results: Results): void {
    const reason = `topic ${this.#settings.describe(name)}: ${error}`;
    const isIgnored = error === unknownTopic && this.#settings.ignoreUnknownTopicOrPartition;
    const isFinal = badRecord.has(error) || error === 'INVALID_TOPIC_EXCEPTION' || isIgnored;
    if (isFinal) results.refuse(indexes, isIgnored ? 'final' : 'named', reason, `topic ${name}`);
    else results.retry(indexes, { reason, detail: `topic ${name}` });
  }
}
