import { crc32 } from 'node:zlib';
import { afterEach, describe, expect, test, vi } from 'vitest';
import { cloudUrl } from '../../../src/language/sinks/elastic-hosts.ts';
import { parseBulk, startBulkServer } from '../../support/bulk-server.ts';
import { deliver } from './deliver.ts';
import { closing, event, numbered, open, problemsOf } from './support.ts';

afterEach(() => vi.unstubAllEnvs());

async function setUp(options: object = {}) {
  const server = await closing(startBulkServer());
  return { server, ...(await open({ type: 'elasticsearch', hosts: [server.url], index: 'logs', ...options })) };
}

const itemError = (status: number, type: string, reason: string) => ({
  status: 200,
  body: JSON.stringify({ errors: true, items: [{ index: { status, error: { type, reason } } }] }),
});

describe('requests', () => {
  test('put a constant index in the URL', async () => {
    const server = await closing(startBulkServer());
    const hosts = [`127.0.0.1:${server.port}/`];
    const { send } = await open({ type: 'elasticsearch', hosts, index: 'é%', parameters: { pipeline: 'a&b' } });
    expect(await send(['say "hi"'])).toEqual({ kind: 'done' });
    const [{ path, headers, body }] = server.requests;
    expect(decodeURIComponent(path)).toBe('/é%/_bulk?pipeline=a&b&filter_path=errors,items.*.status,items.*.error');
    expect(path).toContain('a%26b');
    expect(headers['content-type']).toBe('application/x-ndjson');
    expect(String(body)).toBe('{"index":{}}\n{"body":"say \\"hi\\""}\n');
  });

  test.each([
    [undefined, '{"index":{}}'],
    ['logs', '{"index":{"_index":"logs"}}'],
  ])('under a path go to its _bulk, with the index %s in each action', async (index, action) => {
    const server = await closing(startBulkServer());
    vi.stubEnv('HOST', `127.0.0.1:${server.port}/insert/elasticsearch/`);
    await (await open({ type: 'elasticsearch', hosts: ['${_env.HOST}'], index })).send(['a']);
    expect(server.requests[0].path).toMatch(/^\/insert\/elasticsearch\/_bulk\?/);
    expect(String(server.requests[0].body)).toBe(`${action}\n{"body":"a"}\n`);
  });

  test("render an index from fields and the event's date", async () => {
    const { server, send } = await setUp({ index: '${fields.team}-${+YYYY.MM}' });
    await send([event('a', { fields: { team: 'red' } }), event('b', { fields: { team: 'blue' } })]);
    expect(server.documents.map(({ index }) => index)).toEqual(['red-2026.03', 'blue-2026.03']);
  });

  test.each([undefined, '', 7, 'Upper', 'a"}}\n{"delete":{"_index":"b', '_x', 'x'.repeat(256)])(
    'send an event whose index field is %j to the default index, or name why not',
    async (team) => {
      const strict = await setUp({ index: '${team}' });
      expect(strict.refusalOf(event('a', { team }))).toContain('index ${team} gives no name');
      const { server, send } = await setUp({
        index: '${team}',
        ifRenderIndexFailed: { defaultIndex: 'rest-${+YYYY}' },
      });
      await send([event('a', { team })]);
      expect(server.documents[0].index).toBe('rest-2026');
    },
  );

  test('are not made with an index whose variable is unset', async () => {
    await expect(setUp({ index: 'a-${_env.NO_SUCH}' })).rejects.toThrow('index: the environment variable NO_SUCH');
    vi.stubEnv('TEAM', 'Red');
    await expect(setUp({ index: 'a-${_env.TEAM}' })).rejects.toThrow('upper-case');
  });

  test('carry ids as text, hash long ones and leave out half-made ones', async () => {
    const { server, send } = await setUp({ documentId: 'n-${id}' });
    await send(['"\n', 42, undefined, 'x'.repeat(600)].map((id) => event('a', { id })));
    const ids = server.documents.map(({ id }) => id);
    expect(ids).toEqual(['n-"\n', 'n-42', undefined, expect.stringMatching(/^[\da-f]{64}$/)]);
  });

  test('for a data stream use create and always have a time', async () => {
    const { server, send } = await setUp({ dataStream: true });
    await send([event('a'), event('b', { '@timestamp': 'own' })]);
    expect(server.documents.map(({ op, source }) => [op, source['@timestamp']])).toEqual([
      ['create', '2026-03-04T12:00:00.000Z'],
      ['create', 'own'],
    ]);
  });

  test('keep each document on one line, whatever the codec', async () => {
    const raw = await setUp({ codec: { type: 'raw' } });
    await raw.send(['{\n  "a": 1\r\n}']);
    expect(raw.server.documents[0].source).toEqual({ a: 1 });
    expect(raw.refusalOf('')).toContain('the body is empty');
    const pretty = await setUp({ codec: { pretty: true } });
    await pretty.send(['a']);
    expect(pretty.server.bodies()).toEqual(['a']);
    expect(pretty.logged.join()).toContain('codec.pretty has no effect');
  });
});

