import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { admissionReview } from '../../cli/demo/admission-client.ts';
import { logConfigObject, podObject, startInstallation } from '../support/replicas.ts';

async function setUp(context) {
  const installation = await startInstallation(context);
  return { ...installation, webhook: await installation.replica() };
}

test('answers a review with its uid and a base64 JSON Patch, and counts it', async (context) => {
  const { webhook } = await setUp(context);
  const review = admissionReview(podObject('web-1'));
  const { status, body } = await webhook.post('/mutate?timeout=10s', review);
  expect([status, body.apiVersion, body.kind]).toEqual([200, 'admission.k8s.io/v1', 'AdmissionReview']);
  expect(body.response).toMatchObject({ uid: review.request.uid, allowed: true, patchType: 'JSONPatch' });
  expect(JSON.parse(atob(body.response.patch))).toContainEqual(
    expect.objectContaining({ path: '/spec/initContainers' }),
  );
  const metrics = await webhook.registry.metrics();
  expect(metrics).toContain('tailcar_webhook_admissions_total{hook="mutate",result="injected",reason=""} 1');
  expect(metrics).toContain('tailcar_webhook_admission_duration_seconds_count{hook="mutate"} 1');
  expect(metrics).toMatch(/^tailcar_certificate_expiry_timestamp_seconds \d{10}$/m);
});

test('refuses a malformed review with 400 on both hooks', async (context) => {
  const { webhook } = await setUp(context);
  const good = admissionReview(podObject('web-1'));
  const bodies = ['', '{', 'null', [], {}, { ...good, request: null }, { ...good, apiVersion: 'v1' }];
  for (const hook of ['/mutate', '/validate']) {
    for (const body of bodies) expect((await webhook.post(hook, body)).status).toBe(400);
  }
  const { body } = await webhook.post('/mutate', { ...good, request: { ...good.request, uid: undefined } });
  expect(body.message).toContain('request.uid');
});

test('takes the largest object that the API server does, and refuses a larger body', async (context) => {
  const { webhook } = await setUp(context);
  const padded = (mebibytes) => ({ ...podObject('web-1'), future: 'x'.repeat(mebibytes * 1024 ** 2) });
  expect((await webhook.review('mutate', padded(3))).patch).toBeDefined();
  // The refusal comes while the body is still being sent, so the sender may see only the closed connection.
  const refused = await webhook.post('/mutate', admissionReview(padded(8))).catch(() => ({ status: 413 }));
  expect(refused.status).toBe(413);
  expect(await webhook.registry.metrics()).toContain('hook="mutate",result="malformed",reason=""} 1');
});

test('lets through unchanged what it cannot read or is not meant for', async (context) => {
  const { webhook } = await setUp(context);
  const unreadable = await webhook.review('mutate', { ...podObject('web-1'), spec: { containers: 7 } });
  expect(unreadable).toEqual({ warnings: [expect.stringContaining('spec.containers')] });
  expect(await webhook.review('mutate', podObject('web-1'), podObject('web-1'))).toEqual({ warnings: [] });
  expect(await webhook.review('mutate', { kind: 'Service' })).toEqual({ warnings: [] });
});

test('warns when no config selects a Pod, but first gives one that was just applied time to arrive', async (context) => {
  const { fake, webhook } = await setUp(context);
  const pod = podObject('late-1', { app: 'late' });
  expect(await webhook.review('mutate', pod)).toEqual({ warnings: [expect.stringContaining('no LogConfig')] });
  // The time given is short, so a loaded machine may need another try.
  let attempt = 0;
  const patchWithLateConfig = async () => {
    const app = `late-${attempt++}`;
    const admission = webhook.review('mutate', podObject(app, { app }));
    await sleep(100);
    fake.put(logConfigObject(app));
    return (await admission).patch;
  };
  await expect.poll(patchWithLateConfig).toBeDefined();
});

test('reads a namespace that the watch has not brought yet', async (context) => {
  const { fake, webhook } = await setUp(context);
  fake.silenceWatches();
  fake.put({ kind: 'Namespace', metadata: { name: 'plain' } });
  const { warnings } = await webhook.review('mutate', podObject('web-1', { namespace: 'plain' }));
  expect(warnings).toEqual([expect.stringContaining('lacks the label')]);
});

test('denies a broken config by field and line, warns of the rest, and lets an unchanged spec pass', async (context) => {
  const { webhook } = await setUp(context);
  const broken = logConfigObject('web', { sources: '- name: app\n  type: fiel\n  paths: [/logs/a]' });
  expect((await webhook.review('validate', broken)).denial).toMatch(/sources.*line 2.*"fiel".*"file"/);
  expect((await webhook.review('validate', broken, broken)).denial).toBeUndefined();
  const dangling = await webhook.review('validate', logConfigObject('web', { sinkRef: 'later' }));
  expect(dangling).toEqual({ warnings: [expect.stringContaining('no Sink "later"')] });
});

test('keeps admitting while it stops, and asks callers to reconnect', async (context) => {
  const { webhook } = await setUp(context);
  const closed = webhook.close(1500);
  const { status, headers } = await webhook.post('/mutate', admissionReview(podObject('web-1')));
  expect([status, headers.connection]).toEqual([200, 'close']);
  await closed;
});

test('does not start to serve before it knows the whole cluster', async (context) => {
  const { fake, replica } = await startInstallation(context);
  fake.down = true;
  let started = false;
  const starting = replica().finally(() => {
    started = true;
  });
  await expect.poll(() => fake.requests.filter((request) => request === 'GET sinks').length).toBeGreaterThan(1);
  expect(started).toBe(false);
  fake.down = false;
  expect((await (await starting).review('mutate', podObject('web-1'))).patch).toBeDefined();
});
