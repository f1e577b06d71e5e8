// Answers the requests that a producer makes, for injecting faults and for counting. Real Kafka is in the e2e suite.
import { once } from 'node:events';
import { type AddressInfo, createServer, type Socket } from 'node:net';
import { protocolErrors, Reader, readRecordsBatch, Writer } from '@platformatic/kafka';

export interface Produced {
  broker: number;
  topic: string;
  partition: number;
  acks: number;
  clientId: string;
  /** Counted from 0, over all brokers. */
  connection: number;
  count: number;
  bytes: number;
  records(): { key: string; value: string; headers: Record<string, string> }[];
}

export interface FakeKafka {
  addresses: string[];
  /** The leading broker of each partition, or -1. */
  leaders: number[];
  /** The lowest and highest version of each request. On any other the broker hangs up. */
  versions: Record<keyof typeof apiKeys, [number, number]>;
  /** What each reply to a write asks for. */
  throttleMs: number;
  /** Takes a one-step SASL message, and gives the reply's bytes and the session's life. */
  onLogin?: (message: string) => { challenge?: string; lifeMs?: number };
  /** Kafka's name for an error, to answer a topic's metadata with. */
  topicFault?: (topic: string, broker: number) => string | undefined;
  /** Kafka's name for an error, `reset` or `hang`. Nothing accepts the batch. */
  onProduce?: (produced: Produced) => string | undefined;
  stopBroker(broker: number): void;
  close(): void;
}

const apiKeys = { produce: 0, metadata: 3, saslHandshake: 17, apiVersions: 18, saslAuthenticate: 36 };

interface Call {
  broker: number;
  connection: number;
  clientId: string;
  version: number;
  request: Reader;
  reply: Writer;
}

const codeOf = (name: string | undefined): number => (name ? (protocolErrors[name]?.code ?? -1) : 0);

