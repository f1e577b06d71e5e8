// Takes Kafka's record batches, format 2, out of a reply. The client's own reader makes several objects for each record.
import { crc32c } from '@platformatic/kafka';
import { describeError } from '../../../errors.ts';
import { decompress, NoDecompressor } from './decompress.ts';

export interface Batch {
  firstOffset: number;
  /** Where the batch after it starts. Compaction may have removed records anywhere before that. */
  nextOffset: number;
  count: number;
  /** What each record's own time is added to, unless the broker has set one time for all. */
  time: number;
  hasOneTime: boolean;
  /** Unpacked. */
  records: Buffer;
}

export interface Unreadable {
  nextOffset: number;
  count: number;
  cause: string;
  /** Its bytes are not those that were written, so another fetch may bring it whole. */
  isDamaged?: boolean;
}

const at = { length: 8, format: 16, crc: 17, attributes: 21, lastDelta: 23, time: 27, maxTime: 35, count: 57, end: 61 };
/** A batch's length does not count its first offset, or itself. */
const lengthBase = 12;
const attribute = { compression: 7, brokerTime: 8, control: 32 };
const nothing = Buffer.alloc(0);

const readLong = (bytes: Buffer, start: number): number =>
  bytes.readInt32BE(start) * 2 ** 32 + bytes.readUInt32BE(start + 4);

/** Each whole batch, unpacked only when it is asked for. `from` is the offset that was fetched. */
export function* batchesIn(reply: Buffer, from: number): Generator<Batch | Unreadable> {
  let position = from;
  for (let start = 0, end = 0; start + lengthBase <= reply.length; start = end) {
    end = start + lengthBase + reply.readUInt32BE(start + at.length);
    if (end > reply.length && start > 0) return;
    const following = end + lengthBase <= reply.length ? readLong(reply, end) : undefined;
    const batch = openBatch(reply.subarray(start, end), position, following);
    yield batch;
    // Nothing that follows a damaged batch is certain to start where it seems to.
    if ('isDamaged' in batch) return;
    position = Math.max(position, batch.nextOffset);
  }
}

function openBatch(bytes: Buffer, position: number, following: number | undefined): Batch | Unreadable {
  const firstOffset = readLong(bytes, 0);
  if (bytes[at.format] === 0 || bytes[at.format] === 1) {
    // Such a message has the offset of the last one that is packed in it.
    const nextOffset = Math.max(firstOffset, position) + 1;
    return { nextOffset, count: nextOffset - position, cause: 'it is in a format from before Kafka 0.11' };
  }
  if (bytes.length < at.end || crc32c(bytes.subarray(at.attributes)) !== bytes.readUInt32BE(at.crc)) {
    // Its own count cannot be believed.
    const nextOffset = Math.max(following ?? 0, position + 1);
    return { nextOffset, count: nextOffset - position, cause: 'its checksum is wrong', isDamaged: true };
  }
  const attributes = bytes.readInt16BE(at.attributes);
  const nextOffset = firstOffset + bytes.readInt32BE(at.lastDelta) + 1;
  const count = attributes & attribute.control ? 0 : Math.max(0, bytes.readInt32BE(at.count));
  const hasOneTime = (attributes & attribute.brokerTime) !== 0;
  const time = readLong(bytes, hasOneTime ? at.maxTime : at.time);
  try {
    const records = count > 0 ? decompress(bytes.subarray(at.end), attributes & attribute.compression) : nothing;
    return { firstOffset, nextOffset, count, time, hasOneTime, records };
  } catch (error) {
    if (error instanceof NoDecompressor) throw error;
    const cause = `it cannot be unpacked: ${describeError(error)}`;
    return { nextOffset, count: Math.min(count, nextOffset - position), cause };
  }
}