describe('the address', () => {
  test.each([
    ['eu.example.test$abc$def', 'https://abc.eu.example.test:443'],
    ['eu.example.test:9243$abc$def', 'https://abc.eu.example.test:9243'],
    ['eu.example.test:9243$abc:9200$def:9244', 'https://abc.eu.example.test:9200'],
    ['eu.example.test$abc', 'https://abc.eu.example.test:443'],
  ])('of the Cloud ID for %s is %s', (text, url) => {
    expect([`my:logs:${btoa(text)}`, btoa(text)].map(cloudUrl)).toEqual([url, url]);
  });

  const cloudId = `logs:${btoa('example.test$abc$def')}`;
  test.each([
    [{ cloudId, index: 'a' }, undefined],
    [{ hosts: ['vl:9428/insert/elasticsearch/'] }, undefined],
    [{ index: 'a' }, 'hosts or cloudId is required'],
    [{ cloudId, hosts: ['es'], index: 'a' }, 'not both'],
    [{ cloudId }, 'index is required'],
    [{ hosts: ['es:9200/'] }, 'index is required'],
    [{ cloudId: 'logs:secret', index: 'a' }, 'cloudId: must be the Cloud ID'],
    [{ cloudId: `logs:${btoa('example.test/x$abc$def')}`, index: 'a' }, 'cloudId: must be the Cloud ID'],
  ])('in %j gives the problem %s', (options, problem) => {
    expect(problemsOf({ type: 'elasticsearch', ...options })).toEqual(
      problem ? [expect.stringContaining(problem)] : [],
    );
  });
});

describe('exactlyOnce', () => {
  test('stores nothing twice after a lost reply, even from a new process', async () => {
    const { server, sink, send } = await setUp({ exactlyOnce: true });
    const events = [event('same'), event('same', {}, { offset: 5 })];
    server.fault = () => 'lose-reply';
    await expect(send(events)).rejects.toThrow();
    server.fault = undefined;
    const again = await open({ type: 'elasticsearch', hosts: [server.url], index: 'logs', exactlyOnce: true });
    expect(await again.send(events)).toEqual({ kind: 'done' });
    expect(server.bodies()).toEqual(['same', 'same']);
    expect(sink).toMatchObject({ needsStableIds: true });
  });

  test('tells apart files, pipelines, sources and rewritten text, in a format that must not change', async () => {
    const { server, send } = await setUp({ exactlyOnce: true });
    const { origin } = event('');
    const others = ['streamId', 'pipeline', 'source'].map((key) =>
      event('a', {}, { origin: { ...origin, [key]: 'x' } }),
    );
    await send([event('a'), event('b'), ...others]);
    expect(server.documents).toHaveLength(5);
    expect(server.documents[0].id).toBe(`F8S074RJwuI2AZKk-0-${crc32('a').toString(36)}`);
  });
});

