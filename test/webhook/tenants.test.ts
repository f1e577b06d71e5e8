// One tenant beside another, against real replicas.

import { Agent } from 'undici';
import { expect, test, vi } from 'vitest';
import { localCertificates } from '../../certs/issue.ts';
import { admissionReview, admit } from '../../cli/demo/admission-client.ts';
import { Catalog } from '../../src/cluster/resolve/catalog.ts';
import { tokenAudience } from '../../src/cluster/sidecar-environment.ts';
import { namespaceLimits } from '../../webhook/cluster/namespace-budget.ts';
import { ShareSpent } from '../../webhook/rations.ts';
import { pollsPerPod } from '../../webhook/routes/config.ts';
import { reviewValues } from '../../webhook/routes/review.ts';
import { Turns } from '../../webhook/turns.ts';
import { privateCa } from '../support/private-ca.ts';
import { logConfigObject, podObject, sinkObject, startInstallation } from '../support/replicas.ts';

const namespace = (name, injection) => ({
  kind: 'Namespace',
  metadata: { name, labels: injection && { 'sidecar.loggie.io/injection': injection } },
});
const login = { type: 'http', url: 'http://127.0.0.1:1', username: 'u', password: 'hunter2' };
const namesIn = ({ body }) => body.pipelines?.map(({ name }) => name);

function everywhere() {
  const { spec } = logConfigObject('web');
  return { kind: 'ClusterLogConfig', metadata: { name: 'all' }, spec };
}

test.for([
  ['has no label', 'bank', undefined, 'lacks the label'],
  ['has another value', 'bank', 'disabled', 'lacks the label'],
  ['is excluded', 'kube-system', 'enabled', 'excludeNamespaces'],
])('a Pod that only looks injected gets no config if its namespace %s', async ([, name, label, said], context) => {
  const { fake, replica } = await startInstallation(context, { sink: login });
  fake.put(namespace(name, label));
  fake.put(everywhere());
  const containers = [{ name: 'app' }, { name: 'tailcar', env: [{ name: 'TAILCAR_CONFIG_URL', value: 'x' }] }];
  const pod = fake.put(podObject('forged', { namespace: name, spec: { containers, nodeName: 'node-1' } }));
  const { status, body } = await (await replica()).poll(fake.tokenFor(pod.metadata, tokenAudience));
  expect({ status, body }).toEqual({ status: 403, body: { message: expect.stringContaining(said) } });
});

test('removing the label ends an open poll with no config, and restoring it brings back the same one', async (context) => {
  const { fake, replica } = await startInstallation(context);
  const webhook = await replica();
  const { pod, token } = await webhook.createPod('web-1');
  const { revision } = (await webhook.poll(token)).body;
  const open = webhook.poll(token, { revision, waitSeconds: 50 });
  await expect.poll(() => webhook.holds(pod)).toBe(true);
  fake.put(namespace('shop'));
  expect((await open).status).toBe(204);
  expect((await webhook.poll(token)).status).toBe(403);

  fake.put(namespace('shop', 'enabled'));
  const seen = new Set();
  const poll = async () => seen.add((await webhook.poll(token, { revision })).status).has(204);
  await expect.poll(poll).toBe(true);
  expect(seen).not.toContain(200);
});

test('LogConfigs are compiled only once their namespace opts in, and its first Pod waits for them', async (context) => {
  const { fake, replica } = await startInstallation(context);
  fake.put(everywhere());
  fake.put(logConfigObject('web', { namespace: 'bank', source: { paths: ['/own/*.log'] } }));
  const webhook = await replica();
  const compiled = () => fake.requests.filter((request) => request === 'GET logconfigs').length;
  const before = compiled();
  fake.put(namespace('bank', 'enabled'));
  const { pod, token } = await webhook.createPod('web-1', { namespace: 'bank' });
  expect(pod.spec.containers[0].volumeMounts.map(({ mountPath }) => mountPath)).toContain('/own');
  expect(namesIn(await webhook.poll(token))).toEqual(['all', 'bank-web']);
  expect(compiled()).toBe(before + 1);
});

