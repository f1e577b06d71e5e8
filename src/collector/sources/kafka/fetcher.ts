import type { BrokerAddress } from '../../../language/sinks/addresses.ts';
import type { Broker } from '../../kafka/broker.ts';
import { nameOf } from '../../kafka/brokers.ts';
import type { Connected } from '../../kafka/connect.ts';
import { pause } from '../../runtime/waiting.ts';
import type { FeedHost } from '../shared/inbox.ts';
import { parcelOf } from '../shared/parcel.ts';
import { type Fetched, type FetchLimits, fetch, listOffsets } from './fetch-requests.ts';
import { piecesIn, type Shape } from './parcels.ts';
import type { Partition } from './partition.ts';
import { type Place, placeName } from './wire.ts';

export interface FetcherSetup extends Connected, Shape {
  host: FeedHost;
  limits: FetchLimits;
  /** Partitions that have no committed offset have found where they start. */
  onStart(): void;
}

const retryMs = 1000;
/** Nothing is fetched while the sinks are behind, which is when the lag matters most. */
const lagRefreshMs = 5000;
/** More in one reply would only wait in memory. */
const replyBytes = { least: 256 * 1024, most: 4 * 1024 ** 2 };

/** Reads a member's partitions into the inbox, with one fetch under way at each leader, until it is stopped. */
export class Fetcher {
  readonly #partitions: Map<string, Partition>;
  readonly #setup: FetcherSetup;
  readonly #stopping = new AbortController();
  /** By name. */
  readonly #leaders = new Map<string, Broker>();

  constructor(partitions: Map<string, Partition>, setup: FetcherSetup) {
    this.#partitions = partitions;
    this.#setup = setup;
    this.followLeaders();
    void this.#watchEnds();
  }

  /** Call when a partition's leader may have changed. */
  followLeaders(): void {
    for (const { leader } of this.#partitions.values()) {
      if (leader && !this.#leaders.has(nameOf(leader)) && !this.#stopping.signal.aborted) void this.#readFrom(leader);
    }
  }

  /** It puts nothing more. */
  stop(): void {
    this.#stopping.abort();
    for (const broker of this.#leaders.values()) broker.close();
  }

  #ledBy({ host, port }: BrokerAddress): Partition[] {
    return [...this.#partitions.values()].filter(({ leader }) => leader?.host === host && leader.port === port);
  }

  async #readFrom(leader: BrokerAddress): Promise<void> {
    const { signal } = this.#stopping;
    const broker = this.#setup.brokers.apart(leader);
    this.#leaders.set(nameOf(leader), broker);
    for (let own = this.#ledBy(leader), turn = 0; own.length > 0 && !signal.aborted; own = this.#ledBy(leader)) {
      const due = own.filter(({ retryAt }) => retryAt <= performance.now());
      // A reply is filled from the first partition on, so each has its turn at that.
      due.push(...due.splice(0, turn++ % Math.max(1, due.length)));
      const isTroubled = own.some(({ problem }) => problem);
      try {
        if (due.length === 0) await pause(retryMs / 4, signal);
        else if (due.some(({ edge }) => edge)) await this.#findEdges(broker, due);
        else await this.#fetch(broker, due, isTroubled);
      } catch (error) {
        for (const partition of due) this.#fail(partition, this.#setup.explain(error));
      }
    }
    broker.close();
    this.#leaders.delete(nameOf(leader));
  }

  #fail(partition: Partition, cause: string): void {
    if (this.#stopping.signal.aborted) return;
    partition.problem = cause;
    partition.retryAt = performance.now() + retryMs;
  }

  /** Pairs each partition with what a reply says of it. One that it leaves out has failed. */
  *#answered<T extends Place>(asked: Partition[], results: T[]): Generator<[Partition, T]> {
    const byName = new Map(results.map((result) => [placeName(result), result]));
    for (const partition of asked) {
      const result = byName.get(placeName(partition));
      if (this.#stopping.signal.aborted) return;
      if (result) yield [partition, result];
      else this.#fail(partition, 'the broker left it out of its reply');
    }
  }

  async #findEdges(broker: Broker, due: Partition[]): Promise<void> {
    const lost = due.filter(({ edge }) => edge);
    const wanted = lost.map(({ topic, partition, edge = 'earliest' }) => ({ topic, partition, edge }));
    const { results } = await broker.ask(listOffsets(wanted), this.#stopping.signal);
    for (const [partition, { error, offset }] of this.#answered(lost, results)) {
      if (error) this.#fail(partition, error);
      else this.#restart(partition, offset);
    }
    if (lost.some(({ settled, committed }) => settled !== committed)) this.#setup.onStart();
  }

  #restart(partition: Partition, offset: number): void {
    const { host } = this.#setup;
    const { fetched } = partition;
    partition.edge = undefined;
    if (fetched === undefined) {
      partition.fetched = partition.settled = offset;
      return;
    }
    const what =
      offset > fetched
        ? `Kafka deleted offsets ${fetched} to ${offset - 1} before they were read`
        : `offset ${fetched} is past the end, so the log was cut short or made anew, and is read again from its start`;
    if (offset === fetched) this.#fail(partition, 'OFFSET_OUT_OF_RANGE');
    else host.gap(`${placeName(partition)}: ${what}`);
    this.#advance(partition, offset);
  }

