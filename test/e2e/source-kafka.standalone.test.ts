import { appendFileSync, cpSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Admin, Producer } from '@platformatic/kafka';
import { afterAll, beforeAll, expect, onTestFinished, vi } from 'vitest';
import { apiVersions } from '../../src/collector/kafka/requests.ts';
import type { Backend } from '../cluster/backends/backend.ts';
import { startLoopbackBackend } from '../cluster/backends/loopback.ts';
import { java, kafkaClassPath, kafkaUser } from '../cluster/backends/recipes.ts';
import { toolsDir } from '../cluster/tools/cache.ts';
import { ensureNode } from '../cluster/tools/ensure.ts';
import { waitFor } from '../cluster/wait.ts';
import { numbered, type Rig, test, text } from '../collector/rig.ts';
import { folder } from '../collector/sinks/support.ts';
import { reading, sourceProblems } from '../collector/sources/feed-rig.ts';
import { startRun } from './support/run.ts';

let kafka: Backend<'kafka'>;
let admin: Admin;
let producer: Producer;
const connect = () => {
  const client = { clientId: 'test', bootstrapBrokers: [kafka.address], retries: 20, retryDelay: 250 };
  [admin, producer] = [new Admin(client), new Producer(client)];
  return waitFor('Kafka to answer', () => admin.listTopics());
};
const disconnect = () => Promise.all([admin?.close(), producer?.close()]);
beforeAll(async () => {
  kafka = await startLoopbackBackend('kafka', { properties: ['group.min.session.timeout.ms=3000'] });
  await connect();
});
afterAll(async () => {
  await disconnect();
  await kafka?.remove();
});

const poll = <T>(probe: () => T) => expect.poll(probe, { interval: 100 });
const create = (topic: string, partitions = 1) => admin.createTopics({ topics: [topic], partitions, replicas: 1 });
const write = (topic: string, lines: string[], more = {}) =>
  producer.send({ messages: lines.map((line) => ({ topic, value: Buffer.from(line), partition: 0, ...more })) });
const from = (topic: string, more = {}) => ({
  ...{ type: 'kafka', name: 'in', brokers: [kafka.address], topic: `^${topic}$`, groupId: topic },
  ...{ autoOffsetReset: 'earliest', autoCommitInterval: '100ms', topicRefreshInterval: '1s', ...more },
});
const lag = (rig: Rig) => [...rig.collector.pipelines.values()][0].lanes[0].sources[0].lagRecords;

/** The sum of a group's offsets, if it has any. */
async function committed(groupId: string): Promise<number | undefined> {
  const [{ topics }] = await admin.listConsumerGroupOffsets({ groups: [groupId] });
  const offsets = topics.flatMap(({ partitions }) => partitions.map(({ committedOffset }) => Number(committedOffset)));
  return offsets.length > 0 ? offsets.reduce((sum, offset) => sum + offset) : undefined;
}

test("reads what Kafka's own producer wrote in each compression, over SASL and TLS", async ({ rig }) => {
  const codecs = ['none', 'gzip', 'snappy', 'lz4', 'zstd'];
  const lines = numbered(1, 3000, 'é '.repeat(20));
  const input = join(folder(), 'records');
  writeFileSync(input, text(lines.map((line, index) => `team:shop,trace:${index}\tkey\t${line}`)));
  const tool = `${java} -cp ${kafkaClassPath(toolsDir)} org.apache.kafka.tools.ConsoleProducer`;
  const options = '--reader-property parse.key=true --reader-property parse.headers=true --batch-size 200000';
  for (const codec of codecs) {
    await create(`java-${codec}`);
    await kafka.shell(
      `${tool} --bootstrap-server ${kafka.address} --topic java-${codec} --compression-codec ${codec} ${options} <${input}`,
    );
  }
  const source = from('java', {
    ...{ type: 'franzKafka', brokers: [`${kafka.host}:${kafka.ports.sasltls}`], topic: 'java-' },
    sasl: { mechanism: 'SCRAM-SHA-512', username: kafkaUser.username, password: '${_env.PASSWORD}' },
    tls: { caCert: kafka.tls.ca },
  });
  const run = await startRun(
    { sources: [source], sink: rig.pipeline().sinks[0].options },
    { node: await ensureNode('node24'), env: { PASSWORD: kafkaUser.password, TZ: 'UTC' } },
  );
  await rig.arrived(codecs.length * lines.length);
  const timestamp = expect.stringMatching(/^2\d{3}-\d\d-\d\dT\d\d:\d\d:\d\dZ$/);
  for (const topic of codecs.map((codec) => `java-${codec}`)) {
    expect(rig.bulk.documents.map(({ source }) => source).filter(({ kafka }) => kafka.topic === topic)).toEqual(
      lines.map((body, offset) => ({
        ...{ body, team: 'shop', trace: `${offset}` },
        kafka: { topic, partition: 0, offset, timestamp },
      })),
    );
  }
  expect(await run.kill('SIGTERM')).toBe(0);
  expect(await committed('java')).toBe(codecs.length * lines.length);
  expect(run.log()).not.toContain(kafkaUser.password);
});

