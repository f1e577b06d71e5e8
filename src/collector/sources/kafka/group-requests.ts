// The requests to a group's coordinator.
import { Reader, Writer } from '@platformatic/kafka';
import type { BrokerAddress } from '../../../language/sinks/addresses.ts';
import { type Request, readError } from '../../kafka/requests.ts';
import { type Place, readList, readOffset, readPlaces, startWith, writeList, writePlaces } from './wire.ts';

export interface Membership {
  groupId: string;
  generation: number;
  /** Empty until the coordinator has given one. */
  memberId: string;
}

export interface Member {
  id: string;
  topics: string[];
}

export interface Joined {
  error?: string;
  generation: number;
  memberId: string;
  /** Only the leader is told of them. */
  members: Member[];
}

type Plain = Request<{ error?: string }>;

const asMember = ({ groupId, generation, memberId }: Membership): Writer =>
  startWith(groupId).appendInt32(generation).appendString(memberId, false);

const readPlain: Plain['read'] = (reader) => ({ throttleMs: reader.readInt32(), error: readError(reader) });

/** Version 0 of a subscription or an assignment, with no data of the assignor's. Later ones only add to it. */
function consumerBytes(write: (writer: Writer) => Writer): Buffer {
  return write(Writer.create().appendInt16(0)).appendInt32(-1).buffer;
}

function readConsumerBytes<T>(bytes: Buffer, read: (reader: Reader) => T[]): T[] {
  return bytes.length === 0 ? [] : read(Reader.from(bytes).skip(2));
}

export function findCoordinator(groupId: string): Request<{ error?: string; address: BrokerAddress }> {
  return {
    name: 'FindCoordinator',
    key: 10,
    versions: [1, 2],
    waitsFrom: 2,
    write: () => startWith(groupId).appendInt8(0),
    read(reader) {
      const [throttleMs, error] = [reader.readInt32(), readError(reader)];
      reader.readString(false); // the error in words
      return { throttleMs, error, address: { host: reader.skip(4).readString(false), port: reader.readInt32() } };
    },
  };
}

export function joinGroup(
  { groupId, memberId }: Membership,
  topics: string[],
  { sessionMs, rebalanceMs, holdsMs }: { sessionMs: number; rebalanceMs: number; holdsMs: number },
): Request<Joined> {
  return {
    name: 'JoinGroup',
    key: 11,
    versions: [2, 4],
    waitsFrom: 3,
    holdsMs,
    write: () =>
      startWith(groupId)
        .appendInt32(Math.ceil(sessionMs))
        .appendInt32(rebalanceMs)
        .appendString(memberId, false)
        .appendString('consumer', false)
        .appendInt32(1)
        .appendString('roundrobin', false)
        .appendBytes(
          consumerBytes((to) => writeList(to, topics, (topic) => to.appendString(topic, false))),
          false,
        ),
    read(reader) {
      const [throttleMs, error, generation] = [reader.readInt32(), readError(reader), reader.readInt32()];
      reader.readString(false); // the assignor
      reader.readString(false); // the leader
      const memberId = reader.readString(false);
      const members = readList(reader, () => ({
        id: reader.readString(false),
        topics: readConsumerBytes(reader.readBytes(false), (from) => readList(from, () => from.readString(false))),
      }));
      return { throttleMs, error, generation, memberId, members };
    },
  };
}

/** `shares` is by member, and empty unless this one leads. */
export function syncGroup(
  membership: Membership,
  shares: Map<string, Place[]>,
  holdsMs: number,
): Request<{ error?: string; places: Place[] }> {
  return {
    name: 'SyncGroup',
    key: 14,
    versions: [1, 2],
    waitsFrom: 2,
    holdsMs,
    write() {
      const writer = asMember(membership);
      return writeList(writer, [...shares], ([id, places]) => {
        const assignment = consumerBytes((to) => writePlaces(to, places));
        writer.appendString(id, false).appendBytes(assignment, false);
      });
    },
    read: (reader) => ({
      throttleMs: reader.readInt32(),
      error: readError(reader),
      places: readConsumerBytes(reader.readBytes(false), (from) => readPlaces(from, () => ({}))),
    }),
  };
}

export function heartbeat(membership: Membership): Plain {
  const write = (): Writer => asMember(membership);
  return { name: 'Heartbeat', key: 12, versions: [1, 2], waitsFrom: 2, write, read: readPlain };
}

export function leaveGroup({ groupId, memberId }: Membership): Plain {
  const write = (): Writer => startWith(groupId).appendString(memberId, false);
  return { name: 'LeaveGroup', key: 13, versions: [1, 2], waitsFrom: 2, write, read: readPlain };
}

export function offsetCommit(
  membership: Membership,
  offsets: readonly (Place & { offset: number })[],
): Request<{ results: (Place & { error?: string })[] }> {
  return {
    name: 'OffsetCommit',
    key: 8,
    versions: [3, 4],
    waitsFrom: 4,
    write() {
      // Kept for as long as the broker's settings say.
      const writer = asMember(membership).appendInt64(-1n);
      return writePlaces(writer, offsets, ({ offset }) => writer.appendInt64(BigInt(offset)).appendString('', false));
    },
    read: (reader) => ({
      throttleMs: reader.readInt32(),
      results: readPlaces(reader, () => ({ error: readError(reader) })),
    }),
  };
}

/** An offset is -1 where the group has none. */
export function offsetFetch(
  groupId: string,
  places: readonly Place[],
): Request<{ error?: string; results: (Place & { offset: number; error?: string })[] }> {
  return {
    name: 'OffsetFetch',
    key: 9,
    versions: [3, 4],
    waitsFrom: 4,
    write: () => writePlaces(startWith(groupId), places),
    read: (reader) => ({
      throttleMs: reader.readInt32(),
      results: readPlaces(reader, () => {
        const offset = readOffset(reader);
        reader.readString(false); // the committer's note
        return { offset, error: readError(reader) };
      }),
      error: readError(reader),
    }),
  };
}