  async #fetch(broker: Broker, due: Partition[], isTroubled: boolean): Promise<void> {
    const { host, limits } = this.#setup;
    const share = Math.floor(host.budget.shareBytes / this.#leaders.size);
    const maxBytes = Math.min(limits.maxBytes, replyBytes.most, Math.max(replyBytes.least, share));
    const maxWaitMs = isTroubled ? Math.min(limits.maxWaitMs, retryMs) : limits.maxWaitMs;
    const from = due.map(({ topic, partition, fetched = 0 }) => ({ topic, partition, offset: fetched }));
    const asked = new Map(due.map((partition) => [partition, partition.fetched]));
    await host.hasRoom();
    const request = fetch(from, { ...limits, maxBytes, maxWaitMs });
    const { error, results } = await broker.ask(request, this.#stopping.signal);
    if (error) throw new Error(error);
    for (const [partition, result] of this.#answered(due, results)) {
      // An earlier leader's reply may still be on its way into the inbox.
      if (partition.fetched !== asked.get(partition)) continue;
      if (result.error === 'OFFSET_OUT_OF_RANGE') partition.edge = 'earliest';
      else if (result.error) this.#fail(partition, result.error);
      else await this.#put(partition, result).catch((cause) => this.#fail(partition, this.#setup.explain(cause)));
    }
  }

  async #put(partition: Partition, { batches, end }: Fetched): Promise<void> {
    const { host } = this.#setup;
    let position = partition.fetched ?? 0;
    partition.end = end;
    partition.problem = undefined;
    for (const piece of piecesIn(batches, position, partition, this.#setup)) {
      if (this.#stopping.signal.aborted || partition.fetched !== position) return;
      if ('cause' in piece) {
        if (piece.isDamaged && partition.damagedAt !== position) {
          partition.damagedAt = position;
          return;
        }
        host.dropped(piece.count, `a batch in ${placeName(partition)} cannot be read whole: ${piece.cause}`);
      }
      position = Math.max(position, piece.nextOffset);
      if (!this.#advance(partition, position, 'parcel' in piece ? piece.parcel : undefined)) await host.hasRoom();
    }
  }

  /** An inbox settles parcels in order, so `settled` never passes a record that is still on its way. */
  #advance(partition: Partition, offset: number, parcel = parcelOf([])): boolean {
    partition.fetched = offset;
    parcel.onSettled = () => {
      partition.settled = offset;
    };
    return this.#setup.host.put(parcel);
  }

  async #watchEnds(): Promise<void> {
    const { signal } = this.#stopping;
    while (!signal.aborted) {
      const leaders = [...this.#partitions.values()].flatMap(({ leader }) => leader ?? []);
      const asking = [...new Map(leaders.map((leader) => [nameOf(leader), leader])).values()].map(async (leader) => {
        const wanted = this.#ledBy(leader).map(({ topic, partition }) => ({
          topic,
          partition,
          edge: 'latest' as const,
        }));
        const { results } = await this.#setup.brokers.at(leader).ask(listOffsets(wanted), signal);
        for (const result of results) {
          const partition = this.#partitions.get(placeName(result));
          if (partition && !result.error) partition.end = result.offset;
        }
      });
      // The fetches meet any failure too, and report it.
      await Promise.allSettled(asking);
      await pause(lagRefreshMs, signal);
    }
  }
}
