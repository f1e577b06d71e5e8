// Kafka in, `jsonDecode`, `_bulk` out. The topic holds an agent's events, as the sink writes them by default.
import { isDeepStrictEqual } from 'node:util';
import { Admin } from '@platformatic/kafka';
import { startLoopbackBackend } from '../../test/cluster/backends/loopback.ts';
import { waitFor } from '../../test/cluster/wait.ts';
import { hasLoggie, loggie } from '../baselines/loggie.ts';
import { type Bench, mediansOf, rate, sampleOf } from '../collector/throughput.ts';
import { type Shipper, type Throughput, withShipper } from '../support/measure.ts';
import type { Row } from '../support/report.ts';
import type { Sample } from '../support/samples.ts';
import { type Setup, tailcarRun } from '../support/tailcar.ts';

const topic = 'logs';
const jsonDecode = [{ type: 'transformer', actions: [{ action: 'jsonDecode(body)' }] }];

async function fill({ node }: Bench, brokers: string[], { directory, events }: Sample): Promise<void> {
  const admin = new Admin({ clientId: 'bench', bootstrapBrokers: brokers, retries: 50, retryDelay: 200 });
  const count = async (): Promise<number> => {
    const partitions = [{ partitionIndex: 0, timestamp: -1n }];
    const [found] = await admin.listOffsets({ topics: [{ name: topic, partitions }] });
    return Number(found?.partitions[0]?.offset);
  };
  try {
    await waitFor('Kafka to answer', () => admin.listTopics());
    // With one partition, all readers send the same events first, and those can be compared.
    await admin.createTopics({ topics: [topic], partitions: 1, replicas: 1 });
    const agent = tailcarRun(node, { sink: { type: 'kafka', brokers, topic } });
    await withShipper(agent, directory, ({ until }) => until(async () => (await count()) >= events));
  } finally {
    await admin.close();
  }
}

export async function* kafka(bench: Bench): AsyncGenerator<Row> {
  const sample = sampleOf(bench, 'plain', 1_000_000);
  const broker = await startLoopbackBackend('kafka');
  const brokers = [broker.address];
  let groups = 0;
  const reader =
    (program: (setup: Setup) => Shipper, source: object, interceptors?: object[]): Shipper =>
    (job) => {
      const from = { name: 'in', brokers, topic, groupId: `bench-${groups++}`, autoOffsetReset: 'earliest' };
      return program({ source: { ...from, ...source }, interceptors })(job);
    };
  const tailcar = (setup: Setup): Shipper => tailcarRun(bench.node, setup);
  const types = hasLoggie() ? ['kafka', 'franzKafka'] : [];
  try {
    await fill(bench, brokers, sample);
    const shippers = [
      reader(tailcar, { type: 'kafka' }, jsonDecode),
      reader(tailcar, { type: 'kafka', restoreEvents: true, addonMeta: false }),
      ...types.map((type) => reader(loggie, { type }, jsonDecode)),
    ];
    const [own, restored, ...others] = (await mediansOf(bench, shippers, sample)) as [
      Throughput,
      Throughput,
      ...Throughput[],
    ];
    yield { measure: 'Kafka, `jsonDecode`: tailcar', result: rate(own) };
    if (others.length === 0)
      yield { measure: 'Kafka, `jsonDecode`: Loggie', result: 'left out, since it is not on the PATH' };
    for (const [index, other] of others.entries()) {
      const [ours, theirs] = [own, other].map(({ documents }) => documents.map((text) => JSON.parse(text)));
      if (!ours?.length || !isDeepStrictEqual(ours, theirs)) {
        throw new Error(`Kafka: the events differ\ntailcar: ${own.documents[0]}\nLoggie:  ${other.documents[0]}`);
      }
      const times = own.eventsPerCpuSecond / other.eventsPerCpuSecond;
      const measure = `Kafka, \`jsonDecode\`: Loggie's \`${types[index]}\``;
      yield { measure, result: `${rate(other)}; tailcar does ${times.toFixed(1)}×` };
    }
    yield { measure: 'Kafka, `restoreEvents` and no `addonMeta`: tailcar', result: rate(restored) };
  } finally {
    await broker.remove();
  }
}