export async function startFakeKafka({ brokers = 1, partitions = 1 } = {}): Promise<FakeKafka> {
  let connections = 0;
  const nodes = Array.from({ length: brokers }, (_, id) => {
    const sockets: Socket[] = [];
    const server = createServer((socket) => {
      sockets.push(socket.on('error', () => {}));
      const connection = connections++;
      onFrames(socket, (frame) => answer(id, connection, socket, frame));
    });
    return { id, sockets, server: server.listen(0, '127.0.0.1') };
  });
  await Promise.all(nodes.map(({ server }) => once(server, 'listening')));
  const ports = nodes.map(({ server }) => (server.address() as AddressInfo).port);
  const kafka: FakeKafka = {
    addresses: ports.map((port) => `127.0.0.1:${port}`),
    leaders: Array.from({ length: partitions }, (_, partition) => partition % brokers),
    versions: {
      produce: [3, 7],
      metadata: [0, 9],
      saslHandshake: [0, 1],
      apiVersions: [0, 0],
      saslAuthenticate: [0, 1],
    },
    throttleMs: 0,
    stopBroker(broker) {
      nodes[broker]?.server.close();
      for (const socket of nodes[broker]?.sockets ?? []) socket.destroy();
    },
    close() {
      for (const { id } of nodes) kafka.stopBroker(id);
    },
  };

  const handlers = { produce, metadata, saslHandshake, apiVersions, saslAuthenticate };
  const names = Object.keys(apiKeys) as (keyof typeof apiKeys)[];

  function answer(broker: number, connection: number, socket: Socket, frame: Buffer): void {
    const request = Reader.from(frame);
    const [key, version] = [request.readInt16(), request.readInt16()];
    const reply = Writer.create().appendInt32(request.readInt32());
    const call = { broker, connection, clientId: request.readString(false), version, request, reply };
    const name = names.find((one) => apiKeys[one] === key);
    const isServed = name && version >= kafka.versions[name][0] && version <= kafka.versions[name][1];
    const outcome = isServed ? handlers[name](call) : 'reset';
    if (outcome === 'reset') socket.destroy();
    else if (outcome !== 'hang') socket.write(reply.prependLength().buffer);
  }

  function apiVersions({ reply }: Call): undefined {
    reply.appendInt16(0).appendInt32(names.length);
    for (const name of names) for (const value of [apiKeys[name], ...kafka.versions[name]]) reply.appendInt16(value);
  }

  function saslHandshake({ reply }: Call): undefined {
    reply.appendInt16(codeOf(kafka.onLogin ? undefined : 'UNSUPPORTED_SASL_MECHANISM'));
    reply.appendInt32(1).appendString('GSSAPI', false);
  }

  function saslAuthenticate({ request, reply }: Call): undefined {
    const { challenge = '', lifeMs = 0 } = kafka.onLogin?.(String(request.readBytes(false))) ?? {};
    reply.appendInt16(0).appendString(null, false).appendBytes(Buffer.from(challenge), false);
    reply.appendInt64(BigInt(lifeMs));
  }

  function metadata({ broker, version, request, reply }: Call): undefined {
    const compact = version >= 9;
    const list = <T>(values: T[], write: (value: T, index: number) => unknown) =>
      reply.appendArray(values, (_, value, index) => write(value, index), compact, compact);
    if (compact) reply.appendTaggedFields();
    reply.appendInt32(0);
    list(ports, (port, id) =>
      reply.appendInt32(id).appendString('127.0.0.1', compact).appendInt32(port).appendString(null, compact),
    );
    reply.appendString('fake', compact).appendInt32(0);
    const topics = request.skip(compact ? 1 : 0).readArray((from) => from.readString(compact), compact, compact);
    list(topics, (topic) => {
      const code = codeOf(kafka.topicFault?.(topic, broker));
      reply.appendInt16(code).appendString(topic, compact).appendBoolean(false);
      list(code ? [] : kafka.leaders, (leader, partition) => {
        reply.appendInt16(codeOf(leader < 0 ? 'LEADER_NOT_AVAILABLE' : undefined));
        reply.appendInt32(partition).appendInt32(leader);
        // The leader's epoch, then empty lists of replicas.
        if (version >= 7) reply.appendInt32(0);
        for (let lists = version >= 5 ? 3 : 2; lists > 0; lists--) list([], () => {});
      });
      if (version >= 8) reply.appendInt32(0);
    });
    if (version >= 8) reply.appendInt32(0);
    if (compact) reply.appendTaggedFields();
  }

  function produce({ version, request, reply, ...from }: Call): string | undefined {
    const acks = request.skip(2).readInt16();
    const topic = request.skip(8).readString(false);
    const partition = request.skip(4).readInt32();
    const batch = request.readBytes(false);
    const records: Produced['records'] = () =>
      readRecordsBatch(Reader.from(batch)).records.map(({ key, value, headers }) => ({
        key: `${key ?? ''}`,
        value: `${value}`,
        headers: Object.fromEntries(headers.map((header) => header.map(String))),
      }));
    const produced = { ...from, topic, partition, acks, count: batch.readInt32BE(57), bytes: batch.length, records };
    const fault = kafka.leaders[partition] === from.broker ? kafka.onProduce?.(produced) : 'NOT_LEADER_OR_FOLLOWER';
    reply.appendInt32(1).appendString(topic, false).appendInt32(1).appendInt32(partition).appendInt16(codeOf(fault));
    // Offsets and a time.
    reply.append(Buffer.alloc(version >= 5 ? 24 : 16)).appendInt32(kafka.throttleMs);
    return fault;
  }

  return kafka;
}

function onFrames(socket: Socket, handle: (frame: Buffer) => void): void {
  let size: number | undefined;
  socket.on('readable', () => {
    for (let bytes: Buffer | null = socket.read(size ?? 4); bytes; bytes = socket.read(size ?? 4)) {
      if (bytes.length < (size ?? 4)) return;
      if (size !== undefined) handle(bytes);
      size = size === undefined ? bytes.readInt32BE() : undefined;
    }
  });
}
