// The parts of the sources that run on one replica. test/e2e/source-sole.standalone.test.ts has the real servers.
import fc from 'fast-check';
import { expect } from 'vitest';
import { parseJson } from '../../../src/collector/events/json.ts';
import { advance } from '../../../src/collector/sources/elasticsearch/cursor.ts';
import { parseFamilies } from '../../../src/collector/sources/prometheus/text-format.ts';
import { startRecordingServer } from '../../support/recording-server.ts';
import { test } from '../rig.ts';
import { closing } from '../sinks/support.ts';
import { configProblems, reading, sourceProblems } from './feed-rig.ts';

const start = { version: 1, basis: '', seen: [] };

test('a cursor gives each document once, however they tie and whenever they are added', () => {
  const rounds = fc.array(fc.record({ steps: fc.array(fc.nat(1)), size: fc.integer({ min: 1, max: 4 }) }));
  const property = fc.property(rounds, (given) => {
    const stored = [];
    const read = [];
    let [cursor, time] = [start, 0];
    for (const { steps, size } of [...given, { steps: [], size: 1000 }]) {
      for (const step of steps) {
        time += step;
        // Ties come back in no fixed order.
        stored.unshift({ _index: 'a', _id: `${stored.length}`, sort: [time] });
      }
      const [after] = JSON.parse(cursor.after ?? '[-1]');
      const isNew = ({ _id, sort }) => sort[0] > after && !cursor.seen.some(([, id]) => id === _id);
      const hits = stored
        .filter(isNew)
        .sort((a, b) => a.sort[0] - b.sort[0])
        .slice(0, size);
      read.push(...hits.map(({ _id }) => _id));
      ({ cursor } = advance(cursor, hits, [true]));
    }
    expect(read.sort()).toEqual(stored.map(({ _id }) => _id).sort());
  });
  fc.assert(property, { seed: 1, numRuns: 200 });
});

test('a cursor tells nanoseconds apart, does not go back for a late document, and bounds what it remembers', () => {
  const hit = (_id: string, sort: string) => ({ _index: 'a', _id, sort: parseJson(sort) });
  const hits = [
    hit('1', '[1800000000000000001,"b"]'),
    hit('2', '[1800000000000000003,"b"]'),
    hit('late', '[1800000000000000002,"a"]'),
  ];
  expect(advance(start, hits, [true, false]).cursor).toMatchObject({
    after: '[1800000000000000001,"b"]',
    last: '[1800000000000000003,"b"]',
    seen: [
      ['a', '2'],
      ['a', 'late'],
    ],
  });
  const ties = Array.from({ length: 10_000 }, (_, id) => hit(`document ${id}`, '[7]'));
  expect(advance(start, ties, [true])).toMatchObject({ mayHaveSkipped: true, cursor: { after: '[7]', seen: [] } });
});

test('metrics are read as prom2json gives them', () => {
  const text = [
    '# HELP up Is it\\nup? \\\\',
    '# TYPE up gauge',
    '# a comment',
    'up { path="C:\\\\a}\\",b" , __proto__="x", } 1234567 1700000000000\r',
    'up{} -Inf',
    'plain_count 0.00001',
    '# TYPE took summary',
    'took{quantile="0.50",a="1"} NaN',
    'took_count{a="1"} 2e6',
    'took_sum{a="1"} 123456.5',
    '# TYPE unused counter',
  ].join('\n');
  const [timestamp_ms, odd] = ['5', JSON.parse('{"path":"C:\\\\a}\\",b","__proto__":"x"}')];
  expect(parseFamilies(text, 5, {})).toEqual([
    {
      ...{ name: 'up', help: 'Is it\nup? \\', type: 'GAUGE' },
      metrics: [
        { labels: odd, timestamp_ms, value: '1.234567e+06' },
        { timestamp_ms, value: '-Inf' },
      ],
    },
    { name: 'plain_count', help: '', type: 'UNTYPED', metrics: [{ timestamp_ms, value: '1e-05' }] },
    {
      ...{ name: 'took', help: '', type: 'SUMMARY' },
      metrics: [{ labels: { a: '1' }, timestamp_ms, quantiles: { '0.5': 'NaN' }, count: '2000000', sum: '123456.5' }],
    },
  ]);
});

test.for(['<html>', 'up', 'up{a="1} 1', 'up{a=1} 1', 'up one', 'up{a="1" b="2"} 1', '# TYPE up odd'])(
  '%s is no metric',
  (line) => {
    expect(() => parseFamilies(`ok 1\n${line}`, 0, {})).toThrow(/^line 2 is not/);
  },
);

test('a scrape that fails is counted and named, and holds up no other exporter', async ({ rig }) => {
  let answer = { status: 401, body: '' };
  const exporter = await closing(
    startRecordingServer(({ path }) => (path === '/good' ? { status: 200, body: 'up 1\n' } : answer)),
  );
  const endpoints = [`${exporter.url}/bad?key=hunter2`, `${exporter.url}/good`];
  await rig.start(
    reading(rig, {
      type: 'prometheusExporter',
      endpoints,
      toJson: true,
      interval: '20ms',
      timeout: '1m',
      bearerToken: 'token',
    }),
  );
  await expect.poll(() => sourceProblems(rig)).toMatch(/cannot scrape http:.*\/bad: HTTP 401/);
  answer = { status: 200, body: '<html>' };
  await expect.poll(() => sourceProblems(rig)).toContain('line 1 is not');
  answer = { status: 200, body: '' };
  await expect.poll(() => sourceProblems(rig)).toBe('');
  expect(rig.lane().gaps.vanished).toBeGreaterThanOrEqual(2);
  expect(new Set((await rig.stop()).map((body) => JSON.parse(body)[0].name))).toEqual(new Set(['up']));
  expect(exporter.requests[0]).toMatchObject({ method: 'GET', headers: { authorization: 'Bearer token' } });
  expect(JSON.stringify(rig.messages)).not.toContain('hunter2');
});

test('a reply that is no search result is named', async ({ rig }) => {
  const server = await closing(startRecordingServer(() => ({ status: 200, body: '<html>Sign in' })));
  await rig.start(
    reading(rig, { type: 'elasticsearch', hosts: [server.url], indices: ['a/b'], sortBy: [{ fields: 'at' }] }),
  );
  await expect.poll(() => sourceProblems(rig)).toContain('not with the result of a search');
  expect(server.requests[0].path).toMatch(/^\/a%2Fb\/_search/);
});

const search = { type: 'elasticsearch', hosts: ['search:9200'], indices: ['a'], sortBy: [{ fields: 'at' }] };
const exporter = { type: 'prometheusExporter', endpoints: ['http://app/metrics'] };

test.for([
  [{ ...search, query: '{"term"' }, /^error query/],
  [{ ...search, query: '[]' }, /^error query.*JSON object/],
  [{ ...search, db: { indexPrefix: 'x' } }, /^warning db/],
  [{ ...exporter, labels: { a: 'b' } }, /^error .*needs toJson/],
  [{ ...exporter, toJson: true, labels: { a: '${pod}' } }, /^error labels.*no field/],
  [{ ...exporter, interval: 30 }, /^error interval.*with its unit/],
  [{ type: 'kubeEvent', electionNamespace: '../secrets' }, /^error electionNamespace/],
  [{ type: 'kubeEvent', electionKey: 'A/b' }, /^error electionKey/],
] as const)('%j is reported', ([source, problem]) => {
  expect(configProblems(source)).toEqual([expect.stringMatching(problem)]);
});
