import { expect, test, vi } from 'vitest';
import { endedPodsPerNode } from '../../../webhook/agents/node-views.ts';
import { namespaceLimits } from '../../../webhook/agents/node-work.ts';
import { logConfigObject, sinkObject } from '../../support/replicas.ts';
import { clusterConfig, plainPod, startFleet } from './support.ts';

const both = { source: { paths: ['stdout', '/logs/*.log'] } };
const stdout = [{ type: 'file', name: 'out', paths: ['stdout'] }];
const names = (agent) => async () => (await agent.sources()).map(({ pod }) => pod.name).sort();

test("a Pod in any namespace is sent to its own node's agent, with a sidecar's fields", async (context) => {
  const { fake, one, two, status, messages } = await startFleet(context);
  fake.put(logConfigObject('web', { namespace: 'bank', ...both }));
  const { uid } = fake.put(plainPod('web-1', { namespace: 'bank' })).metadata;
  await expect.poll(one.ids).toEqual(['lgc_bank_web']);
  const { pipelines, pods } = await one.work();
  expect(pods).toEqual([uid]);
  expect(pipelines[0]).toMatchObject({ name: 'bank-web', scope: 'pods', tenant: 'bank' });
  const [{ name, inputs, options }] = pipelines[0].sources;
  const directory = `/var/lib/kubelet/pods/${uid}/volumes/kubernetes.io~empty-dir/logs`;
  expect(name).toBe('web-1-app-app');
  expect(inputs).toEqual([
    {
      kind: 'podFiles',
      paths: ['/logs/*.log'],
      mounts: [{ mountPath: '/logs', locations: [{ directory, subPath: '' }] }],
    },
    { kind: 'podStdout', directory: `/var/log/pods/bank_web-1_${uid}/app`, parse: true },
  ]);
  expect(options.fields).toEqual({
    logconfig: 'web',
    namespace: 'bank',
    nodename: 'node-1',
    podname: 'web-1',
    containername: 'app',
  });
  expect(await two.ids()).toEqual([]);

  fake.remove(logConfigObject('web'));
  await expect.poll(status('logconfigs', 'web')).toMatchObject({ ready: '0/1' });
  await one.applied();
  await expect.poll(status('logconfigs', 'web')).toMatchObject({ state: 'Ready', ready: '1/1' });
  await expect.poll(messages('syncSuccess')).toEqual(['Sync type pod [web-1] success']);
});

test("one Pod's coming, ending and going changes no other's source, and replicas agree", async (context) => {
  const { fake, one, replica } = await startFleet(context);
  fake.put(plainPod('web-1'));
  await expect.poll(names(one)).toEqual(['web-1']);
  const [first] = await one.sources();
  const sourcesAfter = async (change) => (await one.afterChange(change)).body.pipelines[0].sources;
  expect(await sourcesAfter(() => fake.put(plainPod('web-2')))).toContainEqual(first);
  expect((await one.poll({}, await replica({ name: 'webhook-b' }))).body).toEqual((await one.poll()).body);
  expect(await sourcesAfter(() => fake.put(plainPod('web-2', { status: { phase: 'Succeeded' } })))).toMatchObject([
    first,
    { pod: { name: 'web-2', ended: true } },
  ]);
  expect(await sourcesAfter(() => fake.remove(plainPod('web-2')))).toEqual([first]);
});

test.for([
  [{ enabled: true, namespaces: ['bank'] }, ['bank']],
  [{ enabled: true, excludeNamespaces: ['bank'] }, ['shop']],
  [{ enabled: false }, []],
])('podLogs %j serves %j', async ([podLogs, served], context) => {
  const { fake, one, replica } = await startFleet(context, { agent: { podLogs } });
  fake.put(clusterConfig('all', { type: 'pod' }, stdout));
  for (const namespace of ['bank', 'shop']) fake.put(plainPod(namespace, { namespace, app: 'any' }));
  const { body } = await one.poll({}, await replica({ name: 'webhook-b' }));
  expect(body.pipelines.flatMap(({ sources }) => sources.map(({ pod }) => pod.name))).toEqual(served);
});

test.for([
  ['relay', ['files', 'relay'], []],
  ['agent', ['files'], ['podStdout']],
])('with stdout.mode %s each input of an injected Pod has one owner', async ([mode, sidecars, agents], context) => {
  const { fake, webhook, one, status } = await startFleet(context, { stdout: { mode } });
  fake.put(logConfigObject('web', both));
  await expect.poll(status('logconfigs', 'web')).toMatchObject({ message: { observedGeneration: 2 } });
  const { pod, token } = await webhook.createPod('web-1');
  await expect.poll(status('logconfigs', 'web')).toMatchObject({ pods: 1 });
  const kinds = ({ pipelines }) => pipelines.flatMap(({ sources }) => sources[0].inputs.map(({ kind }) => kind));
  expect(kinds((await webhook.poll(token)).body)).toEqual(sidecars);
  expect(kinds(await one.work())).toEqual(agents);
  expect(pod.spec.volumes.filter(({ hostPath }) => hostPath)).toEqual([]);
});

