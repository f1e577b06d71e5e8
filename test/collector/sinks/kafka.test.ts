import { expect, test } from 'vitest';
import { type Produced, startFakeKafka } from '../../support/kafka-broker.ts';
import { closing, event, numbered, open, problemsOf, rawServer } from './support.ts';

const done = { kind: 'done' };

async function setUp(options: object = {}, shape = {}) {
  const kafka = await closing(startFakeKafka(shape));
  const batches: Produced[] = [];
  const faults: { judge?: (produced: Produced) => string | undefined } = {};
  kafka.onProduce = (produced) => faults.judge?.(produced) ?? void batches.push(produced);
  const values = () => batches.flatMap((batch) => batch.records().map(({ value }) => value));
  const config = { type: 'kafka', brokers: [kafka.addresses[0]], codec: { type: 'raw' }, ...options };
  return { kafka, batches, faults, values, ...(await open(config)) };
}

test.each(['none', 'gzip', 'snappy', 'lz4'])(
  'records of any size survive %s, and wait for all replicas',
  async (compression) => {
    const { batches, values, send } = await setUp({ compression });
    const lines = [...numbered(200), ...[0, 57, 58, 63, 64, 8191, 8192, 300_000].map((size) => 'x'.repeat(size)), 'é'];
    expect(await send(lines)).toEqual(done);
    expect(values()).toEqual(lines);
    expect(batches).toMatchObject([{ topic: 'loggie', acks: -1 }]);
  },
);

test.each([
  // The hashes are test vectors of Kafka's murmur2 and of FNV-1a.
  [{ type: 'franzKafka' }, [(-973932308 & 0x7fffffff) % 7, (-790332482 & 0x7fffffff) % 7], ['21', 'foobar']],
  [{ balance: 'hash' }, [Math.abs(0xe40c292c | 0) % 7, Math.abs(0xbf9cf968 | 0) % 7], ['a', 'foobar']],
])('with %j a key picks the partition that other clients pick', async (options, partitions, keys) => {
  const { batches, send } = await setUp({ ...options, partitionKey: '${user}' }, { partitions: 7 });
  for (const user of keys) await send([event('a', { user })]);
  expect(batches.map(({ partition }) => partition)).toEqual(partitions);
  expect(batches.map((batch) => batch.records()[0].key)).toEqual(keys);
});

test('headers hold fixed text and fields, and one whose field is missing is left out', async () => {
  const headers = { größe: 'é', trace: 'id-${trace}', user: '${user}' };
  const { batches, values, send } = await setUp({ headers, partitionKey: '${user}' });
  const long = '用\r\n"'.repeat(3000);
  const fields = [{ trace: 'a', user: 7 }, { trace: long }, { user: 'a' }, { trace: 'a' }, {}];
  expect(await send(fields.map((own, at) => event(`line ${at}`, own)))).toEqual(done);
  expect(batches[0].records().map((record) => record.headers)).toEqual(
    [{ trace: 'id-a', user: '7' }, { trace: `id-${long}` }, { user: 'a' }, { trace: 'id-a' }, {}].map((own) => ({
      größe: 'é',
      ...own,
    })),
  );
  expect(values()).toEqual(numbered(5));
});

const manyHeaders = (count: number) => Object.fromEntries(numbered(count).map((name) => [name, 'value']));

test.each([
  [manyHeaders(33), 'at most 32 headers'],
  [{ '': 'a' }, '1 to 255 characters of fixed text'],
  [{ '${name}': 'a' }, '1 to 255 characters of fixed text'],
])('bad headers are an error: %#', (headers, message) => {
  expect(problemsOf({ type: 'kafka', brokers: ['kafka'], headers })).toEqual([expect.stringContaining(message)]);
});

test('batches without keys take turns, around a partition that has no leader', async () => {
  const { kafka, batches, send } = await setUp({}, { partitions: 3 });
  kafka.leaders[1] = -1;
  for (let count = 0; count < 4; count++) expect(await send(['a', 'b'])).toEqual(done);
  expect(batches.map(({ partition }) => partition).sort()).toEqual([0, 0, 2, 2]);
});

