import { renameSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Admin } from '@platformatic/kafka';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { Link } from '../../src/collector/kafka/link.ts';
import { metadata, produce, saslAuthenticate, saslHandshake } from '../../src/collector/kafka/requests.ts';
import { encodeBatch, planBatches } from '../../src/collector/sinks/kafka/record-batch.ts';
import type { Backend } from '../cluster/backends/backend.ts';
import { readKafkaRecords } from '../cluster/backends/kafka-records.ts';
import { startLoopbackBackend } from '../cluster/backends/loopback.ts';
import { kafkaUser } from '../cluster/backends/recipes.ts';
import { ensureNode } from '../cluster/tools/ensure.ts';
import { startShipper } from '../collector/sinks/shipper.ts';
import { closing, folder, numbered } from '../collector/sinks/support.ts';
import { startRecordingServer } from '../support/recording-server.ts';

const sessionMs = 5000;

let kafka: Backend<'kafka'>;
beforeAll(async () => {
  const bearer = 'org.apache.kafka.common.security.oauthbearer.OAuthBearerLoginModule';
  const properties = [
    'num.partitions=3',
    'message.max.bytes=100000',
    'listener.name.sasl.sasl.enabled.mechanisms=PLAIN,SCRAM-SHA-256,SCRAM-SHA-512,OAUTHBEARER',
    `listener.name.sasl.oauthbearer.sasl.jaas.config=${bearer} required unsecuredLoginStringClaim_sub="broker";`,
    `connections.max.reauth.ms=${sessionMs}`,
  ];
  kafka = await startLoopbackBackend('kafka', { properties });
});
afterAll(() => kafka?.remove());

const to = (port: keyof typeof kafka.ports, options: object, interceptors: object[] = []) => ({
  sink: { type: 'kafka', brokers: [`${kafka.host}:${kafka.ports[port]}`], ...options },
  interceptors,
});

async function consume(topics: string) {
  return (await readKafkaRecords(kafka.address, topics)).map(({ value, ...record }) => {
    const { body, fields } = JSON.parse(value);
    return { ...record, body, via: fields.via };
  });
}

const openAdmin = () => closing(new Admin({ clientId: 'test', bootstrapBrokers: [kafka.address] }));

