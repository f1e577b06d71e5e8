import { setTimeout as sleep } from 'node:timers/promises';
import type { KafkaOptions } from '../../../language/sinks/kafka.ts';
import { TimeoutError } from '../../http/client.ts';
import type { Topic } from '../../kafka/requests.ts';
import type { Cause, Outcome } from '../outcome.ts';
import type { Items } from '../sink.ts';
import { groupByRoute } from '../support/group.ts';
import { Results } from '../support/results.ts';
import { Scratch } from '../support/scratch.ts';
import type { Cluster } from './cluster.ts';
import { Partitioner } from './partitioner.ts';
import { type BatchPlan, encodeBatch, type KafkaRoute, planBatches } from './record-batch.ts';

/** One call of `send`. */
interface Attempt {
  items: Items<KafkaRoute>;
  results: Results;
  signal: AbortSignal;
}

/** What became of one record batch. With no error, Kafka has it. */
interface Written {
  error: string | undefined;
  isStrained: boolean;
}

export interface ProducerSettings extends KafkaOptionsInUse {
  /** Words for a failure that hold no secret. */
  explain(error: unknown): string;
  /** A topic as a reason may show it: a name made from fields is log text. */
  describe(topic: string): string;
}

type KafkaOptionsInUse = Pick<
  KafkaOptions,
  'balance' | 'partitionKey' | 'batchBytes' | 'compression' | 'writeTimeout' | 'ignoreUnknownTopicOrPartition'
>;

const unknownTopic = 'UNKNOWN_TOPIC_OR_PARTITION';
/** From Kafka itself, this means that a record has no key and the topic is compacted. */
const invalidRecord = 'INVALID_RECORD';
const badRecord = new Set(['MESSAGE_TOO_LARGE', 'RECORD_LIST_TOO_LARGE', invalidRecord]);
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
    // A request cannot be cancelled, but all of them fail when their connection closes.
    const abort = (): void => this.close();
    signal.addEventListener('abort', abort);
    try {
      return await this.#send(items, signal);
    } catch (error) {
      return { kind: 'retry', reason: this.#settings.explain(error) };
    } finally {
      signal.removeEventListener('abort', abort);
    }
  }

  close(): void {
    this.#cluster.close();
  }

  async #send(items: Items<KafkaRoute>, signal: AbortSignal): Promise<Outcome> {
    const results = new Results();
    const byTopic = groupByRoute(items, (route) => route?.topic ?? '');
    const writes = (await this.#findTopics([...byTopic.keys()], signal)).flatMap((topic) => {
      const indexes = byTopic.get(topic.name) ?? [];
      if (topic.error) {
        this.#failTopic(topic, topic.error, indexes, results);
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
      for (const { name, error } of topics) if (!error) this.#missing.names.delete(name);
      const awaited = topics.filter(({ name, error }) => error === unknownTopic && !this.#missing.names.has(name));
      const wait = creationWaitsMs[attempt];
      if (awaited.length === 0 || wait === undefined) {
        for (const { name } of awaited) this.#missing.names.add(name);
        return topics;
      }
      await sleep(wait, undefined, { signal });
    }
  }

  /** Only the metadata's word that a topic is missing counts: a leader says the same of one that is new to it. */
  #failTopic(topic: Topic, error: string, indexes: number[], results: Results): void {
    const isIgnored = error === unknownTopic && this.#settings.ignoreUnknownTopicOrPartition;
    if (isIgnored || error === 'INVALID_TOPIC_EXCEPTION') this.#refuse(topic, error, indexes, results);
    else {
      this.#cluster.distrust(topic);
      results.retry(indexes, this.#cause(topic, error));
    }
  }

  /** Writes record batches one after another and stops at the first that must wait, which keeps the order. */
  async #write(topic: Topic, partition: number, indexes: number[], attempt: Attempt): Promise<void> {
    const { items, results } = attempt;
    const { batchBytes, partitionKey } = this.#settings;
    const queue = planBatches(items, indexes, batchBytes);
    for (let [plan] = queue; plan; [plan] = queue) {
      const { error, isStrained } = await this.#writeBatch(topic, partition, plan, attempt);
      const needsKeys = error === invalidRecord && !partitionKey;
      if (error !== undefined && (needsKeys || !badRecord.has(error))) {
        this.#cluster.distrust(topic, partition);
        const left = queue.flatMap((waiting) => waiting.indexes);
        const cause = needsKeys ? `${error}: a compacted topic needs partitionKey` : error;
        results.retry(left, { ...this.#cause(topic, cause), isStrained });
        return;
      }
      queue.shift();
      if (error === undefined) continue;
      const isAllKeyless = error === invalidRecord && plan.indexes.every((index) => !items.route(index)?.key);
      if (plan.indexes.length === 1 || isAllKeyless) this.#refuse(topic, error, plan.indexes, results);
      else queue.unshift(...planBatches(items, plan.indexes, plan.bytes / 2));
    }
  }

  #writeBatch(topic: Topic, partition: number, plan: BatchPlan, attempt: Attempt): Promise<Written> {
    const { items, signal } = attempt;
    const { compression, writeTimeout: timeoutMs, explain } = this.#settings;
    return this.#scratch
      .borrow(plan.bytes, async (scratch) => {
        signal.throwIfAborted();
        const batch = encodeBatch(items, plan, compression, scratch);
        return this.#cluster.produce(topic, partition, batch, { timeoutMs, signal });
      })
      .then(
        (error) => ({ error, isStrained: error === 'REQUEST_TIMED_OUT' }),
        (error) => ({ error: explain(error), isStrained: error instanceof TimeoutError }),
      );
  }

  #refuse(topic: Topic, error: string, indexes: number[], results: Results): void {
    const { reason, detail } = this.#cause(topic, error);
    results.refuse(indexes, error === unknownTopic ? 'final' : 'named', reason, detail);
  }

  #cause({ name }: Topic, error: string): Cause {
    return { reason: `topic ${this.#settings.describe(name)}: ${error}`, detail: `topic ${name}` };
  }
}