test('leastBytes evens out bytes', async () => {
  const { batches, send } = await setUp({ balance: 'leastBytes' }, { partitions: 2 });
  for (const line of ['x'.repeat(9000), 'a', 'b', 'c']) await send([line]);
  expect(batches.filter(({ partition }) => partition === batches[0].partition)).toHaveLength(1);
});

test.each([0, 32])('a record batch stays within batchBytes, with %i headers', async (count) => {
  const { batches, values, send } = await setUp({ compression: 'none', batchBytes: 2000, headers: manyHeaders(count) });
  await send(numbered(1000));
  expect(Math.max(...batches.map(({ bytes }) => bytes))).toBeLessThanOrEqual(2000);
  expect(values()).toEqual(numbered(1000));
});

test('an oversize record is dropped alone, and no other is repeated', async () => {
  const { faults, values, send } = await setUp({ compression: 'none' });
  faults.judge = ({ bytes }) => (bytes > 1000 ? 'MESSAGE_TOO_LARGE' : undefined);
  const outcome = await send(numbered(300).toSpliced(100, 0, 'x'.repeat(2000)));
  expect(outcome).toMatchObject({
    retry: [],
    refused: [{ indexes: [100], reason: 'topic loggie: MESSAGE_TOO_LARGE' }],
  });
  expect(values()).toEqual(numbered(300));
});

test('when one partition fails, only its records are retried', async () => {
  const { faults, values, send } = await setUp(
    { balance: 'hash', partitionKey: '${k}' },
    { brokers: 2, partitions: 2 },
  );
  faults.judge = ({ partition }) => (partition === 1 ? 'NOT_ENOUGH_REPLICAS' : undefined);
  const outcome = await send(['a', 'b', 'a', 'b'].map((k) => event(k, { k })));
  expect(outcome).toMatchObject({ retry: [1, 3], reason: 'topic loggie: NOT_ENOUGH_REPLICAS', refused: [] });
  expect(values()).toEqual(['a', 'a']);
});

test.each(['moves', 'dies'])('follows a leader that %s, even the only bootstrap broker', async (fault) => {
  const { kafka, batches, send } = await setUp({}, { brokers: 2 });
  await send(['a']);
  kafka.leaders[0] = 1;
  if (fault === 'dies') kafka.stopBroker(0);
  expect(await send(['b'])).toMatchObject({ retry: [0] });
  expect(await send(['b'])).toEqual(done);
  expect(batches.map(({ broker }) => broker)).toEqual([0, 1]);
});

test('a topic that is being created is waited for', async () => {
  const { kafka, send } = await setUp();
  let asked = 0;
  kafka.topicFault = () => (asked++ === 0 ? 'UNKNOWN_TOPIC_OR_PARTITION' : undefined);
  expect(await send(['a'])).toEqual(done);
});

test.each([
  [false, { retry: [1], reason: 'topic ${to}: UNKNOWN_TOPIC_OR_PARTITION', detail: 'topic gone', refused: [] }],
  [true, { retry: [], refused: [{ indexes: [1], detail: 'topic gone' }] }],
])('a missing topic, with ignoreUnknownTopicOrPartition: %s', async (ignore, outcome) => {
  const { kafka, values, send } = await setUp({ topic: '${to}', ignoreUnknownTopicOrPartition: ignore });
  kafka.topicFault = (topic) => (topic === 'gone' ? 'UNKNOWN_TOPIC_OR_PARTITION' : undefined);
  expect(await send([event('a', { to: 'here' }), event('b', { to: 'gone' })])).toMatchObject(outcome);
  expect(values()).toEqual(['a']);
});

test('a leader that does not know a new topic yet is no reason to drop', async () => {
  const { faults, values, send } = await setUp({ ignoreUnknownTopicOrPartition: true });
  faults.judge = () => 'UNKNOWN_TOPIC_OR_PARTITION';
  expect(await send(['a'])).toMatchObject({ retry: [0], refused: [] });
  faults.judge = undefined;
  expect(await send(['a'])).toEqual(done);
  expect(values()).toEqual(['a']);
});

