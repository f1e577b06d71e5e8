// How the Kafka sink reaches brokers: versions, quotas, logins, and what a retry does differently.
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { fakeNames, skippingClock } from '../../support/fake-network.ts';
import { type Produced, startFakeKafka } from '../../support/kafka-broker.ts';
import { startRecordingServer } from '../../support/recording-server.ts';
import { closing, event, folder, numbered, open, problemsOf } from './support.ts';

const done = { kind: 'done' };

async function setUp(options: object = {}, shape = {}) {
  const kafka = await closing(startFakeKafka(shape));
  const batches: (Produced & { at: number })[] = [];
  const faults: string[] = [];
  kafka.onProduce = (produced) => {
    batches.push({ ...produced, at: performance.now() });
    return faults.shift();
  };
  const connections = () => batches.map(({ connection }) => connection);
  const config = { type: 'kafka', brokers: kafka.addresses, ...options };
  return { kafka, batches, faults, connections, config, ...(await open(config)) };
}

test.each([
  [4, 3],
  [5, 4],
  [7, 5],
  [8, 7],
  [13, 13],
])('a broker that serves Metadata up to %i and Produce up to %i gets the lines', async (metadata, produce) => {
  const { kafka, batches, send } = await setUp({}, { brokers: 2, partitions: 2 });
  Object.assign(kafka.versions, { metadata: [0, metadata], produce: [0, produce] });
  expect([await send(['a']), await send(['b'])]).toEqual([done, done]);
  expect(batches.map(({ broker }) => broker).sort()).toEqual([0, 1]);
});

test.each([
  [0, 2],
  [10, 13],
])('a broker that serves only Metadata %i to %i is named as the cause', async (lowest, highest) => {
  const { kafka, send } = await setUp();
  kafka.versions.metadata = [lowest, highest];
  const cause = `the broker serves versions ${lowest} to ${highest} of Metadata, and tailcar needs one from 4 to 9`;
  expect(await send(['a'])).toEqual({ kind: 'retry', reason: `${kafka.addresses[0]}: ${cause}` });
});

test('a throttle is waited out, on a new connection too, and does not count towards the timeout', async () => {
  const { kafka, batches, faults, send, logged } = await setUp({ writeTimeout: '700ms', readTimeout: '700ms' });
  kafka.throttleMs = 1500;
  faults.push('NOT_ENOUGH_REPLICAS');
  await send(['a']);
  expect([await send(['a']), await send(['b'])]).toEqual([done, done]);
  expect(Math.min(batches[1].at - batches[0].at, batches[2].at - batches[1].at)).toBeGreaterThanOrEqual(1500);
  expect(logged).toEqual([expect.stringContaining("over the broker's quota")]);
});

test('a stop does not wait for a throttle', async () => {
  const { kafka, batches, send } = await setUp();
  kafka.throttleMs = 3600_000;
  await send(['a']);
  expect(await send(['b'], AbortSignal.timeout(50))).toMatchObject({ retry: [0] });
  expect(batches).toHaveLength(1);
});

test('many partitions share one connection', async () => {
  const { connections, send } = await setUp({ balance: 'hash', partitionKey: '${k}' }, { partitions: 12 });
  expect(await send(numbered(200).map((k) => event(k, { k })))).toEqual(done);
  expect(connections()).toEqual(Array(12).fill(0));
});

test('a connection is replaced after an error, and after five minutes', async () => {
  const skip = skippingClock();
  const { faults, connections, send } = await setUp();
  faults.push('KAFKA_STORAGE_ERROR');
  for (const minutes of [0, 0, 3, 2]) {
    skip(minutes * 60_000);
    await send(['a']);
  }
  expect(connections()).toEqual([0, 1, 1, 2]);
});

test.runIf(process.platform === 'linux')(
  "a name's next address is tried, and the name is looked up again",
  async () => {
    const names: Record<string, string[]> = { 'kafka.test': [] };
    fakeNames(names);
    const { kafka, config } = await setUp();
    const { send } = await open({ ...config, brokers: [kafka.addresses[0].replace('127.0.0.1', 'kafka.test')] });
    expect(await send(['a'])).toMatchObject({ reason: expect.stringContaining('ENOTFOUND') });
    const sick = await closing(createServer((socket) => socket.destroy()));
    await once(sick.listen(Number(kafka.addresses[0].split(':')[1]), '127.0.0.2'), 'listening');
    names['kafka.test'] = ['127.0.0.2', '127.0.0.1'];
    expect(await send(['a'])).toEqual(done);
  },
);

