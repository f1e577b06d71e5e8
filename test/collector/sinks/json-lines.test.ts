import { describe, expect, test } from 'vitest';
import { type Respond, startRecordingServer } from '../../support/recording-server.ts';
import { closing, event, numbered, open } from './support.ts';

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

  test('drops only the events that cause a 400, and keeps the order', async () => {
    const bad = ['line 0', 'line 1500'];
    const { stored, send } = await setUp((lines) =>
      lines.some((line) => bad.includes(line)) ? { status: 400 } : undefined,
    );
    expect(await send(numbered(2048))).toMatchObject({ retry: [], refused: [{ count: 2 }] });
    expect(stored).toEqual(numbered(2048).filter((line) => !bad.includes(line)));
  });

  test('keeps what it has not yet placed when the server fails during that search', async () => {
    const { stored, send } = await setUp((lines) => {
      if (lines.includes('line 1')) return { status: 422 };
      return lines.includes('line 2') ? 'reset' : undefined;
    });
    expect(await send(numbered(8))).toMatchObject({ retry: [2, 3, 4, 5, 6, 7], refused: [{ count: 1 }] });
    expect(stored).toEqual(['line 0']);
  });

  test('does not flood a server that refuses everything, and accounts for every event', async () => {
    const { server, send } = await setUp(() => ({ status: 400 }));
    const { retry, refused } = await send(numbered(2048));
    expect(server.requests).toHaveLength(65);
    expect(retry.length + refused[0].count).toBe(2048);
  });
});

describe('zinc', () => {
  test.each([
    [200, '{"message":"bulk data inserted","record_count":2}', { kind: 'done' }],
    [200, '{"record_count":1}', { retry: [], refused: [{ count: 1 }] }],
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
    const action = '{"index":{"_index":"a\\"b"}}';
    expect(String(server.requests[0].body)).toBe(`${action}\n{"body":"a"}\n${action}\n{"body":"b"}\n`);
  });
});

describe('dev', () => {
  test.each([
    ['success', { kind: 'done' }],
    ['fail', { kind: 'retry' }],
    ['drop', { retry: [], refused: [{ count: 1 }] }],
  ])('resultStatus: %s', async (resultStatus, outcome) => {
    expect(await (await open({ type: 'dev', resultStatus })).send(['a'])).toMatchObject(outcome);
  });

  test('logs its rate, and with codec.printEvents each event', async () => {
    const config = { type: 'dev', printMetrics: true, printMetricsInterval: 0, codec: { printEvents: true } };
    const { sink, send, logged } = await open(config);
    await send(['a', 'b']);
    expect(logged.map((line) => JSON.parse(line))).toMatchObject([{ event: '{"body":"a"}' }, {}, { events: 2 }]);
    expect(sink.examines).toBeUndefined();
  });
});
