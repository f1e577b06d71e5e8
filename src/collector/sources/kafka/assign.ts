import type { Topic } from '../../kafka/requests.ts';
import type { Member } from './group-requests.ts';
import type { Place } from './wire.ts';

/** Kafka's `roundrobin`: deals all partitions, in order, to the members that read their topics. The result is by member. */
export function assignRoundRobin(members: readonly Member[], topics: Iterable<Topic>): Map<string, Place[]> {
  const seats = members
    .map(({ id, topics }) => ({ id, topics: new Set(topics), places: [] as Place[] }))
    .sort((a, b) => (a.id < b.id ? -1 : 1));
  let turn = 0;
  for (const { name, leaders } of [...topics].sort((a, b) => (a.name < b.name ? -1 : 1))) {
    if (!seats.some(({ topics }) => topics.has(name))) continue;
    for (let partition = 0; partition < leaders.length; turn++) {
      const seat = seats[turn % seats.length];
      if (seat?.topics.has(name)) seat.places.push({ topic: name, partition: partition++ });
    }
  }
  return new Map(seats.map(({ id, places }) => [id, places]));
}
