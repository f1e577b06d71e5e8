import type { NameRegexp } from '../../../language/regexp/name-regexp.ts';
import type { Brokers } from '../../kafka/brokers.ts';
import { allTopics, type Topic } from '../../kafka/requests.ts';
import type { Place } from './wire.ts';

/** The cluster's topics as they were last listed, and those of them that the source reads. */
export class Subscription {
  all = new Map<string, Topic>();
  names: string[] = [];
  /** Changes when the partitions must be dealt anew. */
  shape = '';
  listedAt = Number.NEGATIVE_INFINITY;
  readonly #brokers: Brokers;
  readonly #patterns: readonly NameRegexp[];
  #atStart: Map<string, Topic> | undefined;

  constructor(brokers: Brokers, patterns: readonly NameRegexp[]) {
    this.#brokers = brokers;
    this.#patterns = patterns;
  }

  async list(signal: AbortSignal): Promise<void> {
    const { topics } = await this.#brokers.askAny(allTopics, signal);
    const wanted = topics
      .filter(({ name, isInternal }) => !isInternal && this.#patterns.some((pattern) => pattern.test(name)))
      .sort((a, b) => (a.name < b.name ? -1 : 1));
    this.all = new Map(topics.map((topic) => [topic.name, topic]));
    this.names = wanted.map(({ name }) => name);
    this.shape = wanted.map(({ name, id, leaders }) => `${name}/${id}/${leaders.length}`).join();
    this.listedAt = performance.now();
    this.#atStart ??= new Map(wanted.map((topic) => [topic.name, topic]));
  }

  /** Whether the partition was made after the source started, so that all of its records are new. */
  isNew({ topic, partition }: Place): boolean {
    const known = this.#atStart?.get(topic);
    return !known || known.id !== this.all.get(topic)?.id || partition >= known.leaders.length;
  }
}