test('an offset is committed only when all before it are settled, filtered records included', async ({ rig }) => {
  await create('gaps');
  await write('gaps', numbered(1, 10));
  const interceptors = [
    { type: 'transformer', actions: [{ if: 'contain(body, noise)', then: [{ action: 'dropEvent()' }] }] },
  ];
  const pipelines = reading(rig, from('gaps'), { interceptors, sink: { parallelism: 4 }, queue: { batchSize: 5 } });
  await rig.start(pipelines);
  await poll(() => committed('gaps')).toBe(10);

  rig.bulk.itemFault = ({ source }) => (source.body === 'line 13' ? 429 : undefined);
  await write('gaps', [...numbered(11, 20), ...numbered(1, 5, 'noise')]);
  await rig.arrived(19);
  await poll(() => lag(rig)).toBe(15);
  await rig.stop(500);
  expect(await committed('gaps')).toBe(10);

  rig.bulk.itemFault = undefined;
  await rig.start(pipelines);
  await poll(() => committed('gaps')).toBe(25);
  expect(new Set(rig.bulk.bodies())).toEqual(new Set(numbered(1, 20)));
  expect(lag(rig)).toBe(0);
});

test('with a dead sink it holds little, the lag still grows, and another member is not kept waiting', async ({
  rig,
}) => {
  await create('outage', 2);
  const lines = numbered(1, 400, 'x'.repeat(50_000));
  for (let at = 0; at < lines.length; at += 10)
    await write('outage', lines.slice(at, at + 10), { partition: (at / 10) % 2 });
  rig.bulk.fault = () => ({ status: 503 });
  await rig.start(reading(rig, from('outage')));
  await poll(() => rig.lane().failing).toBe(true);
  await write('outage', ['late']);
  await poll(() => lag(rig)).toBe(401);
  expect(rig.lane().sources[0].lagBytes).toBeLessThan(10 * 1024 ** 2);

  const other = await startRun({ sources: [from('outage')], sink: { type: 'dev' } });
  await poll(async () => (await other.lane()).eventsSent).toBeGreaterThanOrEqual(200);
  await other.kill('SIGTERM');
  rig.unblock();
  await poll(() => committed('outage')).toBe(401);
});

test('`latest` skips only what was there at the start, and a topic that is made later or anew is read whole', async ({
  rig,
}) => {
  await create('late-a');
  await write('late-a', ['old']);
  const pipelines = reading(rig, from('late', { topic: 'late-', autoOffsetReset: 'latest' }));
  await rig.start(pipelines);
  await poll(() => committed('late')).toBe(1);
  await rig.stop();
  await write('late-a', ['while down']);
  await rig.start(pipelines);
  await rig.arrived(1);
  await create('late-b');
  await write('late-b', ['first of b']);
  await rig.arrived(2);
  expect(rig.bulk.bodies()).toEqual(['while down', 'first of b']);

  await admin.deleteTopics({ topics: ['late-b'] });
  await create('late-b');
  await write('late-b', numbered(1, 5));
  await poll(() => rig.bulk.bodies()).toEqual(expect.arrayContaining(numbered(1, 5)));
});

test('a damaged batch and deleted records are counted, and what follows them arrives', async ({ rig }) => {
  await create('damage');
  for (const batch of [['deleted'], ['before'], ['broken 1', 'broken 2'], ['after']]) await write('damage', batch);
  await admin.alterConsumerGroupOffsets({
    groupId: 'damage',
    topics: [{ name: 'damage', partitionOffsets: [{ partition: 0, offset: 0n }] }],
  });
  await admin.deleteRecords({ topics: [{ name: 'damage', partitions: [{ partition: 0, offset: 1n }] }] });
  const segment = await kafka.shell('ls "$DATA"/kafka/damage-0/*.log');
  writeFileSync(segment, readFileSync(segment, 'latin1').replace('broken', 'BROKEN'), {
    encoding: 'latin1',
    flag: 'r+',
  });

  await rig.start(reading(rig, from('damage')));
  await poll(() => committed('damage')).toBe(5);
  expect(rig.bulk.bodies()).toEqual(['before', 'after']);
  expect(rig.lane()).toMatchObject({ eventsDropped: { unsendable: 2 }, gaps: { vanished: 1 } });
});

