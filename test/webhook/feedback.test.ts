import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { eventLimits } from '../../webhook/feedback/event-writer.ts';
import { logConfigObject, podObject, sinkObject, startInstallation } from '../support/replicas.ts';

async function setUp(context, before = () => {}, values = {}) {
  const installation = await startInstallation(context, { values });
  const { fake, replica } = installation;
  before(fake);
  const [a, b] = [await replica(), await replica({ name: 'webhook-b' })];
  const messages = (reason) => fake.list('events').flatMap((event) => (event.reason === reason ? [event.message] : []));
  const status = () => fake.list('logconfigs')[0].status;
  const writes = () => fake.requests.filter((request) => /^(PATCH|PUT|POST events)/.test(request)).length;

  /** Reports the current config as applied, and leaves the poll open. */
  async function applied(webhook, { token }, errors = [], troubles = undefined) {
    const { revision } = (await webhook.poll(token)).body;
    webhook.poll(token, { revision, errors, troubles, waitSeconds: 50 }).catch(() => {});
  }

  /** Fails if the replicas go on writing. */
  const settled = () =>
    expect
      .poll(async () => {
        const before = writes();
        await sleep(300);
        return writes() - before;
      })
      .toBe(0);
  return { ...installation, a, b, messages, status, writes, applied, settled };
}

test('two replicas write one syncSuccess and one status, and only for sidecars that applied the config', async (context) => {
  const { fake, a, b, messages, status, applied, settled } = await setUp(context);
  await expect.poll(status).toMatchObject({ state: 'NoPods', ready: '0/0' });
  const [one, two] = [await a.createPod('web-1'), await a.createPod('web-2')];
  await a.poll(one.token);
  await expect.poll(status).toMatchObject({ state: 'Syncing', pods: 2, readyPods: 0 });
  expect(fake.list('events')).toEqual([]);

  await Promise.all([applied(a, one), applied(b, two)]);
  await expect.poll(status).toMatchObject({ state: 'Ready', ready: '2/2', message: { observedGeneration: 1 } });
  await expect.poll(() => messages('syncSuccess')).toEqual(['Sync type pod [web-1 web-2] success']);
  await settled();

  const [event] = fake.list('events');
  fake.remove({ kind: 'Pod', metadata: { name: 'webhook-b', namespace: 'tailcar' } });
  await expect.poll(status).toMatchObject({ state: 'Syncing', ready: '1/2' });
  await applied(a, two);
  await expect.poll(status).toMatchObject({ state: 'Ready', ready: '2/2' });
  await settled();
  expect(fake.list('events')).toEqual([event]);

  fake.put(sinkObject('main', { type: 'dev', printEvents: true }));
  await expect.poll(status).toMatchObject({ state: 'Syncing', ready: '0/2' });
  await applied(a, one);
  await expect.poll(() => messages('syncSuccess')).toContain('Sync type pod [web-1] success');
});

test('reports a broken config, a broken Sink, and what a sidecar cannot apply', async (context) => {
  const { fake, a, messages, status, applied } = await setUp(context);
  await applied(a, await a.createPod('web-1'), [{ id: 'lgc_shop_web', message: 'no CA file' }]);
  await expect.poll(() => messages('syncFailed')).toEqual(['Sync type pod [web-1] failed: no CA file']);
  await expect.poll(status).toMatchObject({ state: 'Degraded', message: { reason: expect.stringContaining('no CA') } });

  fake.put(sinkObject('main', { type: 'deev' }));
  await expect.poll(() => messages('syncFailed').join()).toMatch(/Sync Sink failed: .*"deev"/);
  await expect.poll(status).toMatchObject({ state: 'Invalid' });

  fake.put(logConfigObject('web', { sinkRef: 'absent' }));
  await expect.poll(() => messages('syncFailed').join()).toMatch(/Sync type pod failed: .*no Sink "absent".*last good/);
  expect(messages('syncSuccess')).toEqual([]);
});

