import { setTimeout as sleep } from 'node:timers/promises';
import type { KafkaOptions } from '../../../src/config/sinks/kafka.ts';
import type { Items, Outcome } from '../sink.ts';
import { addTo, groupByRoute } from '../support/group.ts';
import { Results } from '../support/results.ts';
import { Scratch } from '../support/scratch.ts';
import type { Cluster, Topic } from './cluster.ts';
import { Partitioner } from './partitioner.ts';
import { batchBytes, encodeBatch, type KafkaRecord, recordBytes } from './record-batch.ts';

export interface KafkaRoute {
  topic: string;
  key: Buffer | undefined;
}

interface Pending extends KafkaRecord {
  /** Its place among the items. */
  index: number;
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
      const records = indexes.map((index) => ({ index, key: items.route(index)?.key, value: items.item(index) }));
      if (topic.error) {
        this.#fail(topic, topic.error, records, results);
        return [];
      }
      return [...this.#partition(topic, records)].map(([partition, own]) =>
        this.#write(topic, partition, own, results, signal),
      );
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

  #partition(topic: Topic, records: Pending[]): Map<number, Pending[]> {
    const partitions = new Map<number, Pending[]>();
    let shared: number | undefined;
    for (const record of records) {
      const own = this.#partitioner.byKey(record.key, topic);
      if (own === undefined) shared ??= this.#partitioner.forBatch(topic, batchBytes(records));
      addTo(partitions, own ?? shared, record);
    }
    return partitions;
  }

  /** Writes record batches one after another and stops at the first that must wait, which keeps the order. */
  async #write(topic: Topic, partition: number, all: Pending[], results: Results, signal: AbortSignal): Promise<void> {
    const { compression, writeTimeout, explain } = this.#settings;
    const queue = splitBySize(all, this.#settings.batchBytes);
    for (let records = queue.shift(); records; records = queue.shift()) {
      const batch = records;
      const error = await this.#scratch
        .borrow(batchBytes(batch), async (scratch) => {
          signal.throwIfAborted();
          return this.#cluster.produce(topic, partition, encodeBatch(batch, compression, scratch), writeTimeout);
        })
        .catch(explain);
      if (error === undefined) continue;
      if (!badRecord.has(error)) {
        this.#cluster.forget(topic);
        this.#fail(topic, error, [batch, ...queue].flat(), results);
        return;
      }
      const half = batch.length >> 1;
      if (half > 0) queue.unshift(batch.slice(0, half), batch.slice(half));
      else this.#fail(topic, error, batch, results);
    }
  }

  #fail({ name }: Topic, error: string, records: Pending[], results: Results): void {
    const reason = `topic ${this.#settings.describe(name)}: ${error}`;
    const isIgnored = error === unknownTopic && this.#settings.ignoreUnknownTopicOrPartition;
    if (badRecord.has(error) || error === 'INVALID_TOPIC_EXCEPTION' || isIgnored) {
      results.refuse(records.length, reason, () => `topic ${name}`);
    } else {
      const indexes = records.map(({ index }) => index);
      results.retry(indexes, reason);
    }
  }
}

function splitBySize(records: Pending[], maxBytes: number): Pending[][] {
  const batches: Pending[][] = [];
  let size = Infinity;
  for (const record of records) {
    size += recordBytes(record);
    if (size > maxBytes) {
      batches.push([]);
      size = batchBytes([record]);
    }
    batches.at(-1)?.push(record);
  }
  return batches;
}