test("a shared config sends a namespace's lines, and its node the credentials, only where a Sink allows", async (context) => {
  const { fake, one, two } = await startFleet(context);
  const vault = sinkObject('vault', { type: 'dev' });
  fake.put({ ...vault, spec: { ...vault.spec, allowedNamespaces: ['bank'] } });
  fake.put(clusterConfig('all', { type: 'pod' }, stdout, { sinkRefs: ['vault'] }));
  fake.put(plainPod('bank', { namespace: 'bank', app: 'any' }));
  fake.put(plainPod('shop-1', { app: 'any' }));
  fake.put(plainPod('shop-2', { app: 'any', node: 'node-2' }));
  const routes = (agent) => async () =>
    Object.fromEntries((await agent.sources()).map(({ pod, withoutSinks }) => [pod.name, withoutSinks ?? []]));
  await expect.poll(routes(one)).toEqual({ bank: [], 'shop-1': ['vault'] });
  await expect.poll(async () => (await two.work()).pipelines[0]?.sinks.map(({ name }) => name)).toEqual(['main']);
});

test.for([
  [{ source: { fieldsFromEnv: { a: 'HOME' } } }, 'fieldsFromEnv'],
  [{ sinkRef: '', sink: '{type: file, filename: /logs/out}' }, 'file'],
  [{ interceptors: '[{type: transformer, actions: [{action: "fmt(a)", pattern: "${_env.HOME}"}]}]' }, '_env'],
])('a LogConfig with %j is not sent to an agent, and its status says why', async ([parts, why], context) => {
  const { fake, one, status } = await startFleet(context);
  fake.put(logConfigObject('web', parts));
  fake.put(plainPod('web-1'));
  await expect
    .poll(status('logconfigs', 'web'))
    .toMatchObject({ state: 'Degraded', message: { reason: expect.stringMatching(`${why}.*sidecar`) } });
  expect(await one.work()).toMatchObject({ pipelines: [], keep: [] });
});

test("a claim is read once it is bound, in its PersistentVolume's directory", async (context) => {
  const { fake, one, status } = await startFleet(context);
  const volume = (claim) => ({
    kind: 'PersistentVolume',
    metadata: { name: 'pv-7' },
    spec: { csi: { driver: 'disk' }, claimRef: claim },
  });
  fake.put(volume({ namespace: 'bank', name: 'data' }));
  fake.put({
    kind: 'PersistentVolumeClaim',
    metadata: { name: 'data', namespace: 'shop' },
    spec: { volumeName: 'pv-7' },
  });
  const volumes = [{ name: 'logs', persistentVolumeClaim: { claimName: 'data' } }];
  const { uid } = fake.put(plainPod('web-1', { volumes })).metadata;
  await expect
    .poll(status('logconfigs', 'web'))
    .toMatchObject({ message: { reason: expect.stringContaining('not bound') } });
  const { body } = await one.afterChange(() => fake.put(volume({ namespace: 'shop', name: 'data' })));
  expect(body.pipelines[0].sources[0].inputs[0].mounts[0].locations).toEqual([
    { directory: `/var/lib/kubelet/pods/${uid}/volumes/kubernetes.io~csi/pv-7/mount`, subPath: '' },
  ]);
});

test('one namespace cannot fill an agent, and of the ended Pods only the last are sent', async (context) => {
  const { fake, one, status } = await startFleet(context);
  const last = `many-${namespaceLimits.logConfigs + 10}`;
  for (let index = 10; index <= namespaceLimits.logConfigs + 10; index++) {
    fake.put(logConfigObject(`many-${index}`));
    const pod = plainPod(`many-${index}`, { app: `many-${index}` });
    fake.put({ ...pod, metadata: { ...pod.metadata, creationTimestamp: `2026-01-01T00:00:${index}Z` } });
  }
  await expect
    .poll(status('logconfigs', last))
    .toMatchObject({ message: { reason: expect.stringContaining('at most 32 LogConfigs') } });

  fake.put(logConfigObject('web', { namespace: 'bank' }));
  for (let index = 0; index <= endedPodsPerNode; index++) {
    const terminated = { exitCode: 0, finishedAt: new Date(index * 1000).toISOString() };
    const ended = { phase: 'Succeeded', containerStatuses: [{ name: 'app', state: { terminated } }] };
    fake.put(plainPod(`job-${index}`, { namespace: 'bank', status: ended }));
  }
  await expect.poll(names(one)).toContain(`job-${endedPodsPerNode}`);
  expect(await names(one)()).toHaveLength(namespaceLimits.logConfigs + endedPodsPerNode);
  expect(await names(one)()).not.toContain('job-0');
});

test('admission does not ask for an annotation where the agent reads, but names what the agent ignores', async (context) => {
  const { webhook } = await startFleet(context);
  expect((await webhook.review('mutate', plainPod('web-1'))).warnings).toEqual([]);
  const source = { watcher: { readFromTail: true, scanTimeInterval: '1s' } };
  expect((await webhook.review('validate', logConfigObject('web', { source }))).warnings).toEqual([
    expect.stringMatching(/scanTimeInterval.*has no effect on the Pods that an agent reads/),
  ]);
});

test("a Pod on a node with no agent is named, once that is more than a rollout's moment", async (context) => {
  const { fake, status, webhook } = await startFleet(context);
  fake.put(plainPod('web-1', { node: 'tainted' }));
  await expect.poll(status('logconfigs', 'web')).toMatchObject({ state: 'Syncing', ready: '0/1' });
  vi.useFakeTimers({ toFake: ['Date'], now: Date.now() + 60_000, shouldAdvanceTime: true });
  context.onTestFinished(() => void vi.useRealTimers());
  await expect
    .poll(status('logconfigs', 'web'))
    .toMatchObject({ state: 'Degraded', message: { reason: expect.stringContaining('agent.tolerations') } });
  expect(await webhook.registry.metrics()).toContain('tailcar_webhook_pods_without_agent 1');
});
