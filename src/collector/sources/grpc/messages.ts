// From LogMsgs to parcels, which point into the bytes as they came.
import { type Fields, newFields } from '../../events/fields.ts';
import { parseJsonObject, stringifyJson } from '../../events/json.ts';
import { noPod } from '../../events/slice.ts';
import { CallError, FieldReader, frameHeaderBytes, tags } from '../../http/grpc.ts';
import type { Caller } from '../../runtime/identity.ts';
import { parcelOf, type RecordParcel, type RecordsOrigin, span } from '../shared/parcel.ts';

const maxIdBytes = 256;
/** A parcel costs as much as hundreds of lines. A sink's call has fewer messages than this. */
const maxParcels = 4096;
/** A time may choose an index, so a sender cannot name just any. */
const believedMs = { before: 7 * 24 * 3600_000, after: 24 * 3600_000 };
const podName = /^([a-z\d-]{1,63})\/([a-z\d.-]{1,253})$/;

/** What splits a batch into parcels. */
interface Group {
  time: number;
  pod: Buffer | undefined;
  hasIds: boolean;
}

/** The spans of the parcel that is being made. */
let spans = new Int32Array(0);

/** `bytes` holds whole frames, or one LogBlock. It is changed, and the parcels keep it. */
export function readMessages(bytes: Buffer, isBlock: boolean, caller: Caller | undefined): RecordParcel[] {
  const reader = new FieldReader(bytes);
  const parcels: RecordParcel[] = [];
  let group: Group = { time: 0, pod: undefined, hasIds: false };
  let headerMaps: Map<number, Fields> | undefined;
  let [start, words] = [0, 0];
  const finish = (end: number): void => {
    if (words === 0) return;
    const parcel = { ...originOf(group, caller), bytes: bytes.subarray(start, end), spans: spans.slice(0, words) };
    if (parcels.push(headerMaps ? withHeaderMaps(parcel, headerMaps) : parcel) > maxParcels)
      throw new CallError('resourceExhausted', `a batch has more than ${maxParcels} changes of time or Pod`);
    [start, words, headerMaps] = [end, 0, undefined];
  };

  while (reader.at < bytes.length) {
    const first = reader.at;
    const end = isBlock ? enterField(reader) : enterFrame(reader);
    if (end < 0) continue;
    let body = first;
    let bodyEnd = first;
    let fields = first;
    let fieldsEnd = first;
    let id = first;
    let idEnd = first;
    let pod = first;
    let podEnd = first;
    let time = 0;
    let headerMap: Fields | undefined;
    while (reader.at < end) {
      const tag = reader.next(end);
      if (tag === tags.rawLog) {
        body = reader.value;
        bodyEnd = reader.at;
      } else if (tag === tags.packedHeader) {
        fields = reader.value;
        fieldsEnd = reader.at;
      } else if (tag === tags.id) {
        id = reader.value;
        idEnd = reader.at;
      } else if (tag === tags.pod && caller?.isAgent) {
        pod = reader.value;
        podEnd = reader.at;
      } else if (tag === tags.time) time = reader.value;
      else if (tag === tags.header) headerMap = addEntry(reader, headerMap);
    }
    if (idEnd - id > maxIdBytes) throw new CallError('internal', `an id is longer than ${maxIdBytes} bytes`);
    const hasIds = idEnd > id;
    if (time !== group.time || hasIds !== group.hasIds || !isAt(bytes, pod, podEnd, group.pod)) {
      finish(first);
      group = { time, hasIds, pod: podEnd > pod ? bytes.subarray(pod, podEnd) : undefined };
    }
    if (headerMap) headerMaps = (headerMaps ?? new Map()).set(words, headerMap);
    if (words + span.words > spans.length) spans = grown(spans);
    spans[words++] = body - start;
    spans[words++] = bodyEnd - start;
    spans[words++] = fields - start;
    spans[words++] = fieldsEnd - start;
    spans[words++] = id - start;
    spans[words++] = idEnd - start;
    spans[words++] = end - start;
  }
  finish(bytes.length);
  return parcels;
}

/** Moves to a message's first field, and returns where the message ends. */
function enterFrame(reader: FieldReader): number {
  const { bytes, at } = reader;
  const size = bytes.readUInt32BE(at + 1);
  bytes[at + 3] = bytes[at + 4] = 0;
  reader.at += frameHeaderBytes;
  return reader.at + size;
}

/** As `enterFrame`, or -1 after a field that is no message. */
function enterField(reader: FieldReader): number {
  if (reader.next(reader.bytes.length) !== tags.blockMessage) return -1;
  const end = reader.at;
  reader.at = reader.value;
  return end;
}

function isAt(bytes: Buffer, start: number, end: number, sought: Buffer | undefined): boolean {
  if (end - start !== (sought?.length ?? 0)) return false;
  for (let at = start; at < end; at++) if (bytes[at] !== sought?.[at - start]) return false;
  return true;
}

function grown(old: Int32Array): Int32Array<ArrayBuffer> {
  const larger = new Int32Array(Math.max(1024, 2 * old.length));
  larger.set(old);
  return larger;
}

function originOf({ time, pod, hasIds }: Group, caller: Caller | undefined): RecordsOrigin {
  // What an agent does not mark, such as a tenant's dead letter, must not pass for a node's logs.
  const names = pod ? namesIn(pod.toString()) : caller && { namespace: caller.namespace, podname: caller.pod };
  const age = Date.now() - time;
  return {
    time: age < believedMs.before && -age < believedMs.after ? time : undefined,
    vouched: names && { fields: names },
    // Otherwise a tenant could take another's id first, and that line would count as a repeat.
    idPrefix: hasIds ? (names ? `${names.namespace}.` : '') : undefined,
  };
}

function namesIn(pod: string): { namespace: string; podname: string } | undefined {
  if (pod === noPod) return undefined;
  const [, namespace, podname] = podName.exec(pod) ?? [];
  if (!namespace || !podname) throw new CallError('internal', 'a message names its Pod otherwise than NAMESPACE/NAME');
  return { namespace, podname };
}

/** The reader has just passed a map's entry, whose key is field 1 and whose value is field 2. */
function addEntry(reader: FieldReader, map = newFields()): Fields {
  const end = reader.at;
  const texts: string[] = [];
  for (reader.at = reader.value; reader.at < end; ) {
    const tag = reader.next(end);
    if (tag === 0x0a || tag === 0x12) texts[tag >> 3] = reader.text();
  }
  map[texts[1] ?? ''] = texts[2] ?? '';
  return map;
}

/** Loggie's sink never writes the field `header`, so this may be slow. */
function withHeaderMaps({ bytes, spans: own, ...origin }: RecordParcel, maps: Map<number, Fields>): RecordParcel {
  const records = Array.from({ length: own.length / span.words }, (_, record) => {
    const at = record * span.words;
    const [body, packed, id] = [span.body, span.fields, span.id].map((word) =>
      bytes.subarray(own[at + word], own[at + word + 1]),
    );
    const map = maps.get(at);
    return { body, id, fields: map ? stringifyJson({ ...map, ...parseJsonObject(String(packed)) }) : packed };
  });
  return parcelOf(records, origin);
}