test("a namespace's budget refuses the newest configs, at apply and when stored, on every replica alike", async (context) => {
  const { fake, replica } = await startInstallation(context);
  fake.put(namespace('bank', 'enabled'));
  const heavy = (name, minute) => {
    const config = logConfigObject('web', { namespace: 'bank' });
    config.spec.pipeline.name = 'x'.repeat(namespaceLimits.configBytes * 0.4);
    return { ...config, metadata: { namespace: 'bank', name, creationTimestamp: `2026-01-01T00:0${minute}:00Z` } };
  };
  const [oldest] = [heavy('c', 1), heavy('b', 2)].map(fake.put);
  const webhook = await replica();
  const { token } = await webhook.createPod('web-1', { namespace: 'bank' });
  expect((await webhook.review('validate', heavy('a', 3))).denial).toContain(
    'limit of 2097152 bytes for one namespace',
  );
  expect((await webhook.review('validate', heavy('b', 2))).denial).toBeUndefined();
  expect((await webhook.review('validate', logConfigObject('other'))).denial).toBeUndefined();

  fake.put(heavy('a', 3));
  const status = () => fake.list('logconfigs').find(({ metadata }) => metadata.name === 'a').status;
  await expect.poll(() => status()?.message.reason).toContain('for one namespace');
  for (const one of [webhook, await replica({ name: 'webhook-b' })]) {
    expect((await one.poll(token)).body).toMatchObject({ pipelines: [{ name: 'bank-b' }, { name: 'bank-c' }] });
  }
  fake.remove(oldest);
  await expect.poll(async () => namesIn(await webhook.poll(token))).toEqual(['bank-a', 'bank-b']);
});

test('short configs that compile to much count as that, and stay refused when their status is written', async (context) => {
  const { fake, replica } = await startInstallation(context);
  const paths = [1, 2, 3, 4].map((folder) => `/${folder}/{a,b,c,d,e,f,g,h}/{a,b,c,d,e,f,g,h}/${'x'.repeat(900)}`);
  for (const name of ['x1', 'x2', 'x3', 'x4', 'x5', 'x6']) fake.put(logConfigObject(name, { source: { paths } }));
  const webhook = await replica();
  const refused = () =>
    fake.list('logconfigs').filter(({ status }) => status?.message?.reason.includes('for one namespace'));
  await expect.poll(() => refused().map(({ metadata }) => metadata.name)).toEqual(['x5', 'x6']);
  const set = vi.spyOn(Catalog.prototype, 'set');
  context.onTestFinished(() => set.mockRestore());
  fake.put({ ...refused()[0], status: {} });
  await expect.poll(() => refused().length).toBe(2);
  expect(set.mock.calls.map(([{ metadata }]) => metadata.name)).not.toContain('x5');
  expect(namesIn(await webhook.poll((await webhook.createPod('web-1')).token))).toEqual(['shop-web']);
});

test('a request counts against the namespace that it names, unless a Pod sends it', async (context) => {
  const { fake, replica } = await startInstallation(context);
  const webhook = await replica();
  const run = vi.spyOn(Turns.prototype, 'run');
  context.onTestFinished(() => run.mockRestore());
  const charged = async () => {
    const review = admissionReview(podObject('web-1'));
    await webhook.post('/mutate', { ...review, request: { name: '"namespace":"other"', ...review.request } });
    return run.mock.calls.findLast(([, kind]) => kind === 'new Pods')[0];
  };
  expect(await charged()).toBe('shop');
  fake.put({ ...podObject('caller', { namespace: 'bank' }), status: { podIPs: [{ ip: '127.0.0.1' }] } });
  await expect.poll(charged).toBe('bank');
});

test('past its share, a config is refused with the reason, and a Pod is left to the failure policy', async (context) => {
  const webhook = await (await startInstallation(context)).replica();
  const run = vi.spyOn(Turns.prototype, 'run').mockRejectedValue(new ShareSpent('the configs'));
  context.onTestFinished(() => run.mockRestore());
  const review = admissionReview(logConfigObject('web'));
  expect((await webhook.post('/validate', review)).body.response).toEqual({
    uid: review.request.uid,
    allowed: false,
    status: { code: 429, message: expect.stringContaining('used up their share') },
  });
  expect((await webhook.post('/mutate', admissionReview(podObject('web-1')))).status).toBe(429);
});

