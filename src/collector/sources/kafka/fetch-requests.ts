// The requests to a partition's leader.
import { Writer } from '@platformatic/kafka';
import { type Request, readError } from '../../kafka/requests.ts';
import { type Place, readList, readOffset, readPlaces, writePlaces } from './wire.ts';

export interface FetchLimits {
  minBytes: number;
  maxBytes: number;
  maxPartitionBytes: number;
  maxWaitMs: number;
}

export interface Fetched extends Place {
  error?: string;
  /** The offset that the next record will get. */
  end: number;
  /** Record batches, of which the last may be cut short. */
  batches: Buffer;
}

const notAReplica = -1;
const readUncommitted = 0;
/** A reply always holds one whole batch, and a broker takes none that is larger than this unless told to. */
const maxReplyBytes = 101 * 1024 ** 2;

export function fetch(
  from: readonly (Place & { offset: number })[],
  limits: FetchLimits,
): Request<{ error?: string; results: Fetched[] }> {
  return {
    name: 'Fetch',
    key: 1,
    versions: [4, 10],
    waitsFrom: 8,
    holdsMs: limits.maxWaitMs,
    maxReplyBytes,
    write(version) {
      const writer = Writer.create()
        .appendInt32(notAReplica)
        .appendInt32(Math.ceil(limits.maxWaitMs))
        .appendInt32(limits.minBytes)
        .appendInt32(limits.maxBytes)
        .appendInt8(readUncommitted);
      if (version >= 7) writer.appendInt32(0).appendInt32(-1); // no session
      writePlaces(writer, from, ({ offset }) => {
        if (version >= 9) writer.appendInt32(-1); // the leader's epoch
        writer.appendInt64(BigInt(offset));
        if (version >= 5) writer.appendInt64(-1n); // where a replica's log starts
        writer.appendInt32(limits.maxPartitionBytes);
      });
      return version >= 7 ? writer.appendInt32(0) : writer;
    },
    read(reader, version) {
      const throttleMs = reader.readInt32();
      const error = version >= 7 ? readError(reader) : undefined;
      if (version >= 7) reader.skip(4); // the session
      const results = readPlaces(reader, () => {
        const [error, end] = [readError(reader), readOffset(reader)];
        reader.skip(version >= 5 ? 16 : 8); // the last stable offset, and where the log starts
        readList(reader, () => reader.skip(16)); // aborted transactions
        return { error, end, batches: reader.readBytes(false) };
      });
      return { throttleMs, error, results };
    },
  };
}

export type Edge = 'earliest' | 'latest';

export function listOffsets(
  wanted: readonly (Place & { edge: Edge })[],
): Request<{ results: (Place & { error?: string; offset: number })[] }> {
  return {
    name: 'ListOffsets',
    key: 2,
    versions: [2, 3],
    waitsFrom: 3,
    write() {
      const writer = Writer.create().appendInt32(notAReplica).appendInt8(readUncommitted);
      return writePlaces(writer, wanted, ({ edge }) => writer.appendInt64(edge === 'earliest' ? -2n : -1n));
    },
    read: (reader) => ({
      throttleMs: reader.readInt32(),
      results: readPlaces(reader, () => ({ error: readError(reader), offset: readOffset(reader.skip(8)) })),
    }),
  };
}