test('the status says why nothing arrives', async ({ rig }) => {
  const sasl = { type: 'plain', username: kafkaUser.username, password: 'not the password' };
  const causes = {
    'no topic that this user may see matches ^nothing$': from('nothing'),
    'SASL authentication failed': from('gaps', { brokers: [`${kafka.host}:${kafka.ports.sasl}`], sasl }),
    'may need TLS or SASL': from('gaps', { brokers: [`${kafka.host}:${kafka.ports.sasl}`] }),
    'sessionTimeout is outside': from('impatient', { sessionTimeout: '1h' }),
  };
  await create('impatient');
  await rig.start([]);
  for (const [cause, source] of Object.entries(causes)) {
    await rig.edit(reading(rig, source));
    await poll(() => sourceProblems(rig)).toContain(cause);
  }
});

/** The newest version of each request, by its key. */
test.for([
  ['the least', { 1: 4, 2: 2, 3: 4, 8: 3, 9: 3, 10: 1, 11: 2, 12: 1, 13: 1, 14: 1 }],
  ['Kafka 1.0', { 1: 6, 2: 2, 3: 5, 8: 3, 9: 3, 10: 1, 11: 2, 12: 1, 13: 1, 14: 1 }],
  ['Kafka 2.0', { 1: 8, 3: 6, 11: 3 }],
] as const)('reads with the versions of %s', async ([name, newest], { rig }) => {
  const { read } = apiVersions;
  const spy = vi.spyOn(apiVersions, 'read').mockImplementation((...given) => {
    const { offered } = read(...given);
    for (const [key, version] of Object.entries(newest)) offered.set(Number(key), [0, version]);
    return { offered };
  });
  onTestFinished(() => spy.mockRestore());
  const topic = name.replace(' ', '-');
  await create(topic);
  await write(topic, numbered(1, 3));
  await rig.start(reading(rig, from(topic)));
  await rig.arrived(3);
  expect(await rig.stop()).toEqual(numbered(1, 3));
  expect(await committed(topic)).toBe(3);
});

test('each line is in OpenSearch once and whole, through repeats, kills, rebalances and an outage', async () => {
  const opensearch = await startLoopbackBackend('opensearch');
  onTestFinished(() => opensearch.remove());
  await create('route', 4);
  const [file, dataDir, olderDir] = [join(folder(), 'app.log'), folder(), folder()];
  const lines: string[] = [];
  const append = () => {
    const more = numbered(lines.length + 1, lines.length + 20, '"é"');
    lines.push(...more);
    appendFileSync(file, text(more));
  };
  const startAgent = (directory: string) =>
    startRun(
      {
        sources: [{ type: 'file', name: 'app', paths: [file], fields: { pod: 'web-1', port: 80 } }],
        sink: { type: 'kafka', brokers: [kafka.address], topic: 'route', exactlyOnce: true },
      },
      { dataDir: directory },
    );
  const startAggregator = () =>
    startRun({
      // What a killed member had read in its last seconds is then read again for certain.
      sources: [
        from('route', { restoreEvents: true, addonMeta: false, sessionTimeout: '3s', autoCommitInterval: '2s' }),
      ],
      sink: { type: 'elasticsearch', hosts: [opensearch.address], index: 'route', exactlyOnce: true },
    });
  const sends = async (run: Awaited<ReturnType<typeof startRun>>) => {
    const before = (await run.lane())?.eventsSent ?? 0;
    await poll(async () => (await run.lane())?.eventsSent).toBeGreaterThan(before);
  };

  append();
  const writer = setInterval(append, 100);
  onTestFinished(() => clearInterval(writer));
  const agent = await startAgent(dataDir);
  await sends(agent);
  await agent.kill('SIGTERM');
  cpSync(dataDir, olderDir, { recursive: true });
  const repeated = await startAgent(dataDir);
  const [first, second] = await Promise.all([startAggregator(), startAggregator()]);
  await Promise.all([sends(repeated), sends(first), sends(second)]);
  await Promise.all([repeated.kill('SIGKILL'), first.kill('SIGKILL')]);
  await startAgent(olderDir);
  const third = await startAggregator();
  await sends(third);
  await disconnect();
  await kafka.restart();
  await connect();
  await Promise.all([sends(second), sends(third)]);
  expect(await second.kill('SIGTERM')).toBe(0);
  await sends(third);
  clearInterval(writer);

  const search = async () => {
    await opensearch.request('POST', '/route/_refresh');
    return JSON.parse(await opensearch.request('POST', '/route/_search', { size: lines.length + 1000 })).hits.hits;
  };
  await opensearch.request('PUT', '/route/_settings', { 'index.max_result_window': 1_000_000 });
  await expect.poll(async () => new Set((await search()).map(({ _source }) => _source.body)).size).toBe(lines.length);
  await poll(() => committed('route')).toBeGreaterThan(lines.length);
  await poll(async () => /^tailcar_lag_records\{.*\} (\d+)$/m.exec(await third.metrics())?.[1]).toBe('0');
  const documents = (await search()).map(({ _source }) => _source).sort((a, b) => (a.body < b.body ? -1 : 1));
  expect(documents).toEqual(lines.toSorted().map((body) => ({ body, fields: { pod: 'web-1', port: 80 } })));
});
