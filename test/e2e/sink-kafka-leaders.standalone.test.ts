import { Admin } from '@platformatic/kafka';
import { expect, onTestFinished } from 'vitest';
import { startKafkaCluster } from '../cluster/backends/kafka-cluster.ts';
import { readKafkaRecords } from '../cluster/backends/kafka-records.ts';
import { waitFor } from '../cluster/wait.ts';
import { test } from '../collector/rig.ts';
import { startShipper } from '../collector/sinks/shipper.ts';
import { reading } from '../collector/sources/feed-rig.ts';

/** Java's murmur2 of "foobar" is -790332482. */
const keyedPartition = (-790332482 & 0x7fffffff) % 3;

test('no line is lost, in writing or in reading, when one leader is killed and the next shuts down', async ({
  rig,
}) => {
  const kafka = await startKafkaCluster();
  onTestFinished(() => kafka.remove());

  /** Resolves with the keyed partition's leader, once every partition has all three replicas in sync. */
  const healthyLeader = async (): Promise<number> => {
    const { leader } = await waitFor('three replicas in sync', async () => {
      const admin = new Admin({ clientId: 'test', bootstrapBrokers: kafka.addresses, retries: 0 });
      try {
        const { topics } = await admin.metadata({ topics: ['keyed', 'spread'], autocreateTopics: true });
        const isInSync = [...topics.values()].every(({ partitions }) =>
          partitions.every(({ isr }) => isr.length === 3),
        );
        return isInSync && topics.get('keyed').partitions[keyedPartition];
      } finally {
        await admin.close();
      }
    });
    return leader;
  };

  // The sinks and the source know only the broker that is killed.
  const first = await healthyLeader();
  const sink = { type: 'franzKafka', brokers: [kafka.addresses[first]], codec: { type: 'raw' } };
  const shipper = await startShipper({
    keyed: { sink: { ...sink, topic: 'keyed', partitionKey: 'foobar' } },
    spread: { sink: { ...sink, topic: 'spread', parallelism: 3 } },
  });
  await rig.start(
    reading(rig, { type: 'kafka', brokers: sink.brokers, topic: '^(keyed|spread)$', autoOffsetReset: 'earliest' }),
  );
  const readFrom = (topic: string) =>
    new Set(rig.bulk.documents.flatMap(({ source }) => (source.kafka.topic === topic ? source.body : [])));
  const { lines } = shipper;
  const writer = setInterval(() => shipper.write(Array.from({ length: 50 }, (_, at) => `${lines.length + at}`)), 25);
  onTestFinished(() => clearInterval(writer));
  const flowing = async (what: string) => {
    const target = lines.length + 1000;
    await shipper.until(what, ({ eventsSent }) => eventsSent > target);
    await waitFor(what, () => readFrom('keyed').size > target);
  };

  await flowing('the first lines');
  await kafka.stop(first, 'SIGKILL');
  await flowing('lines to flow without the first leader');
  kafka.start(first);
  const second = await healthyLeader();
  await kafka.stop(second, 'SIGTERM');
  await flowing('lines to flow without the second leader');
  clearInterval(writer);
  expect((await shipper.settled()).map(({ eventsDropped }) => eventsDropped)).toEqual([{}, {}]);
  await expect.poll(() => [readFrom('keyed').size, readFrom('spread').size]).toEqual([lines.length, lines.length]);
  expect(rig.lane().gaps).toEqual({});
  await rig.stop();

  const records = await readKafkaRecords(kafka.addresses[(second + 1) % 3], 'keyed|spread');
  const valuesWith = (wanted: string) => [
    ...new Set(records.flatMap(({ key, value }) => (key === wanted ? value : []))),
  ];
  expect(valuesWith('foobar')).toEqual(lines);
  expect(valuesWith('null').sort((a, b) => a - b)).toEqual(lines);
});
