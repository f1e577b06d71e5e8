import { counterConfig, counterPod, expectFlowing, finishCounting } from '../support/counter.ts';
import { idle, logConfig, openSearchSink, shellPod, sink, test } from '../support/index.ts';

const sources = [{ type: 'file', name: 'app', paths: ['/logs/*.log'] }];
const messagesOf = async (ns, wanted) =>
  (await ns.events()).flatMap(({ reason, message }) => (reason === wanted ? [message] : []));

test.concurrent('kubectl shows which Pods have applied a config, and which need a restart', async ({ ns, expect }) => {
  const pod = (name) => {
    const manifest = shellPod(name, `echo hello >/logs/a.log; ${idle}`);
    manifest.metadata.labels.app = 'web';
    return manifest;
  };
  await ns.apply(logConfig('web', { sources, sink: { type: 'dev' } }), ...['a', 'b', 'c'].map(pod));
  await expect.poll(() => messagesOf(ns, 'syncSuccess')).toEqual(['Sync type pod [a b c] success']);
  await expect.poll(async () => (await ns.logConfig('web')).status).toMatchObject({ state: 'Ready', readyPods: 3 });
  expect(await ns.kubectl('get', 'lgc')).toMatch(/^web .* 3 +3\/3 +Ready /m);
  expect(await ns.kubectl('describe', 'lgc', 'web')).toMatch(/Normal +syncSuccess .* Sync type pod \[a b c\] success/);

  const moved = [{ ...sources[0], paths: ['/elsewhere/*.log'] }];
  await ns.apply(logConfig('web', { sources: moved, sink: { type: 'dev' } }));
  await expect
    .poll(() => messagesOf(ns, 'restartNeeded'))
    .toEqual([expect.stringMatching(/^Pods \[a b c\].*elsewhere/)]);
  await expect.poll(async () => (await ns.logConfig('web')).status).toMatchObject({ state: 'Degraded', ready: '0/3' });
});

test.concurrent('a broken config is refused at apply by field and line, with a near match', async ({ ns, expect }) => {
  const broken = logConfig('web', {
    sources: '- name: app\n  type: fiel\n  paths: [/logs/a]\n',
    sink: { type: 'dev' },
  });
  const refusal = await ns.tryApply(broken);
  expect(refusal.exitCode).toBe(1);
  expect(refusal.stderr).toMatch(/spec\.pipeline\.sources\[0\]\.type \(line 2\): "fiel" .* "file"/);
  expect((await ns.tryApply(sink(ns.name, { type: 'elasticsearch' }))).stderr).toMatch(/denied .*hosts/);
  expect((await ns.apply(logConfig('web', { sources, sinkRef: 'later' }))).stderr).toMatch(
    /Warning: .*no Sink "later"/,
  );
});

test.concurrent('a config that breaks runs on in its last good version, and blocks no Pod', async ({ ns, expect }) => {
  const config = counterConfig(ns, 'web');
  const neverGood = logConfig('other', { sources, sinkRef: 'absent' });
  neverGood.spec.selector = config.spec.selector;
  await ns.apply(sink(ns.name, openSearchSink(ns.name)), config, neverGood, counterPod('web'));
  await expectFlowing(ns, 'web');

  config.spec.pipeline.sinkRef = 'absent';
  await ns.apply(config);
  await expect.poll(() => messagesOf(ns, 'syncFailed')).toContainEqual(expect.stringMatching(/absent.*last good/));
  await expect.poll(async () => (await ns.logConfig('web')).status.state).toBe('Invalid');
  await expectFlowing(ns, 'web');
  await finishCounting(ns, 'web');
});
