import type { Broker } from '../../kafka/broker.ts';
import type { Brokers } from '../../kafka/brokers.ts';
import type { Request, Topic } from '../../kafka/requests.ts';
import { assignRoundRobin } from './assign.ts';
import * as requests from './group-requests.ts';
import { type Place, placeName } from './wire.ts';

/** The group is dealing its partitions anew, and this member must join again. */
export class Rebalance extends Error {}

/** How long the group waits for a live member to join again. */
const rebalanceMs = 60_000;
/** The Java client asks for five minutes, and the longest wish of any member holds. */
const longestRebalanceMs = 5 * 60_000;

const rebalancing = new Set(['REBALANCE_IN_PROGRESS', 'ILLEGAL_GENERATION', 'UNKNOWN_MEMBER_ID']);
const hints: Record<string, string> = {
  INCONSISTENT_GROUP_PROTOCOL:
    "its members lack the roundrobin assignor, as Loggie's franzKafka source does, so stop those first",
  INVALID_SESSION_TIMEOUT: "sessionTimeout is outside the broker's group.min.session.timeout.ms and its maximum",
  GROUP_AUTHORIZATION_FAILED: 'this user may not read in the group',
};

/** This process's membership of a consumer group. */
export class Group {
  readonly #brokers: Brokers;
  readonly #membership: requests.Membership;
  readonly #sessionMs: number;
  /** For the end: no request starts after it aborts. */
  readonly #signal: AbortSignal;
  #coordinator: Broker | undefined;

  constructor(brokers: Brokers, groupId: string, sessionMs: number, signal: AbortSignal) {
    this.#brokers = brokers;
    this.#membership = { groupId, generation: -1, memberId: '' };
    this.#sessionMs = sessionMs;
    this.#signal = signal;
  }

  /** Resolves with this member's partitions. `listTopics` is called if it falls to this member to deal them. */
  async join(topics: string[], listTopics: () => Promise<Iterable<Topic>>): Promise<Place[]> {
    const membership = this.#membership;
    const times = { sessionMs: this.#sessionMs, rebalanceMs, holdsMs: longestRebalanceMs };
    const { error, memberId, generation, members } = await this.#ask(requests.joinGroup(membership, topics, times));
    if (memberId) membership.memberId = memberId;
    if (error === 'MEMBER_ID_REQUIRED') throw new Rebalance();
    this.#check(error);
    membership.generation = generation;
    const shares = assignRoundRobin(members, members.length > 0 ? await listTopics() : []);
    const synced = await this.#ask(requests.syncGroup(membership, shares, longestRebalanceMs));
    this.#check(synced.error);
    return synced.places;
  }

  async heartbeat(): Promise<void> {
    this.#check((await this.#ask(requests.heartbeat(this.#membership))).error);
  }

  /** By `placeName`, for the partitions that have one. */
  async committed(places: readonly Place[]): Promise<Map<string, number>> {
    const { error, results } = await this.#ask(requests.offsetFetch(this.#membership.groupId, places));
    this.#check(error);
    for (const result of results) this.#check(result.error);
    return new Map(results.filter(({ offset }) => offset >= 0).map((result) => [placeName(result), result.offset]));
  }

  async commit(offsets: readonly (Place & { offset: number })[]): Promise<void> {
    const { results } = await this.#ask(requests.offsetCommit(this.#membership, offsets));
    // The offsets of a topic that was deleted are of no use to anyone.
    for (const { error } of results) if (error !== 'UNKNOWN_TOPIC_OR_PARTITION') this.#check(error);
  }

  /** Lets the others take over at once, and not only when the session has run out. */
  async leave(): Promise<void> {
    if (this.#membership.memberId) await this.#ask(requests.leaveGroup(this.#membership));
  }

  /** Fails the request under way. The next one looks for the coordinator anew. */
  disconnect(): void {
    this.#coordinator?.close();
    this.#coordinator = undefined;
  }

  async #ask<Reply>(request: Request<Reply>): Promise<Reply> {
    if (!this.#coordinator) {
      const found = await this.#brokers.askAny(requests.findCoordinator(this.#membership.groupId), this.#signal);
      if (found.error) this.#brokers.moveOn();
      this.#check(found.error);
      this.#coordinator ??= this.#brokers.apart(found.address);
    }
    const coordinator = this.#coordinator;
    try {
      return await coordinator.ask(request, this.#signal);
    } catch (error) {
      if (coordinator === this.#coordinator) this.disconnect();
      throw error;
    }
  }

  #check(error: string | undefined): void {
    if (error === undefined) return;
    if (error === 'UNKNOWN_MEMBER_ID') this.#membership.memberId = '';
    if (rebalancing.has(error)) throw new Rebalance();
    this.disconnect();
    throw new Error(`group ${this.#membership.groupId}: ${error}${hints[error] ? `: ${hints[error]}` : ''}`);
  }
}
