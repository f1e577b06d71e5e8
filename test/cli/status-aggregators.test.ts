import { expect, test } from 'vitest';
import { checkOnward } from '../../cli/status/aggregator-checks.ts';
import { ClusterReader } from '../../cli/status/cluster-reader.ts';
import { assumedSettings, readConfigs } from '../../cli/status/configs.ts';
import { walkAggregators } from '../../cli/status/walk.ts';
import { aggregatorLabel } from '../../src/cluster/aggregator-environment.ts';
import { aggregatorConfig } from '../aggregator/support.ts';
import { startFaultyApi } from '../support/faulty-api.ts';
import { sinkObject } from '../support/replicas.ts';

test('tailcar status --aggregators goes from each config to each sink of each replica', async (context) => {
  const fake = await startFaultyApi();
  context.onTestFinished(() => fake.close());
  const source = { name: 'pods', container: '', paths: [], filesMatched: 0, lagBytes: 0, problems: [] };
  const counts = { linesRead: 3, eventsSent: 0, eventsRetried: 3, eventsDropped: {} };
  const lastError = { at: 'noon', message: 'HTTP 401' };
  const sinks = [{ name: 'main', type: 'http', sources: [source], ...counts, failing: true, lastError }];
  const report = { version: '1', config: { source: 'webhook' }, pipelines: [{ id: 'clgc_a', name: 'a', sinks }] };
  const request = async (method, path, options) =>
    path.endsWith('/proxy/status') ? report : fake.api.request(method, path, options);
  const cluster = new ClusterReader({ ...fake.api, request });
  const walk = () => walkAggregators(cluster);
  await expect(walk()).rejects.toThrow('there are no aggregators');

  const metadata = { name: 'tailcar-main', namespace: 'logs', labels: { [aggregatorLabel]: 'main' } };
  fake.put({ kind: 'Deployment', metadata });
  expect((await walk()).checks.slice(1)).toMatchObject([
    { state: 'warning', message: 'no config names the aggregator main' },
    { state: 'failed', message: 'main has no replica' },
  ]);

  fake.put(sinkObject('main', { type: 'dev' }));
  fake.put(aggregatorConfig('a'));
  for (const [name, state] of Object.entries({ up: { running: {} }, down: {} })) {
    const status = { containerStatuses: [{ name: 'aggregator', state }] };
    fake.put({ kind: 'Pod', metadata: { ...metadata, name }, spec: { containers: [{ name: 'aggregator' }] }, status });
  }
  const { checks, pods } = await walk();
  expect(checks.slice(1).map(({ message }) => message)).toEqual(['ClusterLogConfig a applies', 'main has 2 replicas']);
  expect(pods.map((pod) => pod.checks.map(({ state, link }) => `${state} ${link}`))).toEqual([
    ['ok aggregator', 'ok source', 'failed sink'],
    ['failed aggregator'],
  ]);
  expect(pods[0].checks[2].message).toContain('HTTP 401');

  const onward = await checkOnward(
    cluster,
    ['main', 'other'],
    await readConfigs(cluster, 'shop', assumedSettings({}, ['main'])),
  );
  expect(onward.flatMap(({ state, message }) => (state === 'failed' ? message : []))).toEqual([
    'main has no source for Pods',
    expect.stringMatching(/^up: main of pipeline a is failing/),
    'down: it is not running',
    'there is none called other',
  ]);
});
