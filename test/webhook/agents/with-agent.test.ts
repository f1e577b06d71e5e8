// A real replica and the real agent, which meet only through their contract.
import { writeFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { ClusterReader } from '../../../cli/status/cluster-reader.ts';
import { walkChain } from '../../../cli/status/walk.ts';
import { KubeError } from '../../../server/kube/api.ts';
import { agentEnv } from '../../../src/cluster/agent-environment.ts';
import { startNode } from '../../agent/node.ts';
import { logConfigObject, sinkObject } from '../../support/replicas.ts';
import { clusterConfig, plainPod, startFleet } from './support.ts';

test("a node's log and a Pod's files and stdout arrive, the last lines after the Pod is gone", async (context) => {
  const { fake, webhook, certificates, one, status } = await startFleet(context);
  const node = await startNode(context);
  writeFileSync(node.paths.caFile, certificates.current().caBundle);
  writeFileSync(node.paths.tokenFile, one.token);
  fake.put(sinkObject('main', node.sink.wire.options));
  fake.put(logConfigObject('web', { source: { paths: ['stdout', '/logs/*.log'] } }));
  fake.put(clusterConfig('host', { type: 'node' }, [{ type: 'file', name: 'syslog', paths: ['/var/log/syslog'] }]));
  const volumes = [{ name: 'logs', hostPath: { path: '/srv/logs' } }];
  const container = { volumeMounts: [{ name: 'logs', mountPath: '/logs', subPath: 'web' }] };
  const pods = [fake.put(plainPod('web-1')), fake.put(plainPod('web-2', { volumes, container }))];
  const [first, second] = pods.map(({ metadata }) => metadata.uid);
  const stdout = `/var/log/pods/shop_web-1_${first}/app/0.log`;
  node.write('/var/log/syslog', 'booted');
  node.write(`/var/lib/kubelet/pods/${first}/volumes/kubernetes.io~empty-dir/logs/a.log`, 'filed');
  node.write(`/var/lib/kubelet/pods/${second}/volume-subpaths/logs/app/0/a.log`, 'bound');
  node.print(stdout, 'printed');
  node.start({ [agentEnv.configUrl]: webhook.url });

  const arrived = () => Object.fromEntries(node.sink.events.map(({ body, fields }) => [body, fields?.podname ?? '']));
  await expect.poll(arrived).toEqual({ booted: '', filed: 'web-1', bound: 'web-2', printed: 'web-1' });
  await expect.poll(status('logconfigs', 'web')).toMatchObject({ state: 'Ready', ready: '2/2', byAgent: true });
  await expect.poll(status('clusterlogconfigs', 'host')).toMatchObject({ ready: '1/2' });

  node.sink.isDown = true;
  node.print(stdout, 'last');
  for (const pod of pods) fake.remove(pod);
  await expect.poll(status('logconfigs', 'web')).toMatchObject({ state: 'NoPods' });
  expect(status('logconfigs', 'web')().byAgent).toBeUndefined();
  node.sink.isDown = false;
  await expect.poll(() => node.sink.bodies().sort()).toEqual(['booted', 'bound', 'filed', 'last', 'printed']);
});

test("tailcar status tells a tenant who may not see the agents what the config's status says", async (context) => {
  const { fake, status } = await startFleet(context);
  fake.put(logConfigObject('web', { source: { paths: ['/app/*.log'] } }));
  fake.put(plainPod('web-1'));
  await expect.poll(status('logconfigs', 'web')).toMatchObject({ state: 'Degraded' });
  const request = (method, path, options) =>
    path.includes('/namespaces/shop/')
      ? fake.api.request(method, path, options)
      : Promise.reject(new KubeError(403, ''));
  const { ok, pods } = await walkChain(new ClusterReader({ ...fake.api, request }), 'shop', 'web-1');
  expect(ok).toBe(true);
  expect(pods[0].checks).toMatchObject([
    { link: 'config', state: 'ok' },
    { link: 'config', state: 'warning', message: expect.stringContaining('it is on no volume') },
    { link: 'agent', state: 'unknown' },
  ]);
});