test.each([
  [{}, 'tailcar'],
  [{ clientId: 'shop-logs' }, 'shop-logs'],
])('the client id with %j', async (options, clientId) => {
  const { batches, send } = await setUp(options);
  await send(['a']);
  expect(batches).toMatchObject([{ clientId }]);
});

test('a new connection logs in with the new token before the session ends', async () => {
  const skip = skippingClock();
  const tokenFile = join(folder(), 'token');
  writeFileSync(tokenFile, 'first\n');
  const sasl = { type: 'oauthbearer', tokenFile, extensions: { logicalCluster: 'lkc-1' } };
  const { kafka, connections, send } = await setUp({ sasl });
  const logins: string[] = [];
  kafka.onLogin = (message) => logins.push(message) && { lifeMs: 200_000 };
  await send(['a']);
  writeFileSync(tokenFile, 'second');
  await send(['b']);
  skip(170_000);
  expect(await send(['c'])).toEqual(done);
  expect(connections()).toEqual([0, 0, 1]);
  expect(logins).toEqual(
    ['first', 'second'].map((token) => `n,,\x01auth=Bearer ${token}\x01logicalCluster=lkc-1\x01\x01`),
  );
});

test("a refused token is not shown or used again, also with the Java client's settings", async () => {
  let issued = 0;
  const issuer = await closing(
    startRecordingServer(() => ({ status: 200, body: `{"access_token":"jwt-${++issued}"}` })),
  );
  const security = {
    'security.protocol': 'SASL_PLAINTEXT',
    'sasl.mechanism': 'OAUTHBEARER',
    'sasl.oauthbearer.token.endpoint.url': issuer.url,
    'sasl.jaas.config': 'OAuthBearerLoginModule required clientId="a" clientSecret="b" scope="s" extension_pool="p";',
  };
  const { kafka, send } = await setUp({ type: 'franzKafka', security });
  kafka.onLogin = (message) => (message.includes('jwt-2\x01pool=p') ? {} : { challenge: '{"status":"bad jwt-1"}' });
  const reason = expect.stringContaining('the token is refused: {"status":"bad [redacted]"}');
  expect([await send(['a']), await send(['a'])]).toEqual([{ kind: 'retry', reason }, done]);
  expect(issuer.requests[0].headers.authorization).toBe(`Basic ${btoa('a:b')}`);
  expect(String(issuer.requests[0].body)).toBe('scope=s&grant_type=client_credentials');
});

test('a broker that lacks the mechanism, or answers SCRAM with nonsense, is named', async () => {
  const { kafka, send } = await setUp({ sasl: { type: 'scram', username: 'u', password: 'p' } });
  expect((await send(['a'])).reason).toContain('does not take SCRAM-SHA-512: it offers GSSAPI');
  kafka.onLogin = () => ({ challenge: 'nonsense' });
  expect((await send(['a'])).reason).toContain('Malformed SCRAM');
});

test.each([
  [{ sasl: { type: 'oauthbearer' } }, 'needs exactly one of token, tokenFile and oauth2'],
  [{ sasl: { type: 'oauthbearer', token: 'a', tokenFile: '/a' } }, 'needs exactly one'],
  [{ sasl: { type: 'oauthbearer', token: 'a', extensions: { auth: 'b' } } }, 'the name of an extension'],
  [{ sasl: { type: 'oauthbearer', token: 'a\x01b=c' } }, 'sasl.token: must be printable ASCII'],
  [{ sasl: { type: 'plain', username: 'u', password: 'p', token: 'a' } }, 'for OAUTHBEARER only'],
  [{ sasl: { token: 'a' } }, 'SASL needs a type'],
  [{ type: 'franzKafka', sasl: { token: 'a' } }, 'SASL needs a mechanism'],
  [{ clientId: '${fields.team}' }, 'clientId: is one name for a whole connection'],
  [{ clientId: 'x'.repeat(256) }, 'clientId: must be 1 to 255'],
])('%j is an error', (options, message) => {
  expect(problemsOf({ type: 'kafka', brokers: ['kafka'], ...options })).toEqual([expect.stringContaining(message)]);
});