test('names Pods that have no sidecar or need a restart, and types that are not served', async (context) => {
  const { fake, a, messages, status } = await setUp(context);
  await a.createPod('web-1');
  fake.put(podObject('missed'));
  fake.put(podObject('unwilling', { annotations: { 'sidecar.loggie.io/inject': 'false' } }));
  await expect
    .poll(() => messages('sidecarMissing'))
    .toEqual([expect.stringMatching(/^Pods \[missed\] have no sidecar/)]);
  await expect.poll(status).toMatchObject({ state: 'Degraded', pods: 2 });
  await expect.poll(() => a.registry.metrics()).toContain('tailcar_webhook_pods_without_sidecar 1');

  fake.put(logConfigObject('web', { source: { paths: ['/elsewhere/*.log'] } }));
  await expect.poll(() => messages('restartNeeded')).toEqual([expect.stringMatching(/^Pods \[web-1\].*\/elsewhere/)]);

  const { spec } = logConfigObject('nodes');
  fake.put({ kind: 'ClusterLogConfig', metadata: { name: 'nodes' }, spec: { ...spec, selector: { type: 'node' } } });
  await expect.poll(() => messages('typeNotServed')).toEqual([expect.stringContaining('does not serve type "node"')]);
});

test('names Pods that were there before their namespace opted in', async (context) => {
  const { fake, messages } = await setUp(context, (fake) => {
    fake.put(podObject('early', { namespace: 'bank' }));
    fake.put(logConfigObject('web', { namespace: 'bank' }));
  });
  fake.put({ kind: 'Namespace', metadata: { name: 'bank', labels: { 'sidecar.loggie.io/injection': 'enabled' } } });
  await expect.poll(() => messages('sidecarMissing')).toEqual([expect.stringContaining('[early]')]);
});

test('5,000 Pods cost a few writes and one short Event', async (context) => {
  const { messages, status, writes, settled } = await setUp(context, (fake) => {
    for (let index = 0; index < 5000; index++) fake.put(podObject(`web-${index}`));
  });
  await expect.poll(status).toMatchObject({ pods: 5000, message: { reason: expect.stringContaining('4995 more') } });
  await settled();
  const [message, ...others] = messages('sidecarMissing');
  expect(message.match(/web-\d+/g)).toHaveLength(eventLimits.namedPods);
  expect([message.includes(' ...]'), others]).toEqual([true, []]);
  expect(writes()).toBeLessThanOrEqual(4);
});

test("settles when the CRD is Loggie's, which keeps only the message", async (context) => {
  const { a, b, status, applied, settled } = await setUp(context, (fake) => {
    fake.prune = (object) => (object.status ? { ...object, status: { message: object.status.message } } : object);
  });
  await applied(a, await a.createPod('web-1'));
  await applied(b, await a.createPod('web-2'));
  await expect.poll(status).toMatchObject({ message: { reason: 'is valid and selects running Pods' } });
  await settled();
});

test('tells apart why a config has no Pods', async (context) => {
  const { fake, messages, status } = await setUp(context);
  const reason = () => status()?.message.reason;
  await expect.poll(reason).toBe('its selector matches no running Pod of its namespace');

  const silent = podObject('silent');
  silent.metadata.annotations = {};
  fake.put(silent);
  await expect.poll(reason).toMatch(/lack the annotation sidecar.loggie.io\/inject.*Pod template/);
  await expect.poll(() => messages('notOptedIn')).toEqual([expect.stringMatching(/^Pods \[silent\] are selected/)]);

  fake.put(podObject('silent', { spec: { os: { name: 'windows' } } }));
  await expect.poll(reason).toContain('does not run on Windows');

  fake.remove({ kind: 'Namespace', metadata: { name: 'shop' } });
  await expect.poll(reason).toBe('its namespace lacks the label sidecar.loggie.io/injection=enabled');
  expect(status().state).toBe('NoPods');
});

