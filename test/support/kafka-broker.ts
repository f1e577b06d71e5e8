// Answers the two requests that a producer makes, for injecting faults and for counting. Real Kafka is in the e2e suite.
import { once } from 'node:events';
import { type AddressInfo, createServer, type Socket } from 'node:net';
import { protocolErrors, Reader, readRecordsBatch, Writer } from '@platformatic/kafka';

export interface Produced {
  broker: number;
  topic: string;
  partition: number;
  acks: number;
  count: number;
  bytes: number;
  records(): { key: string; value: string }[];
}

export interface FakeKafka {
  addresses: string[];
  /** The leading broker of each partition, or -1. */
  leaders: number[];
  /** Kafka's name for an error, to answer a topic's metadata with. */
  topicFault?: (topic: string) => string | undefined;
  /** Kafka's name for an error, `reset` or `hang`. Nothing accepts the batch. */
  onProduce?: (produced: Produced) => string | undefined;
  stopBroker(broker: number): void;
  close(): void;
}

const codeOf = (name: string | undefined): number => (name ? (protocolErrors[name]?.code ?? -1) : 0);

export async function startFakeKafka({ brokers = 1, partitions = 1 } = {}): Promise<FakeKafka> {
  const nodes = Array.from({ length: brokers }, (_, id) => {
    const sockets: Socket[] = [];
    const server = createServer((socket) => {
      sockets.push(socket.on('error', () => {}));
      onFrames(socket, (frame) => answer(id, socket, frame));
    });
    return { id, sockets, server: server.listen(0, '127.0.0.1') };
  });
  await Promise.all(nodes.map(({ server }) => once(server, 'listening')));
  const ports = nodes.map(({ server }) => (server.address() as AddressInfo).port);
  const kafka: FakeKafka = {
    addresses: ports.map((port) => `127.0.0.1:${port}`),
    leaders: Array.from({ length: partitions }, (_, partition) => partition % brokers),
    stopBroker(broker) {
      nodes[broker]?.server.close();
      for (const socket of nodes[broker]?.sockets ?? []) socket.destroy();
    },
    close() {
      for (const { id } of nodes) kafka.stopBroker(id);
    },
  };

  function answer(broker: number, socket: Socket, frame: Buffer): void {
    const request = Reader.from(frame);
    const isProduce = request.readInt16() === 0;
    const reply = Writer.create().appendInt32(request.skip(2).readInt32());
    request.readString(false);
    const outcome = isProduce ? produce(broker, request, reply) : metadata(request, reply);
    if (outcome === 'reset') socket.destroy();
    else if (outcome !== 'hang') socket.write(reply.prependLength().buffer);
  }

  function metadata(request: Reader, reply: Writer): undefined {
    reply.appendTaggedFields().appendInt32(0);
    reply.appendArray(ports, (to, port, id) =>
      to.appendInt32(id).appendString('127.0.0.1').appendInt32(port).appendString(null),
    );
    reply.appendString('fake').appendInt32(0);
    const topics = request.skip(1).readArray((from) => from.readString());
    reply.appendArray(topics, (to, topic) => {
      const code = codeOf(kafka.topicFault?.(topic));
      to.appendInt16(code).appendString(topic).appendBoolean(false);
      to.appendArray(code ? [] : kafka.leaders, (_, leader, partition) => {
        to.appendInt16(codeOf(leader < 0 ? 'LEADER_NOT_AVAILABLE' : undefined));
        // The leader's epoch, then three empty lists of replicas.
        to.appendInt32(partition)
          .appendInt32(leader)
          .appendInt32(0)
          .append(Buffer.of(1, 1, 1));
      });
      to.appendInt32(0);
    });
    reply.appendInt32(0).appendTaggedFields();
  }

  function produce(broker: number, request: Reader, reply: Writer): string | undefined {
    const acks = request.skip(2).readInt16();
    const topic = request.skip(8).readString(false);
    const partition = request.skip(4).readInt32();
    const batch = request.readBytes(false);
    const records: Produced['records'] = () =>
      readRecordsBatch(Reader.from(batch)).records.map(({ key, value }) => ({
        key: `${key ?? ''}`,
        value: `${value}`,
      }));
    const produced = { broker, topic, partition, acks, count: batch.readInt32BE(57), bytes: batch.length, records };
    const fault = kafka.leaders[partition] === broker ? kafka.onProduce?.(produced) : 'NOT_LEADER_OR_FOLLOWER';
    reply.appendInt32(1).appendString(topic, false).appendInt32(1).appendInt32(partition).appendInt16(codeOf(fault));
    // Three offsets and times, and the throttle.
    reply.append(Buffer.alloc(28));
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
