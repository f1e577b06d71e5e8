import { murmur2 } from '@platformatic/kafka';
import type { KafkaOptions } from '../../../language/sinks/kafka.ts';
import type { Topic } from '../../kafka/requests.ts';
import type { Items } from '../sink.ts';
import { addTo } from '../support/group.ts';
import { fnv1a } from '../support/hash.ts';
import type { KafkaRoute } from './record-batch.ts';

/** Picks partitions as the Go clients behind Loggie's two sinks do, so that keys stay where they were. */
export class Partitioner {
  readonly #balance: KafkaOptions['balance'];
  /** What each partition of a topic has had: batches, or with `leastBytes` bytes. */
  readonly #loads = new Map<string, number[]>();
  /** Keeps a fleet of sidecars from all starting with partition 0. */
  readonly #start = Math.floor(Math.random() * 2 ** 16);

  constructor(balance: KafkaOptions['balance']) {
    this.#balance = balance;
  }

  /** Divides a topic's items by partition, keeping their order. */
  assign(topic: Topic, items: Items<KafkaRoute>, indexes: readonly number[]): Map<number, number[]> {
    const partitions = new Map<number, number[]>();
    let shared: number | undefined;
    let lastKey: Buffer | undefined;
    let own: number | undefined;
    for (const index of indexes) {
      const key = items.route(index)?.key;
      if (key !== lastKey) own = this.#byKey(key, topic);
      lastKey = key;
      if (own === undefined) shared ??= this.#forBatch(topic, (items.bytes.length * indexes.length) / items.count);
      addTo(partitions, own ?? shared, index);
    }
    return partitions;
  }

  /** The partition that a key belongs to, or nothing if any will do. */
  #byKey(key: Buffer | undefined, { leaders }: Topic): number | undefined {
    if (!key) return undefined;
    if (this.#balance === 'hash') return Math.abs(fnv1a(key) % leaders.length);
    return this.#balance === 'murmur2' ? (murmur2(key) & 0x7fffffff) % leaders.length : undefined;
  }

  /** One partition for all other records of a batch: one request, which compresses well. It avoids leaderless ones. */
  #forBatch({ name, leaders }: Topic, bytes: number): number {
    let loads = this.#loads.get(name);
    if (loads?.length !== leaders.length) {
      if (this.#loads.size >= 1024) this.#loads.clear();
      loads = leaders.map(() => 0);
      this.#loads.set(name, loads);
    }
    const loadOf = (partition: number): number => (leaders[partition] ? (loads[partition] as number) : Infinity);
    const chosen = leaders
      .map((_, step) => (this.#start + step) % leaders.length)
      .reduce((least, next) => (loadOf(next) < loadOf(least) ? next : least));
    loads[chosen] = (loads[chosen] as number) + (this.#balance === 'leastBytes' ? bytes : 1);
    return chosen;
  }
}
