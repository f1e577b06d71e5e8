import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import type { Backend } from '../cluster/backends/backend.ts';
import { startLoopbackBackend } from '../cluster/backends/loopback.ts';
import { searchOpenSearch } from '../cluster/backends/read.ts';
import { elasticsearchUser } from '../cluster/backends/recipes.ts';
import { startShipper } from '../collector/sinks/shipper.ts';

describe.each(['opensearch', 'elasticsearch'] as const)('%s', (kind) => {
  const credentials = kind === 'elasticsearch' ? elasticsearchUser : {};
  let server: Backend<typeof kind>;
  beforeAll(async () => {
    server = await startLoopbackBackend(kind);
    await server.request('PUT', '/_index_template/streams', { index_patterns: ['stream-*'], data_stream: {} });
  });
  afterAll(() => server?.remove());

  const to = (index: string, options: object = {}) => ({
    sink: { type: 'elasticsearch', hosts: [server.address], index, ...credentials, ...options },
  });
  const bodies = async (index: string) => (await searchOpenSearch(server, index)).map(({ body }) => body).sort();

  test('a restart of the server loses no line, and with fixed ids repeats none', async () => {
    const shipper = await startShipper({
      plain: to('plain', { compress: true }),
      dated: to('by-${fields.via}-${+YYYY.MM}'),
      stream: to('stream-app', { dataStream: true }),
      once: to('once', { exactlyOnce: true }),
      ids: {
        ...to('ids', { documentId: 'n${n}', codec: { type: 'json' } }),
        interceptors: [{ type: 'normalize', processors: [{ regex: { pattern: '^line (?P<n>\\d+)' } }] }],
      },
    });
    await shipper.writeThroughRestart(server);
    const lines = shipper.lines.toSorted();
    for (const index of ['plain', 'by-dated-2*', 'stream-app'])
      expect([...new Set(await bodies(index))], index).toEqual(lines);
    for (const index of ['once', 'ids']) expect(await bodies(index), index).toEqual(lines);
  });

  test('documents that the server refuses are counted, and their neighbours are stored', async () => {
    const mappings = { properties: { n: { type: 'long' } } };
    for (const index of ['decoded', 'raw']) await server.request('PUT', `/${index}`, { mappings });
    const shipper = await startShipper({
      decoded: { ...to('decoded'), interceptors: [{ type: 'jsonDecode' }] },
      raw: to('raw', { codec: { type: 'raw' } }),
    });
    shipper.write(['{"n":1}', '{"n":"private text"}', '{"n":2}', '{"_id":"x"}', '{"":1}', '{"n":3}']);
    const reports = await shipper.settled();
    expect(reports).toMatchObject(Array(2).fill({ eventsSent: 3, eventsDropped: { refused: 3 } }));
    expect(JSON.stringify(reports)).not.toContain('private text');
    expect(shipper.output.stderr).toContain('failed to parse field [n]');
    for (const index of ['decoded', 'raw']) {
      expect((await searchOpenSearch(server, index)).map(({ n }) => n).sort()).toEqual([1, 2, 3]);
    }
  });

  test('refused documents are kept whole in a second index, which their faults do not break', async () => {
    await server.request('PUT', '/strict', { mappings: { properties: { n: { type: 'long' } } } });
    const { sink: deadLetter } = to('kept-${fields.via}');
    const shipper = await startShipper({
      a: { ...to('strict', { deadLetter }), interceptors: [{ type: 'jsonDecode' }] },
    });
    const bad = [{ n: 'text' }, { _id: 'x' }, { '': 1 }, { n: { deep: 1 } }];
    shipper.write([{ n: 1 }, ...bad, { n: 2 }].map((line) => JSON.stringify(line)));
    expect(await shipper.settled()).toMatchObject([{ eventsSent: 2, eventsDropped: { dead_letter: 4 } }]);
    const kept = await searchOpenSearch(server, 'kept-a');
    expect(kept.map(({ body }) => JSON.parse(body))).toEqual(
      bad.map((line) => ({ ...line, fields: { via: 'a' }, body: JSON.stringify(line) })),
    );
    expect(kept[0].refused.detail).toContain('failed to parse field [n]');
  });

  test('lines wait for an operator to lift a block, open an index or add an ingest pipeline', async () => {
    await server.request('PUT', '/blocked', { settings: { 'index.blocks.write': true } });
    await server.request('PUT', '/closed');
    await server.request('POST', '/closed/_close');
    const shipper = await startShipper({
      blocked: to('blocked'),
      closed: to('closed'),
      ingested: to('ingested', { parameters: { pipeline: 'later' } }),
    });
    shipper.write(['a', 'b']);
    const reports = await shipper.until('the refusals', ({ failing }) => failing);
    expect(reports.map(({ lastError }) => lastError?.message)).toEqual([
      expect.stringContaining('403 cluster_block_exception'),
      expect.stringContaining('index_closed_exception'),
      expect.stringContaining('pipeline'),
    ]);
    await server.request('PUT', '/blocked/_settings', { 'index.blocks.write': false });
    await server.request('POST', '/closed/_open');
    await server.request('PUT', '/_ingest/pipeline/later', { processors: [] });
    await shipper.settled();
    for (const index of ['blocked', 'closed', 'ingested']) expect(await bodies(index), index).toEqual(['a', 'b']);
  });

  test('a data stream written to as an index says what to set, and drops nothing', async () => {
    const shipper = await startShipper({
      wrong: to('stream-wrong'),
      once: { ...to('stream-once', { exactlyOnce: true }), interceptors: [{ type: 'jsonDecode' }] },
      create: to('stream-create', { opType: 'create' }),
    });
    shipper.write(['{"n":1}']);
    for (const report of await shipper.until('the refusal', ({ failing }) => failing)) {
      expect(report.lastError?.message).toContain('set dataStream: true');
      expect(report.eventsDropped).toEqual({});
    }
  });

  test('with an ingest pipeline, a document that fails the whole request costs only itself', async () => {
    await server.request('PUT', '/_ingest/pipeline/empty', { processors: [] });
    const piped = (index: string) => to(index, { parameters: { pipeline: 'empty' }, codec: { type: 'raw' } });
    const good = Array.from({ length: 49 }, (_, n) => JSON.stringify({ n }));
    // OpenSearch takes a document's `_id` for the metadata, and stores it.
    const bad = { plain: 'not JSON', ...(kind === 'elasticsearch' && { id: '{"_id":"abc"}' }) };
    for (const [name, line] of Object.entries(bad)) {
      const shipper = await startShipper({ [name]: piped(`piped-${name}`) });
      shipper.write(good.toSpliced(20, 0, line));
      expect(await shipper.settled(), name).toMatchObject([{ eventsSent: 49, eventsDropped: { refused: 1 } }]);
      expect(await searchOpenSearch(server, `piped-${name}`), name).toHaveLength(49);
    }
  });

  test('lines wait for an index that cannot be created or written to as it is set up', async () => {
    const template = (properties: object) => ({ index_patterns: ['clash-*'], mappings: { properties } });
    await server.request('PUT', '/_template/flat', template({ host: { type: 'keyword' } }));
    await server.request('PUT', '/_template/nested', template({ 'host.name': { type: 'keyword' } }));
    await server.request('PUT', '/routed', { mappings: { _routing: { required: true } } });
    const shipper = await startShipper({
      clash: to('clash-1'),
      routed: to('routed', { exactlyOnce: true }),
      stream: to('stream-routed', { dataStream: true, parameters: { routing: 'a' } }),
      aliased: to('aliased-${fields.via}', { parameters: { require_alias: 'true' } }),
    });
    shipper.write(['a', 'b']);
    const reports = await shipper.until('the refusals', ({ failing }) => failing);
    expect(reports.map(({ lastError }) => lastError?.message)).toEqual([
      expect.stringContaining('templates'),
      expect.stringContaining('requires routing'),
      expect.stringContaining('allows no routing'),
      expect.stringContaining('index_not_found_exception'),
    ]);
    expect(reports.map(({ eventsDropped }) => eventsDropped)).toEqual([{}, {}, {}, {}]);
    await server.request('DELETE', '/_template/flat');
    await server.request('PUT', '/behind-alias', { aliases: { 'aliased-aliased': {} } });
    for (const index of ['clash-1', 'behind-alias']) await expect.poll(() => bodies(index)).toEqual(['a', 'b']);
  });

  test.runIf(kind === 'elasticsearch')('a wrong password drops nothing', async () => {
    const shipper = await startShipper({ wrong: to('guarded', { password: 'wrong-password' }) });
    shipper.write(['a']);
    const [report] = await shipper.until('the refusal', ({ failing }) => failing);
    expect(report.lastError?.message).toContain('check the credentials');
    expect(report.eventsDropped).toEqual({});
  });
});
