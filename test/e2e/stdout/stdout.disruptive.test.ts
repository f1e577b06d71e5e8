import { helmUpgrade, idle, localCluster, restart, scale, test } from '../support/index.ts';
import { appPod, arrival, bodies, configure, expectTicks, ticker } from './apps.ts';
import { findings } from './status-command.ts';

test('restarts of the relay and the kubelet lose and repeat nothing, and status names what is down', async ({
  ns,
  expect,
  onTestFinished,
}) => {
  onTestFinished(() => Promise.all([scale('relay', 2), scale('webhook', 2)]));
  await configure(ns, [{ paths: ['stdout'] }]);
  await ns.apply(appPod(`${ticker}; ${idle}`));
  await arrival(ns, 'tick 1');
  await restart('relay');
  await Promise.all([scale('relay', 0), scale('webhook', 0)]);
  await expect
    .poll(() => findings(ns), { interval: 2000 })
    .toMatchObject({
      exitCode: 1,
      namespace: expect.stringMatching(/^failed webhook: .*no ready replica/),
      app: expect.stringMatching(/failed source: stdout .*through the relay/),
    });
  await Promise.all([scale('relay', 2), scale('webhook', 2)]);
  const before = (await bodies(ns)).length;
  await arrival(ns, `tick ${before + 20}`);
  await localCluster?.restart('kubelet');
  await expect.poll(() => ns.exec('app', 'app', 'echo up').catch(() => '')).toBe('up');
  await expectTicks(ns);
  expect(await ns.logs('app')).not.toContain('gap');
});

test("the chart's values choose node mode, keep the runtime's wrapping, and turn on rootfs", async ({
  ns,
  expect,
  onTestFinished,
}) => {
  onTestFinished(() => helmUpgrade());
  await helmUpgrade({ stdout: { mode: 'node' }, parseStdout: false, rootFsCollectionEnabled: true });
  await configure(ns, [{ paths: ['stdout', '/app/*.log'] }]);
  await ns.apply(appPod(`echo wrapped; mkdir /app; echo filed > /app/a.log; ${idle}`));
  await expect.poll(() => bodies(ns)).toEqual([expect.stringMatching(/^\d{4}-\S+ stdout F wrapped$/), 'filed']);
});
