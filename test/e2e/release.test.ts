// The installed release, as far as it can be checked without disturbing it.
import { readFileSync } from 'node:fs';
import { counterConfig, counterPod, expectFlowing, finishCounting } from './support/counter.ts';
import { logConfig, openSearchSink, release, serverMetrics, sink, test } from './support/index.ts';

test.concurrent('a misspelt key is reported by name, in the resource and in its embedded YAML', async ({
  ns,
  expect,
}) => {
  const sources = [{ type: 'file', name: 'app', paths: ['/logs/*.log'], ignoreOlderr: '1h' }];
  const { stderr } = await ns.tryApply(logConfig('typo', { sources, sink: { type: 'dev' }, interceptorReff: 'x' }));
  expect(stderr).toMatch(/ignoreOlderr.*ignoreOlder\b/);
  expect(stderr).toMatch(/interceptorReff.*interceptorRef\b/);
});

test.concurrent('a Sink edited under a running Pod takes over with no loss, repeat or restart', async ({
  ns,
  expect,
}) => {
  await ns.apply(sink(ns.name, openSearchSink(ns.name)), counterConfig(ns, 'app'), counterPod('app'));
  await expectFlowing(ns, 'app');
  await ns.apply(sink(ns.name, openSearchSink(`${ns.name}-edited`)));
  await expectFlowing(ns, 'app', ['file', 'stdout'], `${ns.name}-edited`);
  await finishCounting(ns, 'app', `${ns.name}*`);
  expect((await ns.pod('app')).status.initContainerStatuses[0].restartCount).toBe(0);
});

test.concurrent('the manual lists the metrics that are served, and alerts and panels use only those', async ({
  ns,
  expect,
}) => {
  await ns.apply(sink(ns.name, openSearchSink(ns.name)), counterConfig(ns, 'app'), counterPod('app'));
  await expectFlowing(ns, 'app');
  const { ports } = (await ns.pod('app')).spec.initContainers[0];
  const { containerPort } = ports.find(({ name }) => name === 'tailcar-metrics');
  const texts = [
    await ns.podRequest('app', containerPort, '/metrics'),
    ...(await serverMetrics('webhook')),
    ...(await serverMetrics('relay')),
  ];
  const captures = (text: string, pattern: RegExp) =>
    [...new Set([...text.matchAll(pattern)].map((match) => match.slice(1).join(' ')))].sort();

  const served = captures(texts.join('\n'), /^# TYPE (tailcar_\w+) /gm);
  const listed = captures(readFileSync('docs/monitoring.md', 'utf8'), /`(tailcar_\w+)/g);
  expect(listed).toEqual(expect.arrayContaining(served));

  const queries = ['alerts', 'panels'].map((name) => readFileSync(`${release.chart}/files/${name}.yaml`, 'utf8'));
  const used = captures(queries.join().replaceAll('_bucket', ''), /\b(tailcar_\w+)/g);
  expect(used.length).toBeGreaterThan(10);
  expect(listed).toEqual(expect.arrayContaining(used));
});
