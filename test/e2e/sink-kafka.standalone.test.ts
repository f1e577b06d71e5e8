import { afterAll, beforeAll, expect, test } from 'vitest';
import type { Backend } from '../cluster/backends/backend.ts';
import { startLoopbackBackend } from '../cluster/backends/loopback.ts';
import { java, kafkaClassPath, kafkaUser } from '../cluster/backends/recipes.ts';
import { ensureNode } from '../cluster/tools/ensure.ts';
import { startShipper } from '../collector/sinks/shipper.ts';

let kafka: Backend<'kafka'>;
beforeAll(async () => {
  kafka = await startLoopbackBackend('kafka', { properties: ['num.partitions=3', 'message.max.bytes=100000'] });
});
afterAll(() => kafka?.remove());

const to = (port: keyof typeof kafka.ports, options: object, interceptors: object[] = []) => ({
  sink: { type: 'kafka', brokers: [`${kafka.host}:${kafka.ports[port]}`], ...options },
  interceptors,
});

/** Every record of the topics that match, as Kafka's own consumer reads and decompresses them. */
async function consume(topics: string) {
  const consumer = `${java} -cp ${kafkaClassPath(`'"$TOOLS"'`)} org.apache.kafka.tools.consumer.ConsoleConsumer`;
  const format = '--formatter-property print.partition=true --formatter-property print.key=true';
  const output = await kafka.shell(
    `${consumer} --bootstrap-server ${kafka.address} --include '${topics}' --from-beginning --timeout-ms 10000 ${format}`,
  );
  return [...output.matchAll(/^Partition:(\d+)\t(.*?)\t(.*)$/gm)].map(([, partition, key, value]) => {
    const { body, fields } = JSON.parse(value);
    return { partition: Number(partition), key, body, via: fields.via };
  });
}

test('a restart of the broker loses no line, with every compression, SASL mechanism and TLS', async () => {
  const { ca, cert, key } = kafka.tls;
  const user = { username: kafkaUser.username, password: '${_env.KAFKA_PASSWORD}' };
  const jaas = `ScramLoginModule required username="${user.username}" password="${user.password}";`;
  const security = { 'security.protocol': 'SASL_SSL', 'sasl.mechanism': 'SCRAM-SHA-512', 'sasl.jaas.config': jaas };
  const topic = 'all-${fields.via}';
  const pipelines = {
    gzip: to('sasl', { topic, sasl: { type: 'plain', ...user } }),
    snappy: to('sasl', { topic, compression: 'snappy', sasl: { type: 'scram', algorithm: 'sha256', ...user } }),
    lz4: to('tls', { topic, compression: 'lz4', tls: { caCert: ca } }),
    zstd: to('mtls', { topic, compression: 'zstd', tls: { caCert: ca, clientCert: cert, clientKey: key } }),
    keyed: to('sasltls', {
      type: 'franzKafka',
      topic: 'all-${no.such.field}',
      ifRenderTopicFailed: { defaultTopic: 'all-rest' },
      partitionKey: '${_env.KEY}',
      compression: 'none',
      security,
      tls: { caCert: ca },
    }),
  };
  const env = { KAFKA_PASSWORD: kafkaUser.password, KEY: 'foobar' };
  const shipper = await startShipper(pipelines, { node: await ensureNode('node24'), env });
  await shipper.writeThroughRestart(kafka);

  const records = await consume('all-(gzip|snappy|lz4|zstd|rest)');
  const from = (name: string) => records.filter(({ via }) => via === name);
  for (const name of Object.keys(pipelines)) {
    expect([...new Set(from(name).map(({ body }) => body))].sort(), name).toEqual(shipper.lines.toSorted());
  }
  expect([...new Set(from('keyed').map(({ body }) => body))]).toEqual(shipper.lines);
  // Java's murmur2 of "foobar" is -790332482.
  const places = new Set(from('keyed').map(({ key, partition }) => `${key} ${partition}`));
  expect([...places]).toEqual([`foobar ${(-790332482 & 0x7fffffff) % 3}`]);
  expect(new Set(from('gzip').map(({ partition }) => partition)).size).toBeGreaterThan(1);
  expect(shipper.output.stderr).not.toContain(kafkaUser.password);
});

test("a record over the broker's limit is dropped alone", async () => {
  const shipper = await startShipper({ sized: to('plain', { topic: 'sized', compression: 'none' }) });
  const lines = Array.from({ length: 400 }, (_, line) => `${line}`.padEnd(1000, '.'));
  shipper.write(lines.toSpliced(200, 0, 'x'.repeat(120_000)));
  expect(await shipper.settled()).toMatchObject([{ eventsSent: 400, eventsDropped: { refused: 1 } }]);
  expect(shipper.output.stderr).toContain('MESSAGE_TOO_LARGE');
  expect((await consume('sized')).map(({ body }) => body).sort()).toEqual(lines.sort());
});

test('a wrong password, an unknown CA or the wrong protocol is named, and drops nothing', async () => {
  const shipper = await startShipper({
    password: to('sasl', { sasl: { type: 'scram', username: kafkaUser.username, password: 'wrong-password' } }),
    authority: to('tls', { tls: { enabled: true } }),
    noTls: to('tls', {}),
    noSasl: to('sasl', {}),
  });
  shipper.write(['a']);
  const reports = await shipper.until('the failures', ({ failing }) => failing);
  expect(reports.map(({ lastError }) => lastError?.message)).toEqual([
    expect.stringContaining('SASL authentication failed'),
    expect.stringContaining('certificate'),
    expect.stringContaining('TLS or SASL'),
    expect.stringContaining('TLS or SASL'),
  ]);
  expect(reports.map(({ eventsDropped }) => eventsDropped)).toEqual([{}, {}, {}, {}]);
  expect(shipper.output.stderr).not.toContain('wrong-password');
});
