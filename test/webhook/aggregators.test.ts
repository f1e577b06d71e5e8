import { expect, test } from 'vitest';
import { aggregatorConfigPath } from '../../src/cluster/protocol.ts';
import { senderAudience } from '../../src/cluster/sidecar-environment.ts';
import { aggregatorConfig, devSource, startRelease } from '../aggregator/support.ts';
import { logConfigObject, sinkObject } from '../support/replicas.ts';

const idsOf = (member) => async () => (await member.config()).pipelines.map(({ id }) => id);

test("an aggregator is sent only its name's configs, and a sidecar none of them", async (context) => {
  const { fake, webhook, addPod } = await startRelease(context);
  const secret = { name: 'search', namespace: 'tailcar', labels: { 'sidecar.loggie.io/secret': 'true' } };
  fake.put({ kind: 'Secret', metadata: secret, data: { password: btoa('hunter2!') } });
  fake.put(
    sinkObject('search', { type: 'http', url: 'http://a', username: 'u', password: '${_secret.search.password}' }),
  );
  fake.put(aggregatorConfig('first', [devSource], { sinkRef: 'search' }));
  fake.put(aggregatorConfig('second', [devSource], {}, 'other'));
  const [main, other] = [await addPod('main-a'), await addPod('other-a', 'other')];
  await expect.poll(idsOf(main)).toEqual(['clgc_first']);
  await expect.poll(idsOf(other)).toEqual(['clgc_second']);
  expect((await main.config()).secrets).toEqual(['hunter2!']);
  const { body } = await webhook.poll((await webhook.createPod('web-1')).token);
  expect(body.pipelines.map(({ id }) => id)).toEqual(['lgc_shop_web']);
  expect(JSON.stringify([body, await other.config()])).not.toContain('hunter2!');

  const waiting = other.poll({ revision: (await other.config()).revision, waitSeconds: 50 });
  fake.put(aggregatorConfig('first', [devSource], {}, 'other'));
  expect((await waiting).body.pipelines).toHaveLength(2);
  expect(await idsOf(main)()).toEqual([]);
});

test("only a live Pod with an aggregator's account, in the release's namespace, gets in", async (context) => {
  const { fake, webhook, addPod } = await startRelease(context);
  const [copy, real] = [await addPod('main-a', 'main', 'shop'), await addPod('main-a')];
  const sidecar = await webhook.createPod('web-1');
  expect((await copy.poll()).status).toBe(403);
  expect((await webhook.post(aggregatorConfigPath, {}, { token: sidecar.token })).status).toBe(403);
  expect((await webhook.poll(real.token)).status).toBe(403);
  expect((await real.poll({ errors: 5 })).status).toBe(400);
  fake.remove(real.pod);
  await expect.poll(async () => (await real.poll()).status).toBe(403);
});

test('the token that a Pod shows to an aggregator opens nothing at the webhook', async (context) => {
  const { fake, webhook } = await startRelease(context);
  const { pod } = await webhook.createPod('web-1');
  const { sources } = pod.spec.volumes.find(({ projected }) => projected).projected;
  expect(sources[1].serviceAccountToken.audience).toBe(senderAudience);
  expect((await webhook.poll(fake.tokenFor(pod.metadata, senderAudience))).status).toBe(401);
});

test.for([
  [aggregatorConfig('a', [{ ...devSource, qps: 0 }]), 'qps'],
  [aggregatorConfig('a', [{ type: 'file', name: 'a', paths: ['/a.log'] }]), 'needs the selector type "node"'],
  [
    { ...aggregatorConfig('a'), kind: 'LogConfig', metadata: { name: 'a', namespace: 'shop' } },
    'only a ClusterLogConfig',
  ],
  ...['dev', 'grpc', 'kafka', 'franzKafka', 'kubeEvent', 'prometheusExporter', 'elasticsearch'].map((type) => [
    logConfigObject('a', { source: { type } }),
    type,
  ]),
])('admission refuses config %#, naming %s', async ([object, named], context) => {
  const { webhook } = await startRelease(context);
  expect((await webhook.review('validate', object)).denial).toContain(named);
});

test('the status says when no aggregator has the name, has no Pods, or has a failing sink', async (context) => {
  const { fake, webhook, addPod, status, messages } = await startRelease(context);
  fake.put(aggregatorConfig('stray', [{ type: 'sls' }], {}, 'mian'));
  fake.put(aggregatorConfig('trial'));
  const saying = (state, text) => ({ state, message: { reason: expect.stringContaining(text) } });
  await expect.poll(status('stray')).toMatchObject(saying('Unserved', 'aggregators has no "mian"'));
  await expect.poll(status('trial')).toMatchObject(saying('NoPods', 'the aggregator "main" has no Pods'));

  const member = await addPod('main-a');
  await expect.poll(status('trial')).toMatchObject({ ...saying('Syncing', 'some aggregators'), ready: '0/1' });
  const troubles = [{ id: 'clgc_trial', name: 'main', cause: 'denied' }];
  member.poll({ revision: (await member.config()).revision, waitSeconds: 50, troubles }).catch(() => {});
  await expect.poll(status('trial')).toMatchObject(saying('Degraded', 'does not accept the credentials'));
  await expect.poll(messages('sinkFailing')).toEqual([expect.stringContaining('[tailcar/main-a]')]);
  const metrics = await webhook.registry.metrics();
  for (const name of ['connected', 'expected']) {
    expect(metrics).toContain(`tailcar_webhook_aggregators_${name}{aggregator="main"} 1`);
  }
});

test('a broken edit leaves the last good version, and a replica that knows none says to keep it', async (context) => {
  const { fake, addPod, status, replica } = await startRelease(context);
  fake.put(aggregatorConfig('trial'));
  const member = await addPod('main-a');
  await expect.poll(idsOf(member)).toEqual(['clgc_trial']);
  const { revision } = await member.config();
  fake.put(aggregatorConfig('trial', [{ ...devSource, qps: 0 }]));
  await expect.poll(status('trial')).toMatchObject({ state: 'Invalid' });
  expect((await member.config()).revision).toBe(revision);
  const { body } = await (await replica({ name: 'webhook-b' })).post(aggregatorConfigPath, {}, { token: member.token });
  expect(body).toMatchObject({ pipelines: [], keep: ['clgc_trial'] });
});
