// The requests for connecting and writing. The client has only their newest versions, which many brokers do not serve.
import { protocolErrorsCodesById, type Reader, Writer } from '@platformatic/kafka';
import type { BrokerAddress } from '../../language/sinks/addresses.ts';

export interface Request<Reply> {
  name: string;
  key: number;
  /** The lowest and highest version that `write` and `read` know. */
  versions: Range;
  /** From this version on, lengths are varints and each structure ends in tagged fields. */
  compactFrom?: number;
  /** From this version on, a broker over its quota replies at once and leaves the wait to the client. */
  waitsFrom?: number;
  /** How long the broker may rightly hold back its reply, on top of the usual timeout. */
  holdsMs?: number;
  /** For a reply that may be larger than most. */
  maxReplyBytes?: number;
  write(version: number, compact: boolean): Writer;
  read(reader: Reader, version: number, compact: boolean): Reply & { throttleMs?: number };
}

export type Range = readonly [lowest: number, highest: number];

export interface Topic {
  name: string;
  /** Tells a topic from an earlier one of its name. Only `allTopics` gives it, and only since Kafka 2.8. */
  id?: string;
  isInternal?: boolean;
  /** Kafka's name for why the topic cannot be used. */
  error?: string;
  /** By partition. A partition may have no leader for a while. */
  leaders: (BrokerAddress | undefined)[];
}

const allReplicas = -1;

export function readError(reader: Reader): string | undefined {
  const code = reader.readInt16();
  return code === 0 ? undefined : (protocolErrorsCodesById[code] ?? `error ${code}`);
}

/** Every broker answers this in version 0, and before any login. */
export const apiVersions: Request<{ offered: Map<number, Range> }> = {
  name: 'ApiVersions',
  key: 18,
  versions: [0, 0],
  write: () => Writer.create(),
  read(reader) {
    const error = readError(reader);
    if (error) throw new Error(error);
    const entry = (): [number, Range] => [reader.readInt16(), [reader.readInt16(), reader.readInt16()]];
    return { offered: new Map(reader.readArray(entry, false, false)) };
  },
};

export function saslHandshake(mechanism: string): Request<{ error?: string; mechanisms: string[] }> {
  return {
    name: 'SaslHandshake',
    key: 17,
    versions: [1, 1],
    write: () => Writer.create().appendString(mechanism, false),
    read: (reader) => ({
      error: readError(reader),
      mechanisms: reader.readArray(() => reader.readString(false), false, false),
    }),
  };
}

export interface SaslReply {
  error?: string;
  message: string;
  authBytes: Buffer;
  /** 0 if the session has no end. */
  lifeMs: number;
}

export function saslAuthenticate(bytes: Buffer): Request<SaslReply> {
  return {
    name: 'SaslAuthenticate',
    key: 36,
    versions: [0, 2],
    compactFrom: 2,
    write(_version, compact) {
      const writer = Writer.create().appendBytes(bytes, compact);
      return compact ? writer.appendTaggedFields() : writer;
    },
    read: (reader, version, compact) => ({
      error: readError(reader),
      message: reader.readString(compact),
      authBytes: reader.readBytes(compact),
      lifeMs: version >= 1 ? Number(reader.readInt64()) : 0,
    }),
  };
}

/** Asks for missing topics to be created. */
export function metadata(names: string[] | null): Request<{ brokers: BrokerAddress[]; topics: Topic[] }> {
  return {
    name: 'Metadata',
    key: 3,
    versions: [4, 9],
    compactFrom: 9,
    waitsFrom: 6,
    write(version, compact) {
      const writer = Writer.create()
        .appendArray(names, (to, name) => to.appendString(name, compact), compact, compact)
        .appendBoolean(names !== null);
      // No lists of what this user may do.
      if (version >= 8) writer.appendBoolean(false).appendBoolean(false);
      return compact ? writer.appendTaggedFields() : writer;
    },
    read: readMetadata,
  };
}

/** Every topic that this user may see. */
export const allTopics: ReturnType<typeof metadata> = { ...metadata(null), versions: [4, 10] };

function readMetadata(reader: Reader, version: number, compact: boolean) {
  const list = <T>(entry: () => T): T[] => reader.readArray(entry, compact, compact);
  const skipReplicas = (): unknown => reader.readArray(() => reader.readInt32(), compact, false);
  const throttleMs = reader.readInt32();
  const brokers = new Map(
    list(() => {
      const broker = [reader.readInt32(), { host: reader.readString(compact), port: reader.readInt32() }] as const;
      reader.readString(compact); // the rack
      return broker;
    }),
  );
  reader.readString(compact); // the cluster's id
  reader.skip(4); // the controller
  const partition = (): { index: number; leader: BrokerAddress | undefined } => {
    const index = reader.skip(2).readInt32();
    const leader = brokers.get(reader.readInt32());
    if (version >= 7) reader.skip(4); // the leader's epoch
    for (let lists = version >= 5 ? 3 : 2; lists > 0; lists--) skipReplicas();
    return { index, leader };
  };
  const topics = list((): Topic => {
    const error = readError(reader);
    const name = reader.readString(compact);
    const id = version >= 10 ? reader.readUUID() : undefined;
    const isInternal = reader.readBoolean();
    const partitions = list(partition).sort((a, b) => a.index - b.index);
    if (version >= 8) reader.skip(4); // what this user may do
    return { name, id, isInternal, error, leaders: partitions.map(({ leader }) => leader) };
  });
  return { throttleMs, brokers: [...brokers.values()], topics };
}

/** The reply has no error once all in-sync replicas have the batch. */
export function produce(
  topic: string,
  partition: number,
  batch: Buffer,
  timeoutMs: number,
): Request<{ error?: string }> {
  return {
    name: 'Produce',
    key: 0,
    versions: [3, 7],
    waitsFrom: 6,
    write: () =>
      Writer.create()
        .appendString(null, false) // no transaction
        .appendInt16(allReplicas)
        .appendInt32(Math.ceil(timeoutMs))
        .appendInt32(1)
        .appendString(topic, false)
        .appendInt32(1)
        .appendInt32(partition)
        .appendBytes(batch, false),
    read(reader, version) {
      const about = [reader.readInt32(), reader.readString(false), reader.readInt32(), reader.readInt32()];
      if (about.join() !== [1, topic, 1, partition].join()) throw new Error('the reply is about another partition');
      const error = readError(reader);
      // The batch's offset and time, and where the log starts.
      return { error, throttleMs: reader.skip(version >= 5 ? 24 : 16).readInt32() };
    },
  };
}
