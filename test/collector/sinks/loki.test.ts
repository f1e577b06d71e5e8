import { expect, test } from 'vitest';
import { maxStreams } from '../../../src/collector/sinks/loki/labels.ts';
import { type Answer, startRecordingServer } from '../../support/recording-server.ts';
import { closing, event, noon, numbered, open } from './support.ts';

async function setUp(options: object = {}, answer: Answer = { status: 204 }) {
  const server = await closing(startRecordingServer(() => answer));
  const streams = (): { stream: object; values: string[][] }[] =>
    server.requests.flatMap(({ body }) => JSON.parse(String(body)).streams);
  return { server, streams, ...(await open({ type: 'loki', url: server.url, ...options })) };
}

test("groups lines into streams under Loggie's label names", async () => {
  const { server, streams, send } = await setUp({ tenantId: 'red', header: { 'X-A': 'b' } });
  const from = (pod: string, body: string) => event(body, { '@timestamp': body, fields: { 'k8s.pod': pod, port: 80 } });
  expect(await send([from('é', 'a'), from('"', 'b'), from('é', 'c'), event('d')])).toEqual({ kind: 'done' });
  expect(server.requests[0]).toMatchObject({
    path: '/loki/api/v1/push',
    headers: { 'x-scope-orgid': 'red', 'x-a': 'b' },
  });
  const entry = (sequence: number, line: string) => [
    `${noon}00000${sequence}`,
    line,
    { _timestamp: line, fields_port: '80' },
  ];
  expect(streams()).toEqual([
    { stream: { fields_k8s_pod: 'é' }, values: [entry(0, 'a'), entry(2, 'c')] },
    { stream: { fields_k8s_pod: '"' }, values: [entry(1, 'b')] },
    { stream: { loggie_host: 'node-1' }, values: [[`${noon}000003`, 'd']] },
  ]);
});

test('equal lines of one millisecond get rising times, which a resend keeps', async () => {
  const { streams, sink, encode, send } = await setUp();
  const items = encode(Array(1200).fill('same'));
  sink.stamp(items);
  await sink.send(items, new AbortController().signal);
  await send(['same']);
  await sink.send(items, new AbortController().signal);
  const [first, second, resent] = streams().map(({ values }) => values.map(([time]) => time));
  expect([...first, ...second]).toEqual(
    numbered(1201).map((_, line) => String(BigInt(noon) * 1_000_000n + BigInt(line))),
  );
  expect(resent).toEqual(first);
});

test('a field that keeps making streams stops being a label, and becomes metadata', async () => {
  const { streams, send, logged } = await setUp();
  await send(numbered(1000).map((request) => event('a', { app: 'shop', request })));
  expect(streams().length).toBeLessThanOrEqual(maxStreams + 2);
  expect(streams().at(-1)?.stream).toEqual({ app: 'shop' });
  expect(streams().at(-1)?.values.at(-1)?.[2]).toEqual({ request: 'line 999' });
  expect(logged.join()).toContain('"label":"request"');
});

test('labels stay within what Loki takes', async () => {
  const { streams, send } = await setUp();
  const many = Object.fromEntries(numbered(20).map((name) => [name, 'x']));
  await send([event('lone \ud800', { long: 'x'.repeat(2049), __name__: 'a', '1é': 'b', empty: '', ...many })]);
  const [{ stream, values }] = streams();
  expect(Object.keys(stream)).toHaveLength(15);
  expect(stream).toMatchObject({ _name__: 'a', _1_: 'b' });
  expect(Object.keys(values[0][2])).toEqual([
    'long',
    ...numbered(20)
      .slice(13)
      .map((name) => name.replace(' ', '_')),
  ]);
  expect(values[0][1]).toBe('lone \ufffd');
});

test('chosen labels and entryLine replace the automatic ones', async () => {
  const labels = { job: 'shop', status: '${http.status}', missing: '${none}' };
  const { streams, send } = await setUp({ labels, entryLine: 'msg', structuredMetadata: false });
  await send([event('body', { msg: 'text', http: { status: 404 }, user: 'u' })]);
  expect(streams()).toEqual([{ stream: { job: 'shop', status: '404' }, values: [[`${noon}000000`, 'text']] }]);
});

test('an event with no body, or with more fields than metadata holds, is sent whole as JSON', async () => {
  const { streams, send } = await setUp({ labels: { job: 'shop' } });
  const large = { trace: 'x'.repeat(70_000) };
  await send([event('', { n: 1 }), event('a', large)]);
  expect(streams()[0].values.map(([, ...rest]) => rest)).toEqual([
    ['{"n":1}'],
    [JSON.stringify({ ...large, body: 'a' })],
  ]);
});

