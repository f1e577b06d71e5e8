import { arena } from '../../events/columns/arena.ts';
import { Column } from '../../events/columns/column.ts';
import { asRaw, compose } from '../../events/columns/parts.ts';
import { rowsOf, without } from '../../events/columns/rows.ts';
import { CELL, TEXT } from '../../events/kernel/layout.ts';
import { workspace } from '../../events/kernel/workspace.ts';
import { fieldAt } from '../../events/slot.ts';
import { frameHeaderBytes, maxMessageBytes, tags, writeVarint } from '../../http/grpc.ts';
import type { Sink } from '../sink.ts';
import { stableIds } from '../support/stable-id.ts';

const allFields = fieldAt([]);
/** A tag and a size. */
const maxPrefixBytes = 6;
/** Leaves room for a block's own bytes, and for gzip's where it cannot compress. */
const maxEventBytes = maxMessageBytes - 4096;

const fieldBytes = (size: number): number => size + (size < 2 ** 7 ? 2 : size < 2 ** 14 ? 3 : size < 2 ** 21 ? 4 : 5);

/** Each item is a LogMsg in a gRPC frame, or as a member of a LogBlock. */
export function messageEncoder({ inBlocks, namesPod }: { inBlocks: boolean; namesPod: boolean }): Sink['encode'] {
  const idParts = stableIds();
  return (events, given) => {
    const bodies = events.bodies.unescape(given);
    const headers = allFields.get(events, given);
    const ids = compose(given, idParts(events, given));
    const shared = sharedFields(events.time, namesPod ? events.slice.pod : undefined);
    const sharedBytes = shared.size(0);
    const [heads, beforeHeaders, beforeIds] = [new Column(), new Column(), new Column()];
    const { bytes } = workspace;
    let at = arena.allocate(given.length * 4 * maxPrefixBytes);
    const prefix = (tag: number, size: number): void => {
      bytes[at] = tag;
      at = writeVarint(bytes, at + 1, size);
    };
    const tooLarge: number[] = [];
    for (let index = 0; index < given.length; index++) {
      const row = given[index] as number;
      const body = bodies.size(row);
      const size = (body && fieldBytes(body)) + fieldBytes(headers.size(row)) + fieldBytes(ids.size(row)) + sharedBytes;
      if (size > maxEventBytes) tooLarge.push(row);
      let start = at;
      if (inBlocks) prefix(tags.blockMessage, size);
      else {
        bytes[at] = 0;
        bytes.writeUInt32BE(size, at + 1);
        at += frameHeaderBytes;
      }
      if (body > 0) prefix(tags.rawLog, body);
      heads.fill(row, TEXT, start, at);
      start = at;
      prefix(tags.packedHeader, headers.size(row));
      beforeHeaders.fill(row, TEXT, start, at);
      start = at;
      prefix(tags.id, ids.size(row));
      beforeIds.fill(row, TEXT, start, at);
    }
    const refused = rowsOf(tooLarge);
    events.refuse(refused, 'the event is larger than the 4 MiB that a gRPC message may have');
    const parts = [heads, bodies, beforeHeaders, headers, beforeIds, ids, shared].map(asRaw);
    return { rows: without(given, refused), parts };
  };
}

/** The fields that are the same in a whole run. */
function sharedFields(time: number, pod: string | undefined): Column {
  const { bytes } = workspace;
  const podBytes = Buffer.byteLength(pod ?? '');
  const start = arena.allocate(4 * maxPrefixBytes + podBytes);
  let at = writeVarint(bytes, writeVarint(bytes, start, tags.time), Math.max(0, Math.floor(time)));
  if (pod) {
    at = writeVarint(bytes, writeVarint(bytes, at, tags.pod), podBytes);
    at += bytes.write(pod, at);
  }
  const column = new Column(arena.allocate(CELL), 0);
  column.fill(0, TEXT, start, at);
  return column;
}
