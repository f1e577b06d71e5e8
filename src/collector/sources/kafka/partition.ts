import type { BrokerAddress } from '../../../language/sinks/addresses.ts';
import type { Topic } from '../../kafka/requests.ts';
import type { Edge } from './fetch-requests.ts';
import type { Stream } from './parcels.ts';
import { type Place, placeName } from './wire.ts';

/** How far one partition has got. Each offset is that of the first record that has not come so far. */
export class Partition implements Stream {
  readonly topic: string;
  readonly partition: number;
  readonly topicId: string | undefined;
  readonly streamId: string;
  leader: BrokerAddress | undefined;
  /** Set while the leader must be asked where to read from. */
  edge: Edge | undefined;
  fetched: number | undefined;
  settled: number | undefined;
  committed: number | undefined;
  /** The offset that the next record will get. */
  end: number | undefined;
  /** Why the last attempt to read failed. */
  problem: string | undefined;
  retryAt = 0;
  /** Where a batch came damaged once. */
  damagedAt: number | undefined;

  constructor(place: Place, topic: Topic | undefined, start: number | Edge) {
    this.topic = place.topic;
    this.partition = place.partition;
    this.topicId = topic?.id;
    this.streamId = `${placeName(place)}/${topic?.id ?? ''}`;
    this.leader = topic?.leaders[place.partition];
    if (typeof start === 'number') this.fetched = this.settled = this.committed = start;
    else this.edge = start;
  }

  get lag(): number {
    return this.end === undefined || this.settled === undefined ? 0 : Math.max(0, this.end - this.settled);
  }

  /** After a rebalance: whether reading can go on from here, and so repeat nothing that is still on its way. */
  continues(topic: Topic | undefined, committed: number | undefined): boolean {
    if (topic?.id !== this.topicId || this.fetched === undefined) return false;
    if (committed === undefined || committed === this.committed) return true;
    return committed >= (this.committed ?? 0) && committed <= this.fetched;
  }
}
