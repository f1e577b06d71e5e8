import type { KafkaFeedOptions } from '../../../language/sources/kafka.ts';
import { optionText } from '../../access/environment.ts';
import { type Connected, openBrokers } from '../../kafka/connect.ts';
import { aborted, pause } from '../../runtime/waiting.ts';
import type { Feed, FeedHost } from '../shared/inbox.ts';
import { parcelOf } from '../shared/parcel.ts';
import { Fetcher } from './fetcher.ts';
import { Group, Rebalance } from './group.ts';
import { Partition } from './partition.ts';
import { Subscription } from './subscription.ts';
import { type Place, placeName } from './wire.ts';

const requestMs = 20_000;
const retryMs = 1000;
const heartbeatMs = 1000;
/** At a rebalance, the whole group waits up to this long for a member's sinks to settle what it has read. */
const handOverMs = 3000;
/** For the last commit, and for leaving the group. */
const farewellMs = 1500;

/** Makes no connection before it resolves, so a broker that is down is a problem in the status, and no bad config. */
export async function openKafkaSource(options: KafkaFeedOptions, host: FeedHost): Promise<Feed> {
  const groupId = optionText('groupId', options.groupId);
  const connected = await openBrokers(options, { log: host.log, trusted: true }, requestMs, 'reads');
  return new KafkaFeed({ ...options, groupId }, connected, host);
}

/** A member of a consumer group, which commits an offset only once every sink has settled all before it. */
class KafkaFeed implements Feed {
  readonly canReadAgain = true;
  isAwaited = false;
  readonly #options: KafkaFeedOptions;
  readonly #connected: Connected;
  readonly #host: FeedHost;
  readonly #subscription: Subscription;
  readonly #group: Group;
  readonly #stopping = new AbortController();
  readonly #closing = new AbortController();
  /** By `placeName`. */
  #partitions = new Map<string, Partition>();
  #fetcher: Fetcher | undefined;
  #failure: string | undefined;
  #stopped: Promise<void> | undefined;

  constructor(options: KafkaFeedOptions, connected: Connected, host: FeedHost) {
    this.#options = options;
    this.#connected = connected;
    this.#host = host;
    this.#subscription = new Subscription(connected.brokers, options.topics);
    this.#group = new Group(connected.brokers, options.groupId, options.sessionTimeout, this.#closing.signal);
    void this.#takePart();
    void this.#watchTopics();
  }

  get address(): string {
    return this.#subscription.names.slice(0, 20).join(', ');
  }

  get connections(): number {
    return 2 + 2 * new Set(Array.from(this.#partitions.values(), ({ leader }) => leader)).size;
  }

  get lagRecords(): number {
    return [...this.#partitions.values()].reduce((sum, { lag }) => sum + lag, 0);
  }

  get problem(): string | undefined {
    const stuck = this.#stuck;
    const cause = stuck && `cannot read ${placeName(stuck)}: ${stuck.leader ? stuck.problem : 'it has no leader'}`;
    return this.#failure ?? cause;
  }

  get #stuck(): Partition | undefined {
    return [...this.#partitions.values()].find(({ problem, leader }) => problem || !leader);
  }

  async #takePart(): Promise<void> {
    const { signal } = this.#stopping;
    while (!signal.aborted) {
      try {
        await this.#serveGeneration(signal);
      } catch (error) {
        if (error instanceof Rebalance) continue;
        this.#failure = this.#connected.explain(error);
        await pause(retryMs, signal);
      }
    }
  }

  /** From joining the group until its partitions are to be dealt anew. */
  async #serveGeneration(signal: AbortSignal): Promise<void> {
    const subscription = this.#subscription;
    await subscription.list(signal);
    const { names, shape } = subscription;
    if (names.length === 0) {
      this.#partitions = new Map();
      const patterns = this.#options.topics.map(({ source }) => source).join(' or ');
      throw new Error(`no topic that this user may see matches ${patterns}`);
    }
    signal.throwIfAborted();
    const places = await this.#group.join(names, () => subscription.list(signal).then(() => subscription.all.values()));
    await this.#adopt(places);
    signal.throwIfAborted();
    this.#failure = undefined;
    this.#host.log.info({ partitions: places.map(placeName) }, "joined Kafka's consumer group");
    // A kill before the first commit would make the next member start at the end again.
    const onStart = (): void => void this.#commit().catch(() => {});
    const { limits, addonMeta, restoreEvents } = this.#options;
    const maxRecordBytes = this.#host.budget.lineBytes;
    const setup = { ...this.#connected, host: this.#host, limits, addonMeta, restoreEvents, maxRecordBytes, onStart };
    this.#fetcher = new Fetcher(this.#partitions, setup);
    try {
      await this.#keepUp(signal, () => subscription.shape === shape);
    } catch (error) {
      if (!(error instanceof Rebalance)) throw error;
    } finally {
      this.#fetcher.stop();
    }
    if (signal.aborted) return;
    await this.#settle(AbortSignal.timeout(Math.floor(Math.min(handOverMs, this.#options.sessionTimeout / 2))));
    await this.#commit();
  }

  async #adopt(places: Place[]): Promise<void> {
    const offsets = await this.#group.committed(places);
    const subscription = this.#subscription;
    const entries = places.map((place): [string, Partition] => {
      const name = placeName(place);
      const [known, topic, committed] = [
        this.#partitions.get(name),
        subscription.all.get(place.topic),
        offsets.get(name),
      ];
      if (known?.continues(topic, committed)) {
        known.committed = committed;
        known.leader = topic?.leaders[place.partition];
        return [name, known];
      }
      // An offset of the old topic may have been committed after it was made anew.
      if (known?.topicId && topic?.id && known.topicId !== topic.id)
        return [name, new Partition(place, topic, 'earliest')];
      const edge = subscription.isNew(place) ? 'earliest' : this.#options.autoOffsetReset;
      return [name, new Partition(place, topic, committed ?? edge)];
    });
    this.#partitions = new Map(entries);
  }

  /** Commits, and shows the coordinator that this member lives. */
  async #keepUp(signal: AbortSignal, isCurrent: () => boolean): Promise<void> {
    const { commitInterval } = this.#options;
    for (let commitAt = performance.now() + commitInterval; isCurrent(); ) {
      await pause(Math.min(heartbeatMs, commitAt - performance.now()), signal);
      if (signal.aborted) return;
      await this.#group.heartbeat();
      if (performance.now() + 1 < commitAt) continue;
      commitAt = performance.now() + commitInterval;
      await this.#commit();
    }
  }

