import { expect, onTestFinished } from 'vitest';
import { startBulkServer } from '../support/bulk-server.ts';
import { numbered, type Rig, test } from './rig.ts';

const MiB = 1024 ** 2;
const limits = { memoryBytes: 32 * MiB, descriptors: 1024 };
const many = (rig: Rig, count: number, setup = {}) =>
  Array.from({ length: count }, (_, index) => ({ ...rig.pipeline(setup), id: `p${index}`, name: `p${index}` }));
const lanes = (rig: Rig) => rig.collector.report().pipelines.map(({ sinks }) => sinks[0]);

test.for([
  ['short', 1000, 3000, 4.5 * MiB],
  ['long', 900_000, 6, 7.5 * MiB],
])('in an outage all pipelines together hold one budget of %s lines', async ([, size, count, most], { rig }) => {
  const other = await startBulkServer();
  onTestFinished(() => other.close());
  rig.write('a.log', numbered(1, count, 'x'.repeat(size)));
  rig.bulk.fault = () => ({ status: 503 });
  const setup = { queue: { batchBytes: 32 * MiB }, sink: { parallelism: 8 }, interceptors: [] };
  const healthy = rig.pipeline({ paths: ['/logs/*.txt'], sink: { hosts: [other.url] } });
  await rig.start([...many(rig, 16, setup), healthy], { limits });
  await expect.poll(() => lanes(rig).filter(({ failing }) => failing).length).toBeGreaterThan(1);
  rig.write('b.txt', ['unaffected']);
  await expect.poll(() => other.bodies()).toEqual(['unaffected']);
  expect(lanes(rig).reduce((sum, { linesRead }) => sum + linesRead * size, 0)).toBeLessThan(most);

  rig.bulk.fault = () => ({ status: 200, body: '{"errors":false}' });
  await expect.poll(() => lanes(rig).map(({ eventsSent }) => eventsSent)).toEqual([...Array(16).fill(count), 1]);
});

test('a pipeline for which there is no memory says so, and the others run', async ({ rig }) => {
  await rig.start([], { limits: { ...limits, memoryBytes: MiB } });
  await rig.edit(many(rig, 5));
  const errors = rig.collector.report().pipelines.map(({ error }) => error);
  expect(errors).toEqual([...Array(4), expect.stringContaining('would have 5 sources')]);
  rig.write('a.log', ['one']);
  await rig.arrived(4);
});
