// What one tenant can cost the others, through a real API server.
import { counterConfig, counterPod, expectFlowing, finishCounting } from './support/counter.ts';
import { hasSidecar, idle, kubectl, logConfig, openSearchSink, shellPod, sink, test } from './support/index.ts';

const source = (options) => [{ type: 'file', name: 'app', paths: ['/logs/*.log'], ...options }];

test.concurrent('dear configs are admitted, or refused by the name of a limit', async ({ ns, expect }) => {
  const apply = (sources) => ns.tryApply(logConfig('web', { sources, sink: { type: 'dev' } }));
  const excludeFiles = Array.from({ length: 3000 }, (_, index) => `(?i)\\pL${index}`);
  expect((await apply(source({ excludeFiles }))).stderr).toMatch(/denied.*limit of \d+/);
  expect((await apply('['.repeat(50_000))).stderr).toMatch(/denied.*deeper than the limit/);

  expect((await apply(source({ paths: [`/logs/${'*a'.repeat(8)}*b/x.log`] }))).exitCode).toBe(0);
  const pod = shellPod('web', idle, { volumes: [{ name: 'logs', emptyDir: {} }] });
  pod.spec.containers[0].volumeMounts = [{ name: 'logs', mountPath: `/logs/${'a'.repeat(50)}` }];
  await expect.poll(async () => hasSidecar(await ns.admit(pod))).toBe(true);
});

test.concurrent('neither a typo nor an emptied list widens a Sink', async ({ ns, expect }) => {
  const plain = sink(ns.name, { type: 'dev' });
  const apply = (spec) => ns.tryApply({ ...plain, spec: { ...plain.spec, ...spec } });
  expect((await apply({ allowedNamespace: ['bank'] })).stderr).toMatch(/denied.*did you mean "allowedNamespaces"/);
  expect((await apply({ allowedNamespaces: ['bank'] })).exitCode).toBe(0);
  for (const emptied of [{ allowedNamespaces: [] }, {}]) {
    expect((await apply(emptied)).stderr).toMatch(/denied.*removing the last entry/s);
  }
  expect((await apply({ allowedNamespaces: ['-'] })).exitCode).toBe(0);
});

test.concurrent("without its namespace's label a sidecar ships on, and gets edits again with it", async ({
  ns,
  expect,
}) => {
  await ns.apply(sink(ns.name, openSearchSink(ns.name)), counterConfig(ns, 'app'), counterPod('app'));
  await expectFlowing(ns, 'app');
  await kubectl('label', 'namespace', ns.name, 'sidecar.loggie.io/injection-');
  await expect.poll(() => ns.logs('app')).toContain('lacks the label');
  await ns.apply(sink(ns.name, openSearchSink(`${ns.name}-edited`)));
  await expectFlowing(ns, 'app');

  await kubectl('label', 'namespace', ns.name, 'sidecar.loggie.io/injection=enabled');
  await expectFlowing(ns, 'app', ['file', 'stdout'], `${ns.name}-edited`);
  await finishCounting(ns, 'app', `${ns.name}*`);
});