/** The broker takes unsigned tokens, and checks when they expire. */
function jwt(lifeMs: number): string {
  const parts = [{ alg: 'none' }, { sub: 'tailcar', exp: (Date.now() + lifeMs) / 1000 }];
  return `${parts.map((part) => Buffer.from(JSON.stringify(part)).toString('base64url')).join('.')}.`;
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

test("Kafka's own consumer reads a record's headers", async () => {
  const headers = { via: '${fields.via}', user: 'is ${user}' };
  const parse = {
    type: 'transformer',
    actions: [{ action: 'regex(body)', pattern: '^(?P<user>\\w+):', ignoreError: true }],
  };
  const shipper = await startShipper({ marked: to('plain', { topic: 'marked', headers }, [parse]) });
  shipper.write(['ann: a', 'nobody']);
  await shipper.settled();
  const records = await readKafkaRecords(kafka.address, 'marked');
  expect(records.map((record) => record.headers).sort()).toEqual(['via:marked', 'via:marked,user:is ann']);
});

test('a wrong password, token, CA, protocol or kind of topic is named, and drops nothing', async () => {
  const configs = [{ name: 'cleanup.policy', value: 'compact' }];
  await (await openAdmin()).createTopics({ topics: ['compacted'], partitions: 1, replicas: 1, configs });
  const shipper = await startShipper({
    password: to('sasl', { sasl: { type: 'scram', username: kafkaUser.username, password: 'wrong-password' } }),
    authority: to('tls', { tls: { enabled: true } }),
    noTls: to('tls', {}),
    noSasl: to('sasl', {}),
    expired: to('sasl', { sasl: { type: 'oauthbearer', token: jwt(-60_000) } }),
    mechanism: to('sasltls', { sasl: { type: 'oauthbearer', token: jwt(60_000) }, tls: { caCert: kafka.tls.ca } }),
    compacted: to('plain', { topic: 'compacted' }),
  });
  shipper.write(['a']);
  const reports = await shipper.until('the failures', ({ failing }) => failing);
  expect(reports.map(({ lastError }) => lastError?.message)).toEqual([
    expect.stringContaining('SASL authentication failed'),
    expect.stringContaining('certificate'),
    expect.stringContaining('TLS or SASL'),
    expect.stringContaining('TLS or SASL'),
    expect.stringContaining('the token is refused: {"status":"invalid_token"}'),
    expect.stringContaining('does not take OAUTHBEARER: it offers'),
    expect.stringContaining('a compacted topic needs partitionKey'),
  ]);
  expect(reports.map(({ eventsDropped }) => eventsDropped)).toEqual(reports.map(() => ({})));
  expect(shipper.output.stderr).not.toContain('wrong-password');
});

test('sessions and tokens that expire under steady writes cause no failure and no repeat', async () => {
  const lifeMs = 2 * sessionMs;
  const tokenFile = join(folder(), 'token');
  const renew = () => {
    writeFileSync(`${tokenFile}.new`, jwt(lifeMs));
    renameSync(`${tokenFile}.new`, tokenFile);
  };
  const grant = () => ({ status: 200, body: JSON.stringify({ access_token: jwt(lifeMs), expires_in: lifeMs / 1000 }) });
  const issuer = await closing(startRecordingServer(grant));
  const oauth2 = { tokenUrl: issuer.url, clientId: 'tailcar', clientSecret: 'not-a-secret' };
  const topic = 'sessions';
  await (await openAdmin()).createTopics({ topics: [topic], partitions: 1, replicas: 1 });
  renew();
  const pipelines = {
    scram: to('sasl', { topic, sasl: { type: 'scram', ...kafkaUser } }),
    file: to('sasl', { topic, sasl: { type: 'oauthbearer', tokenFile, extensions: { pool: 'a' } } }),
    issued: to('sasl', { type: 'franzKafka', topic, sasl: { mechanism: 'OAUTHBEARER', oauth2 } }),
  };
  const shipper = await startShipper(pipelines);
  const timers = [setInterval(renew, 500), setInterval(() => shipper.write([`${shipper.lines.length}`]), 20)];
  onTestFinished(() => timers.forEach(clearInterval));
  await expect.poll(() => issuer.requests.length).toBeGreaterThanOrEqual(3);
  clearInterval(timers[1]);
  expect((await shipper.settled()).map(({ lastError }) => lastError)).toEqual([undefined, undefined, undefined]);
  const records = await consume(topic);
  for (const name of Object.keys(pipelines)) {
    expect(records.flatMap(({ via, body }) => (via === name ? body : []))).toEqual(shipper.lines);
  }
});

test("a client id's quota slows the sink for longer than its timeout, and repeats nothing", async () => {
  const admin = await openAdmin();
  await admin.createTopics({ topics: ['slow'], partitions: 3, replicas: 1 });
  const ops = [{ key: 'producer_byte_rate', value: 20_000, remove: false }];
  await admin.alterClientQuotas({ entries: [{ entities: [{ entityType: 'client-id', entityName: 'slow' }], ops }] });
  const limits = { writeTimeout: '1s', readTimeout: '2s', batchBytes: 90_000 };
  const shipper = await startShipper({
    slow: to('plain', { topic: 'slow', clientId: 'slow', compression: 'none', parallelism: 3, ...limits }),
  });
  shipper.write(numbered(900).map((line) => line.padEnd(500, '.')));
  expect((await shipper.settled()).map(({ lastError }) => lastError)).toEqual([undefined]);
  expect(shipper.output.stderr).toContain("over the broker's quota");
  expect((await consume('slow')).map(({ body }) => body).sort()).toEqual(shipper.lines.toSorted());
});

test('the broker understands every version of every request that the sink can make', async () => {
  await (await openAdmin()).createTopics({ topics: ['versions'], partitions: 2, replicas: 1 });
  const connect = async (port: number) => {
    const link = await closing(new Link(kafka.host, { clientId: 'test', timeoutMs: 60_000, onThrottle() {} }));
    await link.connect(port);
    return link;
  };
  const versionsOf = (request) =>
    Array.from({ length: request.versions[1] - request.versions[0] + 1 }, (_, step) => ({
      ...request,
      versions: [request.versions[0] + step, request.versions[0] + step],
    }));
  const link = await connect(kafka.ports.plain);
  const leader = { host: kafka.host, port: kafka.ports.plain };
  const topics = [
    { name: 'versions', leaders: [leader, leader], error: undefined },
    { name: 'not valid', leaders: [], error: 'INVALID_TOPIC_EXCEPTION' },
  ];
  for (const request of versionsOf(metadata(topics.map(({ name }) => name)))) {
    await expect
      .poll(() => link.ask(request))
      .toMatchObject({
        brokers: [leader],
        topics: expect.arrayContaining(topics.map((topic) => expect.objectContaining(topic))),
      });
  }
  const items = { count: 1, bytes: Buffer.from('a'), end: () => 1, route: () => undefined };
  const batch = encodeBatch(items, planBatches(items, [0], 1000)[0], 'none', Buffer.alloc(1000));
  for (const request of versionsOf(produce('versions', 1, batch, 30_000))) {
    await expect.poll(() => link.ask(request)).toEqual({ throttleMs: 0 });
  }
  const lives = [];
  for (const request of versionsOf(saslAuthenticate(Buffer.from(`\0${kafkaUser.username}\0${kafkaUser.password}`)))) {
    const login = await connect(kafka.ports.sasl);
    await login.ask(saslHandshake('PLAIN'));
    const { error, lifeMs } = await login.ask(request);
    lives.push(error ?? lifeMs);
  }
  expect(lives).toEqual([0, sessionMs, sessionMs]);
});