test('admission served apart is not on the port of the sidecars, and can demand a client certificate', async (context) => {
  const { replica, certificates, useCertificate } = await startInstallation(context);
  const [own, foreign] = [await privateCa(), await privateCa('another CA')];
  const webhook = await replica({ admission: { clientCa: own.ca } });
  const url = await webhook.server.admissionApp.listen({ host: '127.0.0.1', port: 0 });
  const review = admissionReview(podObject('web-1'));
  const ask = ({ key, cert } = {}) => {
    const dispatcher = new Agent({ connect: { ca: certificates.current().caBundle, key, cert } });
    return admit(`${url}/mutate`, dispatcher, review).finally(() => dispatcher.destroy());
  };
  expect((await webhook.post('/mutate', review)).status).toBe(404);
  for (const isRenewed of [false, true]) {
    if (isRenewed) useCertificate((await localCertificates()).current());
    expect((await ask(await own.issue())).patch).toBeDefined();
    for (const other of [await foreign.issue(), undefined]) await expect(ask(other)).rejects.toThrow();
  }
});

test('a review of too many values is refused before it is parsed, but not one that has them in a string', async (context) => {
  const webhook = await (await startInstallation(context)).replica();
  const many = '{},'.repeat(reviewValues);
  expect(await webhook.post('/mutate', `[${many}`)).toMatchObject({
    status: 413,
    body: { message: expect.stringContaining(`limit of ${reviewValues} JSON values`) },
  });
  const { patch } = await webhook.review('mutate', podObject('web-1', { annotations: { notes: `\\"${many}` } }));
  expect(patch).toBeDefined();
});

test('a Pod that polls without pause is limited, and its neighbour is not', async (context) => {
  const webhook = await (await startInstallation(context)).replica();
  const [eager, calm] = [await webhook.createPod('web-1'), await webhook.createPod('web-2')];
  await webhook.poll(eager.token);
  for (let poll = 1; poll < pollsPerPod.burst; poll++) expect((await webhook.poll(eager.token)).status).toBe(200);
  await expect.poll(async () => (await webhook.poll(eager.token)).status, { interval: 1 }).toBe(429);
  expect((await webhook.poll(calm.token)).status).toBe(200);
});

test("what a sidecar reports reaches no Event or status with its config's Secret in it", async (context) => {
  const { fake, replica } = await startInstallation(context);
  const labels = { 'sidecar.loggie.io/secret': 'true' };
  const data = { own: btoa('hunter2'), other: btoa('swordfish') };
  fake.put({ kind: 'Secret', metadata: { name: 'es', namespace: 'tailcar', labels }, data });
  fake.put(sinkObject('main', { ...login, password: '${_secret.es.own}' }));
  fake.put(sinkObject('other', { ...login, password: '${_secret.es.other}' }));
  const webhook = await replica();
  const { token } = await webhook.createPod('web-1');
  const { revision } = (await webhook.poll(token)).body;
  await webhook.poll(token, { revision, errors: [{ id: 'lgc_shop_web', message: 'bad hunter2, or is it swordfish' }] });
  const said = () => JSON.stringify([fake.list('events'), fake.list('logconfigs')]);
  // Hiding a value that the Pod was never sent would confirm a guess.
  await expect.poll(said).toContain('bad [secret], or is it swordfish');
  expect(said()).not.toContain('hunter2');
});

test('an edit that drops the annotation which limits a Sink is refused, though its spec is the same', async (context) => {
  const webhook = await (await startInstallation(context)).replica();
  const open = sinkObject('main', login);
  const limited = {
    ...open,
    metadata: { name: 'main', annotations: { 'sidecar.loggie.io/allowed-namespaces': 'shop' } },
  };
  expect((await webhook.review('validate', open, limited)).denial).toContain('removing the last entry');
});