  async #commit(): Promise<void> {
    const moved = [...this.#partitions.values()].flatMap((state) => {
      const { topic, partition, settled: offset, committed } = state;
      return offset === undefined || offset === committed ? [] : { topic, partition, offset, state };
    });
    if (moved.length === 0) return;
    await this.#group.commit(moved);
    for (const { state, offset } of moved) state.committed = offset;
  }

  /** Resolves once all that was put is settled, or when `signal` aborts. */
  async #settle(signal: AbortSignal): Promise<void> {
    this.isAwaited = true;
    const settled = new Promise<void>((onSettled) => this.#host.put(parcelOf([], { onSettled })));
    await Promise.race([settled, aborted(signal)]);
    this.isAwaited = this.#stopping.signal.aborted;
  }

  /** Finds new topics and moved leaders, and logs each new problem. */
  async #watchTopics(): Promise<void> {
    const { signal } = this.#stopping;
    const subscription = this.#subscription;
    for (let logged: string | undefined; !signal.aborted; await pause(retryMs, signal)) {
      const { problem } = this;
      if (problem && problem !== logged) this.#host.log.warn(problem);
      logged = problem;
      const isStuck = this.#stuck !== undefined;
      const isDue = performance.now() - subscription.listedAt >= this.#options.topicRefreshInterval;
      if (this.#partitions.size === 0 && this.#failure) continue;
      if (!isStuck && !isDue) continue;
      if (isStuck) this.#connected.brokers.moveOn();
      // If no broker answers, the group's requests fail too, and say why.
      await subscription.list(signal).catch(() => {});
      for (const state of this.#partitions.values()) {
        state.leader = subscription.all.get(state.topic)?.leaders[state.partition];
      }
      this.#fetcher?.followLeaders();
    }
  }

  stop(signal: AbortSignal): Promise<void> {
    this.#stopped ??= this.#stop(signal);
    return this.#stopped;
  }

  async #stop(signal: AbortSignal): Promise<void> {
    const group = this.#group;
    this.#stopping.abort();
    this.#fetcher?.stop();
    // A join may be held for minutes, and with it all that follows on its connection.
    group.disconnect();
    const settling = new AbortController();
    void this.#keepUp(settling.signal, () => true).catch(() => {});
    await this.#settle(signal);
    settling.abort();
    const farewell = this.#commit()
      .catch((error) => {
        const cause = error instanceof Rebalance ? 'the group has moved on' : this.#connected.explain(error);
        this.#host.log.warn(`the last offsets are not committed, so some records will be read again: ${cause}`);
      })
      .then(() => group.leave())
      .catch(() => {});
    await Promise.race([farewell, pause(farewellMs, this.#closing.signal)]);
    this.#closing.abort();
    group.disconnect();
    this.#connected.brokers.close();
  }
}
