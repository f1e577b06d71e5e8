import { afterAll, beforeAll, expect, test } from 'vitest';
import type { Backend } from '../cluster/backends/backend.ts';
import { startLoopbackBackend } from '../cluster/backends/loopback.ts';
import { searchOpenSearch } from '../cluster/backends/read.ts';
import { startShipper } from '../collector/sinks/shipper.ts';

let opensearch: Backend<'opensearch'>;
beforeAll(async () => {
  opensearch = await startLoopbackBackend('opensearch');
  await opensearch.request('PUT', '/_index_template/streams', { index_patterns: ['stream-*'], data_stream: {} });
});
afterAll(() => opensearch?.remove());

const to = (index: string, options: object = {}) => ({
  sink: { type: 'elasticsearch', hosts: [opensearch.address], index, ...options },
});
const bodies = async (index: string) => (await searchOpenSearch(opensearch, index)).map(({ body }) => body).sort();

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
  await shipper.writeThroughRestart(opensearch);
  const lines = shipper.lines.toSorted();
  for (const index of ['plain', 'by-dated-2*', 'stream-app'])
    expect([...new Set(await bodies(index))], index).toEqual(lines);
  for (const index of ['once', 'ids']) expect(await bodies(index), index).toEqual(lines);
});

test('documents that the server refuses are counted, and their neighbours are stored', async () => {
  const mappings = { properties: { n: { type: 'long' } } };
  for (const index of ['decoded', 'raw']) await opensearch.request('PUT', `/${index}`, { mappings });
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
    expect((await searchOpenSearch(opensearch, index)).map(({ n }) => n).sort()).toEqual([1, 2, 3]);
  }
});

test('lines wait for an operator to lift a block, open an index or add an ingest pipeline', async () => {
  await opensearch.request('PUT', '/blocked', { settings: { 'index.blocks.write': true } });
  await opensearch.request('PUT', '/closed');
  await opensearch.request('POST', '/closed/_close');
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
  await opensearch.request('PUT', '/blocked/_settings', { 'index.blocks.write': false });
  await opensearch.request('POST', '/closed/_open');
  await opensearch.request('PUT', '/_ingest/pipeline/later', { processors: [] });
  await shipper.settled();
  for (const index of ['blocked', 'closed', 'ingested']) expect(await bodies(index), index).toEqual(['a', 'b']);
});

test('a data stream written to as an index says what to set, and drops nothing', async () => {
  const shipper = await startShipper({ wrong: to('stream-wrong') });
  shipper.write(['a']);
  const [report] = await shipper.until('the refusal', ({ failing }) => failing);
  expect(report.lastError?.message).toContain('set dataStream: true');
  expect(report.eventsDropped).toEqual({});
});
