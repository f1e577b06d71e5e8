// What the end of a Pod costs while its sink or its webhook is down. Each grace period here outlasts the test's timeout.
import { appendFileSync, mkdirSync } from 'node:fs';
import { join } from 'node:path';
import jsonPatch from 'fast-json-patch';
import { describe, expect, test } from 'vitest';
import { allowedWaitMs } from '../../sidecar/pod/ending.ts';
import { tokenAudience } from '../../src/cluster/sidecar-environment.ts';
import { startBulkServer } from '../support/bulk-server.ts';
import { podObject, startInstallation } from '../support/replicas.ts';

test.each([
  [25, [], 25],
  [25, [3600], 25],
  [25, [3600, 16], 8],
  [25, [8], 3],
  [25, [2], 1],
  [25, [-5], 25],
])('with %i s and deadlines in %j s, the wait is %i s', (seconds, deadlines, expected) => {
  const atMs = deadlines.map((left) => 1e12 + left * 1000);
  expect(allowedWaitMs(seconds, atMs, 1e12)).toBe(expected * 1000);
});

async function setUp(context, shutdownSeconds) {
  const bulk = await startBulkServer();
  context.onTestFinished(() => bulk.close());
  bulk.fault = () => ({ status: 503 });
  const sink = { type: 'elasticsearch', hosts: [bulk.url], index: 'logs' };
  const installation = await startInstallation(context, { sink, values: { sidecar: { shutdownSeconds } } });
  const { fake, home } = installation;
  const webhook = await installation.replica();
  mkdirSync(join(home, 'logs/app/logs'), { recursive: true });
  appendFileSync(join(home, 'logs/app/logs/a.log'), 'done\n');

  async function create({ spec = {}, owner = undefined } = {}) {
    const raw = podObject('web-1', { spec: { terminationGracePeriodSeconds: 3600, ...spec } });
    raw.metadata.ownerReferences = owner && [{ apiVersion: 'batch/v1', kind: 'Job', ...owner }];
    const pod = fake.put(jsonPatch.applyPatch(raw, (await webhook.review('mutate', raw)).patch).newDocument);
    return { pod, token: fake.tokenFor(pod.metadata, tokenAudience) };
  }

  async function stopAfter(created, message) {
    const sidecar = installation.runSidecar(created);
    await context.expect.poll(sidecar.messages).toContain(message);
    sidecar.child.kill('SIGTERM');
    return sidecar;
  }

  async function expectLoss(sidecar, message = 'unsent at exit') {
    context.expect(await sidecar.exited).toBe(0);
    context.expect(sidecar.messages()).toContain(message);
  }
  return { fake, bulk, webhook, create, stopAfter, expectLoss };
}

describe.concurrent('a sidecar whose app has exited', () => {
  test('gives up on its sink within its own bound, and says what is lost', async (context) => {
    const { create, stopAfter, expectLoss } = await setUp(context, 2);
    await expectLoss(await stopAfter(await create(), 'will retry'));
  });

  test('gives up on its config within the same bound', async (context) => {
    const { webhook, create, stopAfter, expectLoss } = await setUp(context, 2);
    const created = await create();
    await webhook.close();
    await expectLoss(await stopAfter(created, 'cannot get the config'), 'before any config arrived');
  });

  test('delivers to a sink that comes back in time', async (context) => {
    const { bulk, create, stopAfter } = await setUp(context, 600);
    const sidecar = await stopAfter(await create(), 'will retry');
    await context.expect.poll(sidecar.messages).toContain('waiting for the sink');
    bulk.fault = undefined;
    context.expect([await sidecar.exited, bulk.bodies()]).toEqual([0, ['done']]);
    context.expect(sidecar.log.at(-1)).toMatchObject({ msg: 'stopped', eventsSent: 1 });
  });

  test("leaves room before the Pod's deadline", async (context) => {
    const { create, stopAfter, expectLoss } = await setUp(context, 600);
    await expectLoss(await stopAfter(await create({ spec: { activeDeadlineSeconds: 45 } }), 'will retry'));
  });

  test("leaves room before the Job's deadline, which is read once for all its Pods", async (context) => {
    const { fake, create, stopAfter, expectLoss } = await setUp(context, 600);
    const status = { startTime: new Date(Date.now() - 3555_000).toISOString() };
    const job = fake.put({
      kind: 'Job',
      metadata: { name: 'web', namespace: 'shop' },
      spec: { activeDeadlineSeconds: 3600 },
      status,
    });
    const owner = { name: 'web', uid: job.metadata.uid };
    await create({ owner });
    await expectLoss(await stopAfter(await create({ owner }), 'will retry'));
    context.expect(fake.requests.filter((request) => request === 'GET jobs')).toHaveLength(1);

    for (const other of [
      { name: 'web', uid: 'another' },
      { name: 'absent', uid: 'gone' },
    ]) {
      const { env } = (await create({ owner: other })).pod.spec.initContainers[0];
      context.expect(env.filter(({ name }) => name.includes('DEADLINE'))).toEqual([]);
    }
  });
});