test('nor is one broker whose metadata lags', async () => {
  const { kafka, values, send } = await setUp({ ignoreUnknownTopicOrPartition: true }, { brokers: 2 });
  kafka.topicFault = (_topic, broker) => (broker === 0 ? 'UNKNOWN_TOPIC_OR_PARTITION' : undefined);
  expect(await send(['a'])).toEqual(done);
  expect(values()).toEqual(['a']);
});

const compacted = ({ records }: Produced) => (records().every(({ key }) => key) ? undefined : 'INVALID_RECORD');

test('a compacted topic with no partitionKey is a fault of the setup', async () => {
  const { faults, send } = await setUp();
  faults.judge = compacted;
  const reason = 'topic loggie: INVALID_RECORD: a compacted topic needs partitionKey';
  expect(await send(['a', 'b'])).toMatchObject({ retry: [0, 1], reason, refused: [] });
});

test("with a partitionKey, a compacted topic costs only the events that lack the key's field", async () => {
  const { faults, values, send } = await setUp({ partitionKey: '${k}' });
  faults.judge = compacted;
  expect(await send([event('a', { k: 1 }), event('b'), event('c', { k: 2 })])).toMatchObject({ retry: [] });
  expect(values()).toEqual(['a', 'c']);
});

test('an event with no valid topic goes to the default one', async () => {
  const { batches, send } = await setUp({ topic: 'log-${to}', ifRenderTopicFailed: { defaultTopic: 'rest' } });
  await send([event('a'), event('b', { to: 'not valid' })]);
  expect(batches).toMatchObject([{ topic: 'rest', count: 2 }]);
});

test.each(['reset', 'hang', 'abort'])('a %s ends the attempt, and the next one reconnects', async (fault) => {
  const timeouts = fault === 'hang' ? { writeTimeout: '700ms', readTimeout: '700ms' } : {};
  const { faults, values, send } = await setUp(timeouts);
  const stop = new AbortController();
  faults.judge = () => {
    if (fault === 'abort') stop.abort();
    return fault === 'reset' ? fault : 'hang';
  };
  expect(await send(['a'], stop.signal)).toMatchObject({ retry: [0], isStrained: fault === 'hang' });
  faults.judge = undefined;
  expect(await send(['a'])).toEqual(done);
  expect(values()).toEqual(['a']);
});

test('a port that is closed, or is not Kafka, is named', async () => {
  const { kafka, send } = await setUp();
  kafka.close();
  expect(await send(['a'])).toMatchObject({ kind: 'retry', reason: expect.stringContaining('ECONNREFUSED') });
  for (const reply of ['HTTP/1.1 400 Bad Request\r\n\r\n', '\0\0\0\x01\0', '\xff\xff\xff\xff\0']) {
    const other = await rawServer((socket) => socket.once('data', () => socket.end(reply, 'latin1')));
    const sink = await open({ type: 'kafka', brokers: [other.address] });
    expect(await sink.send(['a'])).toMatchObject({ kind: 'retry', reason: expect.stringContaining(other.address) });
  }
});

test('replicas that are too slow ask for smaller batches', async () => {
  const { faults, send } = await setUp();
  faults.judge = () => 'REQUEST_TIMED_OUT';
  expect(await send(['a', 'b'])).toMatchObject({ retry: [0, 1], isStrained: true });
});

test('a reply is not gathered past 8 MiB, whatever length it claims', async () => {
  const endless = Buffer.alloc(9 * 1024 ** 2, 0x7f);
  const other = await rawServer((socket) => socket.once('data', () => socket.write(endless)));
  const { send } = await open({ type: 'kafka', brokers: [other.address] });
  expect(await send(['a'])).toEqual({
    kind: 'retry',
    reason: `${other.address}: the reply is larger than 8388608 bytes`,
  });
});