test('entries that their stream has left behind get the present time, and are sent again', async () => {
  const cutoff = new Date(Date.now() - 3600_000).toISOString().replace(/\.\d+/, '');
  const stored: string[] = [];
  const server = await closing(
    startRecordingServer(({ body }) => {
      const [{ values }] = JSON.parse(String(body)).streams;
      const fresh = values.filter(([time]) => Number(time) / 1e6 > Date.parse(cutoff));
      stored.push(...fresh.map(([time]) => time));
      const text = `reason: 'entry too far behind, oldest acceptable timestamp is: ${cutoff}',\ntotal ignored: 3 out of 3`;
      return fresh.length === values.length ? { status: 204 } : { status: 400, body: text };
    }),
  );
  const { send } = await open({ type: 'loki', url: server.url });
  const old = event('same', {}, { time: Date.now() - 7200_000 });
  expect(await send([old, old, old])).toEqual({ kind: 'done' });
  expect(new Set(stored).size).toBe(3);
});

const tooLong =
  "Max entry size '256' bytes exceeded for stream '{a=\"b\"}' while adding an entry with length '300' bytes";

test.each([
  [
    400,
    "entry too far behind,\nuser 'fake', total ignored: 2 out of 3 for stream",
    { retry: [], refused: [{ count: 2 }] },
  ],
  [400, tooLong, { retry: [], refused: [{ count: 1, isRepeatable: true }] }],
  [400, tooLong.replace('Max', 'max').replace('"b"', '"unmarshalerDecoder"'), { refused: [{ count: 1 }] }],
  [400, "user 'fake', total ignored: 1 out of 2 for stream", { kind: 'rejected', blame: 'named' }],
  [400, `2 errors like: ${tooLong}`, { retry: [], refused: [{ count: 2 }] }],
  [
    400,
    `1 errors like: ${tooLong}; 1 errors like: entry for stream '{}' has timestamp too new: x`,
    { refused: [{ count: 2 }] },
  ],
  [400, `1 errors like: ${tooLong}; 1 errors like: stream '{}' has label value too long`, { kind: 'rejected' }],
  [400, 'error at least one label pair is required', { kind: 'rejected', blame: 'unclear' }],
  [400, 'loghttp.PushRequest.Streams: unmarshalerDecoder: Value looks like Number', { kind: 'retry' }],
  [400, "tenant ID 'shop/prod' contains unsupported character '/'", { kind: 'retry' }],
  [400, 'unsupported path requested: "/loki/api/v1/push"', { kind: 'retry' }],
  [200, '<html>Sign in</html>', { kind: 'retry' }],
  [200, 'Please sign in', { kind: 'retry' }],
  [200, '{"error":"sign in"}', { kind: 'retry' }],
  [200, '', { kind: 'done' }],
  [260, 'ingestion blocked', { retry: [], refused: [{ indexes: [0, 1, 2], blame: 'final' }] }],
  [500, 'normalization for label name "_" resulted in invalid name "_"', { kind: 'rejected' }],
  [400, 'includes structured metadata, but this feature is disallowed', { kind: 'retry' }],
  [429, 'Ingestion rate limit exceeded', { kind: 'retry' }],
  [500, 'empty ring', { kind: 'retry' }],
  [500, 'grpc: received message larger than max (5 vs. 4)', { kind: 'tooLarge' }],
  [413, '', { kind: 'tooLarge' }],
])('HTTP %i %s', async (status, body, outcome) => {
  const { server, send } = await setUp({}, { status, body });
  expect(await send(['a', 'b', 'c'])).toMatchObject(outcome);
  expect(server.requests).toHaveLength(1);
});

test.each([{ 用户: 'a', 订单: 'b' }, { '': 'a' }, { _: 'a' }, { 'a-b': 'a', 'a.b': 'b' }])(
  'the fields %j have no names of their own in Loki, so their event goes whole',
  async (fields) => {
    const { encode } = await setUp({ labels: { app: 'shop' }, entryLine: 'msg' });
    const [, line, metadata] = JSON.parse(String(encode([event('', { msg: 'm', ...fields })]).bytes).slice(0, -1));
    expect([JSON.parse(line), metadata]).toEqual([{ msg: 'm', ...fields }, undefined]);
  },
);
