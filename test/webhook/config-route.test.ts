import { expect, test } from 'vitest';
import { tokenAudience } from '../../src/cluster/sidecar-environment.ts';
import { logConfigObject, podObject, sinkObject, startInstallation } from '../support/replicas.ts';

async function setUp(context) {
  const installation = await startInstallation(context);
  const webhook = await installation.replica();
  const { pod, token } = await webhook.createPod('web-1');

  /** Makes a change while a poll is open, and resolves to the reply. */
  async function afterChange(change) {
    const { revision } = (await webhook.poll(token)).body;
    const reply = webhook.poll(token, { revision, waitSeconds: 50 });
    await expect.poll(() => webhook.holds(pod)).toBe(true);
    await change();
    return reply;
  }
  return { ...installation, webhook, pod, token, afterChange };
}

const namesIn = ({ body }) => body.pipelines.map(({ name }) => name);

test("sends each sidecar its own pipelines and nobody else's", async (context) => {
  const { fake, webhook, token } = await setUp(context);
  fake.put({ kind: 'Namespace', metadata: { name: 'bank', labels: { 'sidecar.loggie.io/injection': 'enabled' } } });
  fake.put(logConfigObject('web', { namespace: 'bank' }));
  fake.put(logConfigObject('cart'));
  const other = await webhook.createPod('web-1', { namespace: 'bank' });
  expect(namesIn(await webhook.poll(other.token))).toEqual(['bank-web']);
  expect(namesIn(await webhook.poll(token, { namespace: 'bank', name: 'web-1' }))).toEqual(['shop-web']);
});

test('answers 401 to a bad token and 400 to a bad poll', async (context) => {
  const { fake, webhook, pod, token } = await setUp(context);
  for (const bad of [
    undefined,
    fake.tokenFor(pod.metadata, 'another'),
    fake.tokenFor(pod.metadata, tokenAudience, { lifeSeconds: -1 }),
    fake.tokenFor(pod.metadata, tokenAudience, { accepted: false }),
    fake.tokenFor({ namespace: 'shop' }, tokenAudience),
  ]) {
    expect(await webhook.poll(bad)).toMatchObject({ status: 401, headers: { 'www-authenticate': 'Bearer' } });
  }
  expect(await webhook.poll(token, { revision: 7 })).toMatchObject({
    status: 400,
    body: { message: expect.stringContaining('revision') },
  });
  expect((await webhook.poll(token, { fromANewerSidecar: true })).status).toBe(200);
});

test('a flood of bad tokens is limited, and locks out neither admission nor a known sidecar', async (context) => {
  const { webhook, token } = await setUp(context);
  await webhook.poll(token);
  await expect.poll(async () => (await webhook.poll('bad')).status, { interval: 1 }).toBe(429);
  expect((await webhook.poll(token)).status).toBe(200);
  expect((await webhook.review('mutate', podObject('web-2'))).patch).toBeDefined();
});

test("refuses a Pod with no sidecar, and a deleted Pod's token even when a new Pod has its name", async (context) => {
  const { fake, webhook, pod, token, afterChange } = await setUp(context);
  const bare = fake.put(podObject('bare', { spec: { nodeName: 'node-1' } }));
  expect((await webhook.poll(fake.tokenFor(bare.metadata, tokenAudience))).status).toBe(403);
  expect((await afterChange(() => fake.remove(pod))).status).toBe(204);
  expect((await webhook.poll(token)).status).toBe(401);
  await webhook.createPod('web-1');
  expect((await webhook.poll(token)).status).toBe(401);
});

test('serves a Pod that the watch has not brought yet, with the addresses that the API lacks', async (context) => {
  const { fake, webhook, afterChange } = await setUp(context);
  await afterChange(() => fake.put(logConfigObject('web', { source: { typePodFields: { ip: '${_k8s.pod.ip}' } } })));
  fake.silenceWatches();
  const { token } = await webhook.createPod('web-2');
  const { body } = await webhook.poll(token, { podIp: '192.0.2.7' });
  expect(body.pipelines[0].sources[0].options.fields).toMatchObject({ podname: 'web-2', ip: '192.0.2.7' });
});

test('polls cause no API request', async (context) => {
  const { fake, webhook, token } = await setUp(context);
  const { revision } = (await webhook.poll(token)).body;
  fake.requests.length = 0;
  for (let poll = 0; poll < 30; poll++) expect((await webhook.poll(token, { revision })).status).toBe(204);
  expect(fake.requests.filter((request) => !/events|PATCH logconfigs/.test(request))).toEqual([]);
});

test('an open poll gets each edit of a Sink, Interceptor, Secret, LogConfig or the Pod', async (context) => {
  const { fake, pod, afterChange } = await setUp(context);
  const pipelineAfter = async (object) => (await afterChange(() => fake.put(object))).body.pipelines[0];
  const secret = (password) => ({
    kind: 'Secret',
    metadata: { name: 'es', namespace: 'tailcar', labels: { 'sidecar.loggie.io/secret': 'true' } },
    data: { password: btoa(password) },
  });
  const limit = (qps) => ({
    kind: 'Interceptor',
    metadata: { name: 'limit' },
    spec: { interceptors: `[{type: rateLimit, qps: ${qps}}]` },
  });
  fake.put(secret('first'));
  fake.put(limit(1));
  const sink = { type: 'http', url: 'http://127.0.0.1:1', username: 'u', password: '${_secret.es.password}' };
  expect((await pipelineAfter(sinkObject('main', sink))).sinks[0].options.password).toBe('first');
  expect((await pipelineAfter(secret('second'))).sinks[0].options.password).toBe('second');
  expect((await pipelineAfter(logConfigObject('web', { interceptorRef: 'limit' }))).interceptors[0].qps).toBe(1);
  expect((await pipelineAfter(limit(2))).interceptors[0].qps).toBe(2);
  expect(await pipelineAfter({ ...pod, metadata: { ...pod.metadata, labels: { app: 'other' } } })).toBeUndefined();
});

test('every replica gives one revision, and a new one says to keep a config that is broken', async (context) => {
  const { fake, webhook, replica, token } = await setUp(context);
  const { revision } = (await webhook.poll(token)).body;
  expect((await (await replica({ name: 'webhook-b' })).poll(token, { revision })).status).toBe(204);
  fake.put(logConfigObject('web', { sources: '[' }));
  const fresh = await replica({ name: 'webhook-c' });
  expect((await fresh.poll(token)).body).toMatchObject({ pipelines: [], keep: ['lgc_shop_web'] });
  expect(namesIn(await webhook.poll(token))).toEqual(['shop-web']);
});

test('a second poll ends the first, and a stopping replica ends them all', async (context) => {
  const { webhook, token, afterChange } = await setUp(context);
  expect((await afterChange(() => webhook.poll(token))).status).toBe(204);
  expect(await afterChange(() => webhook.close(100))).toMatchObject({ status: 204, headers: { connection: 'close' } });
});
