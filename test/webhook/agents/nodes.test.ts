import { expect, test } from 'vitest';
import { agentConfigPath } from '../../../src/cluster/agent-protocol.ts';
import { tokenAudience } from '../../../src/cluster/sidecar-environment.ts';
import { startInstallation } from '../../support/replicas.ts';
import { clusterConfig, nodeObject, plainPod, startFleet } from './support.ts';

const syslog = { type: 'file', name: 'syslog', paths: ['/var/log/syslog'] };
const forNodes = (selector = {}, source = {}) =>
  clusterConfig('host', { type: 'node', ...selector }, [{ ...syslog, ...source }]);

test("a change of a Node's labels or of the selector answers the open poll", async (context) => {
  const { fake, one, two, status } = await startFleet(context);
  fake.put(forNodes({ nodeSelector: { pool: '*' } }));
  await expect.poll(status('clusterlogconfigs', 'host')).toMatchObject({ state: 'NoPods' });
  const labelled = await one.afterChange(() => fake.put(nodeObject('node-1', { pool: 'gpu' })));
  expect(labelled.body.pipelines).toMatchObject([
    {
      id: 'clgc_host',
      scope: 'node',
      sources: [{ name: 'syslog', inputs: [{ kind: 'hostFiles', paths: syslog.paths }] }],
    },
  ]);
  expect(await two.ids()).toEqual([]);
  const moved = await one.afterChange(() => fake.put(forNodes({ cluster: 'other' })));
  expect(moved.body).toMatchObject({ pipelines: [], keep: [] });
});

test("typeNodeFields: the source's win over the chart's, and both over fields", async (context) => {
  const typeNodeFields = { node: '${_k8s.node.name}', zone: 'unknown', config: '${_k8s.clusterlogconfig}' };
  const { fake, one } = await startFleet(context, { defaults: { typeNodeFields } });
  const facts = { addresses: [{ type: 'InternalIP', address: '10.0.0.7' }], nodeInfo: { architecture: 'arm64' } };
  fake.put(nodeObject('node-1', { 'topology.kubernetes.io/zone': 'b' }, facts));
  const own = {
    zone: '${_k8s.node.labels.topology.kubernetes.io/zone}',
    host: '${_k8s.node.addresses.InternalIP} ${_k8s.node.nodeInfo.architecture}',
    absent: '${_k8s.node.annotations.constructor}',
  };
  fake.put(forNodes({}, { typeNodeFields: own, fields: { node: 'mine', team: 'ops' } }));
  await expect
    .poll(async () => (await one.sources())[0]?.options.fields)
    .toEqual({ node: 'node-1', zone: 'b', config: 'host', host: '10.0.0.7 arm64', absent: '', team: 'ops' });
});

test('a path outside agent.hostPaths is left out, and the status names the value to change', async (context) => {
  const { fake, one, status } = await startFleet(context);
  fake.put(forNodes({}, { paths: ['/var/log/syslog', '/var/logs/a.log', '/{var/log,data/log}/*.log'] }));
  await expect.poll(status('clusterlogconfigs', 'host')).toMatchObject({
    state: 'Degraded',
    message: { reason: expect.stringContaining("add /data/log to the chart's agent.hostPaths") },
  });
  expect((await one.sources())[0].inputs[0].paths).toEqual(['/var/log/syslog', '/var/log/*.log']);
});

test('status and Events count the Nodes whose agents run the config', async (context) => {
  const { fake, one, two, status, messages } = await startFleet(context);
  const host = status('clusterlogconfigs', 'host');
  fake.put(forNodes());
  await expect.poll(host).toMatchObject({ state: 'Syncing', ready: '0/2' });
  await Promise.all([one.applied(), two.applied()]);
  await expect.poll(host).toMatchObject({ state: 'Ready', ready: '2/2' });
  await expect.poll(messages('syncSuccess')).toEqual(['Sync type node [node-1 node-2] success']);

  await two.applied({ troubles: [{ id: 'clgc_host', name: 'main', cause: 'refused' }] });
  await expect
    .poll(messages('sinkFailing'))
    .toEqual([expect.stringMatching(/^Nodes \[node-2\]: sink "main" is failing/)]);
  await two.applied({ errors: [{ id: 'clgc_host', message: 'no room' }] });
  await expect.poll(host).toMatchObject({ ready: '1/2', message: { reason: 'an agent cannot apply it: no room' } });
});