test("leaves Loggie's configs alone, until a Pod of their namespace asks for a sidecar", async (context) => {
  const objectSelector = { matchExpressions: [{ key: 'agent', operator: 'NotIn', values: ['loggie'] }] };
  const loggies = (namespace, labels = {}) => {
    const config = logConfigObject('loggie', { namespace, sink: 'type: sls' });
    return { ...config, metadata: { ...config.metadata, labels } };
  };
  const put = (fake) => [loggies('bank'), loggies('shop', { agent: 'loggie' })].map(fake.put);
  const { fake, a, messages, status, settled } = await setUp(context, put, { objectSelector });
  await expect.poll(status).toMatchObject({ state: 'NoPods' });
  await settled();
  expect([fake.list('logconfigs').map((one) => one.status?.state), fake.list('events')]).toEqual([
    ['NoPods', undefined, undefined],
    [],
  ]);
  expect(await a.registry.metrics()).toContain('tailcar_webhook_invalid_configs 0');

  fake.put(podObject('asking', { namespace: 'bank' }));
  await expect
    .poll(() => messages('namespaceNotEnabled'))
    .toEqual([expect.stringMatching(/^Pods \[asking\] ask for a sidecar, but the namespace lacks the label/)]);
  expect(messages('syncFailed')).toEqual([]);
});

test('names the Pods that read the same files of a volume', async (context) => {
  const { a, messages, status } = await setUp(context);
  for (const [name, claimName] of Object.entries({ 'web-1': 'logs', 'web-2': 'logs', 'web-3': 'own' })) {
    const containers = [{ name: 'app', volumeMounts: [{ name: 'd', mountPath: '/logs' }] }];
    await a.createPod(name, { spec: { containers, volumes: [{ name: 'd', persistentVolumeClaim: { claimName } }] } });
  }
  await expect.poll(status).toMatchObject({ state: 'Degraded', pods: 3 });
  await expect
    .poll(() => messages('sharedVolume'))
    .toEqual([expect.stringMatching(/^Pods \[web-1 web-2\] share the persistentVolumeClaim volume "d"/)]);
});

test('says that an older sidecar is not checked, and passes on none of a sidecar’s own words', async (context) => {
  const { fake, a, status, applied, settled } = await setUp(context);
  const pod = await a.createPod('web-1');
  await applied(a, pod);
  await expect
    .poll(status)
    .toMatchObject({ state: 'Ready', message: { reason: expect.stringContaining('older sidecars') } });

  const id = 'lgc_shop_web';
  await applied(
    a,
    pod,
    [],
    [
      { id, name: 'hunter2', cause: 'dns' },
      { id, name: 'app', container: 'app', cause: 'no-files', path: '/hunter2' },
      { id, name: 'main', cause: 'hunter2' },
    ],
  );
  await expect
    .poll(status)
    .toMatchObject({ state: 'Degraded', message: { reason: expect.stringContaining('"main" is failing') } });
  await settled();
  expect(JSON.stringify([status(), fake.list('events')])).not.toContain('hunter2');
});

test('misses no file while init containers run', async (context) => {
  const { fake, a, messages, status, applied, settled } = await setUp(context);
  const created = await a.createPod('web-1');
  fake.put({ ...created.pod, status: { phase: 'Pending' } });
  const trouble = { id: 'lgc_shop_web', name: 'app', container: 'app', cause: 'no-files', path: '/logs/*.log' };
  await applied(a, created, [], [trouble]);
  await expect.poll(status).toMatchObject({ state: 'Ready' });
  await settled();
  expect(messages('noFiles')).toEqual([]);

  const state = { running: { startedAt: new Date(Date.now() - 13_000).toISOString() } };
  fake.put({ ...created.pod, status: { phase: 'Running', containerStatuses: [{ name: 'app', state }] } });
  await expect.poll(() => messages('noFiles')).toHaveLength(1);
});