describe('replies', () => {
  test('with items 201, 429 and 400 retry only the 429', async () => {
    const { server, send } = await setUp();
    server.itemFault = ({ source }) => Number(source.body);
    expect(await send(['201', '429', '400', '400'])).toEqual({
      kind: 'partial',
      retry: [1],
      reason: 'item 429 es_rejected_execution_exception',
      detail: 'injected',
      isStrained: true,
      refused: [{ indexes: [2, 3], blame: 'named', reason: 'item 400 mapper_parsing_exception', detail: 'injected' }],
    });
  });

  test.each([
    [403, 'cluster_block_exception', 'index [logs] blocked', true],
    [503, 'unavailable_shards_exception', 'primary shard is not active', true],
    [404, 'index_not_found_exception', 'no such index', false],
    [400, 'index_closed_exception', 'closed', false],
    [400, 'illegal_argument_exception', 'only write ops with an op_type of create are allowed in data streams', true],
    [400, 'validation_exception', 'Validation Failed: 1: this action would add [2] total shards', true],
    [400, 'illegal_argument_exception', 'pipeline with id [geo] does not exist', true],
    [400, 'mapper_parsing_exception', 'Failed to parse mapping: cannot merge [host]', true],
    [400, 'routing_missing_exception', 'routing is required for [logs]', true],
  ])('with item %i %s wait for an operator', async (status, type, reason, evenFromFields) => {
    const fixed = await setUp();
    const chosen = await setUp({ index: '${team}' });
    fixed.server.fault = chosen.server.fault = () => itemError(status, type, reason);
    expect(await fixed.send(['a'])).toMatchObject({ retry: [0], refused: [] });
    expect(await chosen.send([event('a', { team: 'x' })])).toMatchObject({ retry: evenFromFields ? [0] : [] });
  });

  test('that quote log text show it only in the detail, and it cannot pose as a fault of the setup', async () => {
    const { server, send } = await setUp();
    const reason = "failed to parse field [n]. Preview of field's value: 'op_type of create'";
    server.fault = () => itemError(400, 'mapper_parsing_exception', reason);
    expect(await send(['a'])).toMatchObject({
      retry: [],
      refused: [{ indexes: [0], reason: 'item 400 mapper_parsing_exception', detail: reason }],
    });
  });

  test.each([
    [500, 'fail_processor_exception', 'no secrets here', 'named'],
    [400, 'document_parsing_exception', '[1:9] failed to parse field [n]', 'named'],
    [
      400,
      'document_parsing_exception',
      'failed to parse: data stream timestamp field [@timestamp] is missing',
      'unclear',
    ],
    [400, 'some_new_exception', 'no', 'unclear'],
  ])('with item %i %s %s are a refusal that is %s', async (status, type, reason, blame) => {
    const { server, send } = await setUp();
    server.fault = () => itemError(status, type, reason);
    expect(await send(['a'])).toMatchObject({ retry: [], refused: [{ indexes: [0], blame }] });
  });

  test.each([401, 403, 404, 429, 500, 503])('with HTTP %i retry the batch', async (status) => {
    const { server, send } = await setUp();
    server.fault = () => ({ status, headers: { 'retry-after': '3' }, body: '{"error":{"type":"some_exception"}}' });
    expect(await send(['a'])).toMatchObject({
      kind: 'retry',
      reason: expect.stringMatching(new RegExp(`^HTTP ${status} from 127.*some_exception`)),
      afterMs: 3000,
    });
  });

  test('with HTTP 413 split the batch', async () => {
    const { server, send } = await setUp();
    server.fault = () => ({ status: 413 });
    expect(await send(['a', 'b'])).toMatchObject({ kind: 'tooLarge' });
  });

  test.each(['', '<html>Sign in</html>', '{}', '{"errors":true,"items":[]}', '{"errors":true,"items":[{"index":{}}]}'])(
    'of 200 with the body %j are no success',
    async (body) => {
      const { server, send } = await setUp();
      server.fault = () => ({ status: 200, body });
      expect(await send(['a'])).toMatchObject({ kind: 'retry', reason: expect.stringContaining('not a bulk reply') });
    },
  );

  test.each(['{"errors":false}', '{"took":3,"errors":false,"items":[]}', '{"items":[],\n"errors" : false}'])(
    'of %j are success',
    async (body) => {
      const { server, send } = await setUp();
      server.fault = () => ({ status: 200, body });
      expect(await send(['a'])).toEqual({ kind: 'done' });
    },
  );

  test('that fail a whole request for one line cost only that line', async () => {
    const { server, sink, encode } = await setUp();
    server.fault = (request) =>
      parseBulk(request).some(({ source }) => source.body === 'line 77')
        ? { status: 400, body: '{"error":{"type":"action_request_validation_exception"}}' }
        : undefined;
    expect(await deliver(sink, encode(numbered(500)))).toEqual({ sent: 499, refused: 1 });
    expect(server.bodies()).toEqual(numbered(500).filter((line) => line !== 'line 77'));
  });
});

describe('several hosts', () => {
  async function setUpPair(options = {}) {
    const servers = [await closing(startBulkServer()), await closing(startBulkServer())];
    const hosts = servers.map(({ url }) => url);
    const { send } = await open({ type: 'elasticsearch', hosts, index: 'logs', ...options });
    await send(['first']);
    const [used, spare] = servers.sort((a, b) => b.requests.length - a.requests.length);
    return { used, spare, send };
  }

  test.each(['closed', 'reset', '503'])('hand over at once from one that is %s, and stay', async (fault) => {
    const { used, spare, send } = await setUpPair();
    if (fault === 'closed') await used.close();
    used.fault = () => (fault === 'reset' ? 'reset' : { status: 503 });
    expect([await send(['a']), await send(['b'])]).toEqual([{ kind: 'done' }, { kind: 'done' }]);
    expect(spare.bodies()).toEqual(['a', 'b']);
    expect(used.requests.length).toBeLessThanOrEqual(2);
  });

  test('hand over from one that hangs at the next attempt', async () => {
    const { used, spare, send } = await setUpPair({ timeout: '1500ms' });
    used.fault = () => 'hang';
    await expect(send(['a'])).rejects.toThrow(`127.0.0.1:${used.port}: no reply within 1.5s`);
    await send(['a']);
    expect(spare.bodies()).toEqual(['a']);
  });
});