test('a node config is judged in full, but only where an agent would run it', async (context) => {
  const { webhook } = await startFleet(context);
  const verdict = async (config, replica = webhook) => JSON.stringify(await replica.review('validate', config));
  expect(await verdict(forNodes({}, { paths: ['stdout'] }))).toMatch(/"denial".*a node has no stdout/);
  expect(await verdict(forNodes({}, { typeNodeFields: ['a'] }))).toMatch(/"denial".*typeNodeFields/);
  expect(await verdict(forNodes({}, { typeNodeFields: { a: '${_k8s.node.nme}' } }))).toMatch(/^{"warnings".*node.name/);
  const tenants = { ...forNodes(), kind: 'LogConfig', metadata: { name: 'host', namespace: 'shop' } };
  expect(await verdict(tenants)).toMatch(/"denial".*only a ClusterLogConfig/);

  const foreign = { type: 'kubeEvent' };
  expect(await verdict(forNodes({}, foreign))).toMatch(/"denial".*run it in an aggregator/);
  expect(await verdict(forNodes({ cluster: 'loggie' }, foreign))).toMatch(/^{"warnings"/);
  const withoutAgents = await (await startInstallation(context)).replica();
  expect(await verdict(forNodes({}, foreign), withoutAgents)).toMatch(/^{"warnings".*agent.enabled/);
});

test('a broken edit leaves the last good version running, also through a new replica', async (context) => {
  const { fake, one, replica, status } = await startFleet(context);
  fake.put(forNodes());
  await expect.poll(one.ids).toEqual(['clgc_host']);
  fake.put(forNodes({}, { paths: [] }));
  await expect.poll(status('clusterlogconfigs', 'host')).toMatchObject({ state: 'Invalid' });
  expect(await one.ids()).toEqual(['clgc_host']);
  const { body } = await one.poll({}, await replica({ name: 'webhook-b' }));
  expect(body).toMatchObject({ pipelines: [], keep: ['clgc_host'] });
});

test("only an agent's own live Pod is sent a node's work, and a Pod that it serves is sent nothing", async (context) => {
  const { fake, webhook, one } = await startFleet(context);
  const ask = async ({ metadata }, path = agentConfigPath) =>
    (await webhook.post(path, {}, { token: fake.tokenFor(metadata, tokenAudience) })).status;
  const lookAlike = fake.put({ ...one.pod, metadata: { ...one.pod.metadata, uid: 'other', namespace: 'shop' } });
  const neighbour = fake.put(plainPod('tool', { namespace: 'tailcar' }));
  const served = fake.put(plainPod('web-1'));
  await expect.poll(one.ids).toEqual(['lgc_shop_web']);
  for (const pod of [lookAlike, neighbour, served]) {
    expect([await ask(pod), await ask(pod, '/v1/config')]).toEqual([403, 403]);
  }
  expect((await webhook.post(agentConfigPath, {})).status).toBe(401);
  expect((await one.poll({ revision: 7 })).status).toBe(400);
  expect((await one.afterChange(() => fake.remove(one.pod))).status).toBe(204);
  expect((await one.poll()).status).toBe(403);
});

test('a release without agents has no route for them and watches nothing more', async (context) => {
  const { fake, replica } = await startInstallation(context);
  expect((await (await replica()).post(agentConfigPath, {})).status).toBe(404);
  expect(fake.requests.filter((request) => /nodes|persistent|configmaps/.test(request))).toEqual([]);
});

test('agents find the CA in their ConfigMap', async (context) => {
  const { fake, certificates } = await startFleet(context);
  await expect.poll(() => fake.list('configmaps')[0].data).toEqual({ 'ca.crt': certificates.current().caBundle });
});
