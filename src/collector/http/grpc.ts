// What the gRPC source and sink agree on. It is Loggie's protocol, with three fields that Loggie skips and a second
// method. gRPC compresses each message by itself, which gains nothing on one line, so that method's messages hold many.
//
//   package grpc;     service LogService { rpc logStream(stream LogMsg) returns (LogResp); }
//   package tailcar;  service LogService { rpc logBlocks(stream LogBlock) returns (LogResp); }
//
//   message LogMsg {
//     bytes rawLog = 1;
//     map<string, bytes> header = 2;
//     bytes packedHeader = 5;  // A JSON object, which wins over `header`.
//     string id = 13;          // For `exactlyOnce`.
//     uint64 time = 14;        // Of collection, in milliseconds since the epoch.
//     string pod = 15;         // NAMESPACE/NAME, or - for a node's own logs. It is believed only from an agent.
//   }
//   message LogBlock { repeated LogMsg messages = 1; }
//   message LogResp { bool success = 1; int32 count = 2; string errorMsg = 3; }
//
// Both sides use node:http2 and keep messages as bytes. @grpc/grpc-js makes an object of each, and took over twice
// the CPU only to count them.

export const methods = { stream: '/grpc.LogService/logStream', blocks: '/tailcar.LogService/logBlocks' };

/** Metadata that stays the same when a sink connects anew. */
export const senderHeader = 'tailcar-sender';

export const wireTypes = { varint: 0, fixed64: 1, bytes: 2, fixed32: 5 };
const bytesField = (field: number): number => (field << 3) | wireTypes.bytes;

export const tags = {
  rawLog: bytesField(1),
  header: bytesField(2),
  packedHeader: bytesField(5),
  id: bytesField(13),
  time: 14 << 3,
  pod: bytesField(15),
  blockMessage: bytesField(1),
};

/** Whether it is compressed, and its size. */
export const frameHeaderBytes = 5;
/** gRPC's usual limit, which Loggie's source has. */
export const maxMessageBytes = 4 * 1024 ** 2;

export const statuses = {
  ok: 0,
  deadlineExceeded: 4,
  resourceExhausted: 8,
  unimplemented: 12,
  internal: 13,
  unavailable: 14,
  unauthenticated: 16,
};

/** Ends a call. The message goes to the sender and to the log, so it never quotes what was sent. */
export class CallError extends Error {
  readonly status: number;

  constructor(status: keyof typeof statuses, message: string) {
    super(message);
    this.status = statuses[status];
  }
}

export function frameOf(message: Buffer, isCompressed = false): Buffer {
  const header = Buffer.of(Number(isCompressed), 0, 0, 0, 0);
  header.writeUInt32BE(message.length, 1);
  return Buffer.concat([header, message]);
}

/** Returns where it stopped. */
export function writeVarint(bytes: Uint8Array, start: number, value: number): number {
  let [at, rest] = [start, value];
  for (; rest >= 0x80; rest = Math.floor(rest / 0x80)) bytes[at++] = (rest & 0x7f) | 0x80;
  bytes[at++] = rest;
  return at;
}

/** Goes through protobuf fields without making anything of them. */
export class FieldReader {
  readonly bytes: Buffer;
  at = 0;
  /** Of the latest field: its number, or where its bytes start. They end at `at`. */
  value = 0;

  constructor(bytes: Buffer) {
    this.bytes = bytes;
  }

  /** Moves past a field that must end by `end`, and returns its tag. */
  next(end: number): number {
    const tag = this.#varint(end);
    const type = tag & 7;
    if (type === wireTypes.bytes) {
      const size = this.#varint(end);
      this.value = this.at;
      this.at += size;
    } else if (type === wireTypes.varint) this.value = this.#varint(end);
    else if (type === wireTypes.fixed64) this.at += 8;
    else if (type === wireTypes.fixed32) this.at += 4;
    else throw notProtobuf();
    if (this.at > end || tag < 8) throw notProtobuf();
    return tag;
  }

  /** The latest field's bytes. */
  text(): string {
    return this.bytes.toString('utf8', this.value, this.at);
  }

  /** It blanks what it has read, so that all the text in a batch can be checked for UTF-8 at once. */
  #varint(end: number): number {
    const { bytes } = this;
    let value = 0;
    for (let scale = 1; this.at < end && scale < 2 ** 70; scale *= 0x80) {
      const byte = bytes[this.at++] as number;
      value += (byte & 0x7f) * scale;
      if (byte < 0x80) return value;
      bytes[this.at - 1] = 0;
    }
    throw notProtobuf();
  }
}

const notProtobuf = (): CallError => new CallError('internal', 'a message is not valid protobuf');

export interface Reply {
  success: boolean;
  count: number;
  errorMsg: string;
}

const replyTags = { success: 1 << 3, count: 2 << 3, errorMsg: bytesField(3) };

export function encodeReply({ success, count, errorMsg }: Reply): Buffer {
  const text = Buffer.from(errorMsg);
  const head = Buffer.alloc(24);
  let at = 0;
  for (const [tag, value] of [
    [replyTags.success, Number(success)],
    [replyTags.count, count],
    [replyTags.errorMsg, text.length],
  ] as const) {
    if (value > 0) at = writeVarint(head, writeVarint(head, at, tag), value);
  }
  return frameOf(Buffer.concat([head.subarray(0, at), text]));
}

/** Nothing unless it is exactly one whole frame. */
export function decodeReply(frame: Buffer): Reply | undefined {
  const { length } = frame;
  if (length < frameHeaderBytes || frame[0] !== 0 || frame.readUInt32BE(1) !== length - frameHeaderBytes)
    return undefined;
  const reply = { success: false, count: 0, errorMsg: '' };
  const reader = new FieldReader(frame);
  for (reader.at = frameHeaderBytes; reader.at < length; ) {
    const tag = reader.next(length);
    if (tag === replyTags.success) reply.success = reader.value !== 0;
    else if (tag === replyTags.count) reply.count = reader.value;
    else if (tag === replyTags.errorMsg) reply.errorMsg = reader.text();
  }
  return reply;
}
