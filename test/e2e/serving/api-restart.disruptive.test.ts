import { counterConfig, counterPod, expectFlowing, finishCounting } from '../support/counter.ts';
import { hasSidecar, localCluster, openSearchSink, serverPods, sink, test } from '../support/index.ts';

test.skipIf(!localCluster)('edits and new Pods are served after the API server is killed', async ({ ns, expect }) => {
  const restarts = async () =>
    (await serverPods('webhook')).map(({ status }) => status.containerStatuses[0].restartCount);
  await ns.apply(sink(ns.name, openSearchSink(`${ns.name}-a`)), counterConfig(ns, 'web'), counterPod('web'));
  await expectFlowing(ns, 'web', ['file'], `${ns.name}-a`);
  const before = await restarts();

  await localCluster.restart('kube-apiserver');
  await ns.apply(sink(ns.name, openSearchSink(`${ns.name}-b`)), counterConfig(ns, 'late'));
  await expectFlowing(ns, 'web', ['file', 'stdout'], `${ns.name}-b`);
  await expect.poll(async () => hasSidecar(await ns.admit(counterPod('late')))).toBe(true);
  await finishCounting(ns, 'web', `${ns.name}-*`);
  expect(await restarts()).toEqual(before);
});
