import { expect } from 'vitest';
import { idle, logConfig, openSearchSink, opensearch, search, shellPod, sink, test } from './support/index.ts';

test('a blocked sink in sinkRefs holds up no other, and catches up later', async ({ ns }) => {
  const [open, blocked] = [`${ns.name}-open`, `${ns.name}-blocked`];
  // More than fits in the batches that a sidecar holds, so the open sink has to read on past the blocked one.
  const count = 10_000;
  await opensearch.request('PUT', `/${blocked}`, { settings: { 'index.blocks.write': true } });
  await ns.apply(
    sink(open, openSearchSink(open)),
    sink(blocked, openSearchSink(blocked)),
    logConfig('app', { sinkRefs: [blocked, open], sources: [{ type: 'file', name: 'app', paths: ['/logs/*.log'] }] }),
  );
  await ns.apply(shellPod('app', `seq 1 ${count} >/logs/app.log\n${idle}`));

  const numbers = async (index: string) => (await search(index)).map(({ body }) => Number(body)).sort((a, b) => a - b);
  const all = Array.from({ length: count }, (_, index) => index + 1);
  await expect.poll(() => numbers(open), { interval: 2000 }).toEqual(all);
  await expect.poll(() => ns.logs('app')).toContain('cluster_block_exception');
  expect(await numbers(blocked)).toEqual([]);

  await opensearch.request('PUT', `/${blocked}/_settings`, { 'index.blocks.write': false });
  await expect.poll(() => numbers(blocked), { interval: 2000 }).toEqual(all);
  expect(await numbers(open)).toEqual(all);
});
