import { describe, expect, test } from 'vitest';
import { type Respond, startRecordingServer } from '../../support/recording-server.ts';
import { deliver } from './deliver.ts';
import { closing, event, numbered, open } from './support.ts';

const jsonLines = (body: Buffer) =>
  String(body)
    .trimEnd()
    .split('\n')
    .map((line) => JSON.parse(line));

describe('http', () => {
  async function setUp(judge: (lines: string[]) => ReturnType<Respond>) {
    const stored: string[] = [];
    const server = await closing(
      startRecordingServer(({ body }) => {
        const lines = String(body).trimEnd().split('\n');
        const answer = judge(lines);
        if (!answer) stored.push(...lines);
        return answer;
      }),
    );
    return { server, stored, ...(await open({ type: 'http', url: server.url, codec: { type: 'raw' } })) };
  }

  test('sends one JSON line for each event', async () => {
    const server = await closing(startRecordingServer());
    const { send } = await open({ type: 'http', url: `${server.url}/in?a=1`, method: 'PUT' });
    expect(await send([event('a\nb', { n: 1 }), 'c'])).toEqual({ kind: 'done' });
    expect(server.requests[0]).toMatchObject({ method: 'PUT', path: '/in?a=1' });
    expect(String(server.requests[0].body)).toBe('{"n":1,"body":"a\\nb"}\n{"body":"c"}\n');
  });

  test.each([400, 422])('drops only the events that cause a %i, and keeps the order', async (status) => {
    const bad = ['line 0', 'line 1500'];
    const { stored, sink, encode } = await setUp((lines) =>
      lines.some((line) => bad.includes(line)) ? { status } : undefined,
    );
    expect(await deliver(sink, encode(numbered(2048)))).toEqual({ sent: 2046, refused: 2 });
    expect(stored).toEqual(numbered(2048).filter((line) => !bad.includes(line)));
  });

  test.each([
    [200, 'ok', { kind: 'done' }],
    [200, '<result>ok</result>', { kind: 'done' }],
    [
      200,
      '\ufeff\n<!DOCTYPE html><title>Sign in</title>',
      { kind: 'retry', reason: expect.stringContaining('sign in') },
    ],
    [200, 'Please <a href="/login">sign in</a>', { kind: 'retry' }],
    [202, '<HTML lang="en">', { kind: 'retry' }],
    [400, 'unsupported path requested: "/in"', { kind: 'retry', reason: expect.stringContaining('check the path') }],
    [400, 'Client sent an HTTP request to an HTTPS server.', { kind: 'retry' }],
    [400, 'http: request body too large', { kind: 'tooLarge' }],
    [400, 'no', { kind: 'rejected', blame: 'unclear' }],
  ])('HTTP %i %s', async (status, body, outcome) => {
    const { send } = await setUp(() => ({ status, body, headers: { 'content-type': 'text/html' } }));
    expect(await send(['a'])).toMatchObject(outcome);
  });
});

describe('zinc', () => {
  test.each([
    [200, '{"message":"bulk data inserted","record_count":2}', { kind: 'done' }],
    [200, '{"record_count":1}', { kind: 'rejected' }],
    [200, '<html>', { kind: 'retry' }],
    [500, '{"error":"disk full"}', { kind: 'retry' }],
  ])('HTTP %i %s', async (status, body, outcome) => {
    const server = await closing(startRecordingServer(() => ({ status, body })));
    const { send } = await open({ type: 'zinc', host: server.url, index: 'a"b', password: 'p' });
    expect(await send(['a', 'b'])).toMatchObject(outcome);
    expect(server.requests[0]).toMatchObject({
      path: '/api/_bulk',
      headers: { authorization: `Basic ${btoa('admin:p')}` },
    });
    const action = { index: { _index: 'a"b', _id: expect.stringMatching(/^[\w-]{22}$/) } };
    expect(jsonLines(server.requests[0].body)).toEqual([action, { body: 'a' }, action, { body: 'b' }]);
  });

  test('a type clash costs only its line, and the search for it stores no line twice', async () => {
    const stored = new Map<string, string>();
    const server = await closing(
      startRecordingServer(({ body }) => {
        const lines = jsonLines(body);
        for (let at = 0; at < lines.length; at += 2) {
          if (lines[at + 1].took === 'n/a')
            return { status: 500, body: '{"error":"field [took] was set type to [numeric]"}' };
          stored.set(lines[at].index._id, lines[at + 1].body);
        }
        return { status: 200, body: JSON.stringify({ record_count: lines.length / 2 }) };
      }),
    );
    const { sink, encode } = await open({ type: 'zinc', host: server.url, password: 'p' });
    const events = numbered(41).map((line, at) => event(line, { took: at === 20 ? 'n/a' : 5 }));
    expect(await deliver(sink, encode(events))).toEqual({ sent: 40, refused: 1 });
    expect([...stored.values()]).toEqual(numbered(41).toSpliced(20, 1));
  });
});

describe('dev', () => {
  test.each([
    ['success', { kind: 'done' }],
    ['fail', { kind: 'retry' }],
    ['drop', { retry: [], refused: [{ indexes: [0], blame: 'final' }] }],
  ])('resultStatus: %s', async (resultStatus, outcome) => {
    expect(await (await open({ type: 'dev', resultStatus })).send(['a'])).toMatchObject(outcome);
  });

  test('logs its rate, and with codec.printEvents each event', async () => {
    const config = { type: 'dev', printMetrics: true, printMetricsInterval: 0, codec: { printEvents: true } };
    const { send, logged } = await open(config);
    await send(['a', 'b']);
    expect(logged.map((line) => JSON.parse(line))).toMatchObject([{ event: '{"body":"a"}' }, {}, { events: 2 }]);
  });
});
