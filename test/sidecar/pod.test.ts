// The real sidecar process against a real webhook replica.
import { appendFileSync, mkdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, test } from 'vitest';
import { localCertificates } from '../../certs/issue.ts';
import { startBulkServer } from '../support/bulk-server.ts';
import { logConfigObject, sinkObject, startInstallation } from '../support/replicas.ts';

async function setUp(context, podOptions = {}) {
  const bulk = await startBulkServer();
  context.onTestFinished(() => bulk.close());
  const sink = { type: 'elasticsearch', hosts: [bulk.url], index: 'first' };
  const installation = await startInstallation(context, { sink });
  const webhook = await installation.replica();
  const created = await webhook.createPod('web-1', podOptions);
  const logs = join(installation.home, 'logs/app/logs');
  mkdirSync(logs, { recursive: true });
  const written = [];

  function write() {
    written.push(`line ${written.length}`);
    appendFileSync(join(logs, 'app.log'), `${written.at(-1)}\n`);
  }

  async function writeAndArrive() {
    write();
    await context.expect.poll(bulk.bodies).toContain(written.at(-1));
  }

  const start = () => installation.runSidecar(created);
  const logged = (sidecar, text) => context.expect.poll(sidecar.messages).toContain(text);
  const cachePath = join(installation.home, 'state/config.json');
  return { ...installation, ...created, bulk, sink, webhook, written, write, writeAndArrive, start, logged, cachePath };
}

const plain = { 'sidecar.loggie.io/mode': 'plain' };
const appExit = (exitCode) => ({ containerStatuses: [{ name: 'app', state: { terminated: { exitCode } } }] });

describe.concurrent('a sidecar in a Pod', () => {
  test('takes edits while lines flow, with no loss or repeat, and drains on SIGTERM', async (context) => {
    const { expect } = context;
    const { fake, bulk, sink, written, write, writeAndArrive, start } = await setUp(context);
    const sidecar = start();
    await writeAndArrive();
    const writer = setInterval(write, 5);
    try {
      fake.put(sinkObject('main', { ...sink, index: 'second' }));
      await expect.poll(() => bulk.documents.at(-1).index).toBe('second');
      fake.put(logConfigObject('web', { source: { fields: { edited: 'yes' } } }));
      await expect.poll(() => bulk.documents.at(-1).source.fields.edited).toBe('yes');
    } finally {
      clearInterval(writer);
    }
    write();
    sidecar.child.kill('SIGTERM');
    expect(await sidecar.exited).toBe(0);
    expect(bulk.bodies()).toEqual(written);
  });

  test('ships through its own restart with the webhook down, and keeps a config that broke meanwhile', async (context) => {
    const { expect } = context;
    const { fake, webhook, replica, pod, writeAndArrive, start, cachePath } = await setUp(context);
    const first = start();
    await expect.poll(() => webhook.holds(pod)).toBe(true);
    expect(JSON.parse(readFileSync(cachePath, 'utf8')).version).toBe(1);
    expect(statSync(cachePath).mode & 0o077).toBe(0);
    await webhook.close();
    first.child.kill('SIGKILL');
    await first.exited;

    start();
    await writeAndArrive();
    fake.put(logConfigObject('web', { sources: '[' }));
    const returned = await replica({ port: webhook.port });
    await expect.poll(() => returned.holds(pod)).toBe(true);
    await writeAndArrive();
  });

  test('after a SIGTERM that comes before any config, still fetches it and ships every line', async (context) => {
    const { expect } = context;
    const { bulk, webhook, replica, written, write, start, logged, cachePath, home } = await setUp(context);
    await webhook.close();
    write();
    mkdirSync(join(home, 'state'));
    writeFileSync(cachePath, '{"version":1,"pipel');
    const sidecar = start();
    await logged(sidecar, 'cannot use the cached config');
    sidecar.child.kill('SIGTERM');
    await logged(sidecar, 'stopping');
    await replica({ port: webhook.port });
    expect(await sidecar.exited).toBe(0);
    expect(bulk.bodies()).toEqual(written);
  });

  test('exits 0 and says what is lost when no config ever comes', async (context) => {
    const { webhook, start, logged } = await setUp(context, { spec: { terminationGracePeriodSeconds: 1 } });
    await webhook.close();
    const sidecar = start();
    await logged(sidecar, 'cannot get the config');
    sidecar.child.kill('SIGTERM');
    context.expect(await sidecar.exited).toBe(0);
    await logged(sidecar, 'stopping before any config arrived');
  });

  test('reports a pipeline that it cannot apply, and restarts with the last good one', async (context) => {
    const { expect } = context;
    const { fake, sink, webhook, writeAndArrive, start } = await setUp(context);
    const first = start();
    await writeAndArrive();
    fake.put(logConfigObject('web', { sink: JSON.stringify({ ...sink, caCertPath: '/absent/ca.pem' }), sinkRef: '' }));
    await expect
      .poll(() =>
        fake
          .list('events')
          .map(({ message }) => message)
          .join(),
      )
      .toMatch(/\[web-1\] failed: .*ca\.pem/);
    await webhook.close();
    first.child.kill('SIGKILL');
    await first.exited;
    start();
    await writeAndArrive();
  });

  test('trusts a CA that came with its config, also after a restart', async (context) => {
    const { expect } = context;
    const { webhook, certificates, useCertificate, pod, start, cachePath } = await setUp(context);
    const first = start();
    await expect.poll(() => webhook.holds(pod)).toBe(true);
    const [old, next] = [certificates.current(), (await localCertificates()).current()];
    useCertificate({ ...old, caBundle: old.caBundle + next.caBundle });
    await expect.poll(() => JSON.parse(readFileSync(cachePath, 'utf8')).caBundle).toContain(next.caBundle);
    first.child.kill('SIGKILL');
    await expect.poll(() => webhook.holds(pod)).toBe(false);
    useCertificate(next);
    start();
    await expect.poll(() => webhook.holds(pod)).toBe(true);
  });

  test('as a plain sidecar, goes on after SIGTERM until the app has ended', async (context) => {
    const { fake, bulk, pod, written, write, writeAndArrive, start, logged } = await setUp(context, {
      annotations: plain,
      spec: { terminationGracePeriodSeconds: 600 },
    });
    const sidecar = start();
    await writeAndArrive();
    sidecar.child.kill('SIGTERM');
    await logged(sidecar, 'stopping');
    await writeAndArrive();
    write();
    fake.put({
      ...pod,
      metadata: { ...pod.metadata, deletionTimestamp: '2026-01-01T00:00:00Z' },
      status: appExit(143),
    });
    context.expect(await sidecar.exited).toBe(0);
    context.expect(bulk.bodies()).toEqual(written);
  });

  test('with the sink down, exits 0 within the grace period that the deletion set', async (context) => {
    const { fake, bulk, pod, write, writeAndArrive, start, logged } = await setUp(context, {
      annotations: plain,
      spec: { terminationGracePeriodSeconds: 600 },
    });
    const sidecar = start();
    await writeAndArrive();
    bulk.fault = () => 'hang';
    write();
    sidecar.child.kill('SIGTERM');
    await logged(sidecar, 'stopping');
    const deletion = { deletionTimestamp: '2026-01-01T00:00:00Z', deletionGracePeriodSeconds: 3 };
    fake.put({ ...pod, metadata: { ...pod.metadata, ...deletion } });
    context.expect(await sidecar.exited).toBe(0);
    context.expect(sidecar.log.map(({ level }) => level)).toContain('error');
  });

  test("as a Job's plain sidecar, outlasts a failed attempt and exits 0 after the last", async (context) => {
    const { fake, bulk, pod, written, write, writeAndArrive, start } = await setUp(context, {
      annotations: plain,
      spec: { restartPolicy: 'OnFailure' },
    });
    fake.put({ ...pod, status: appExit(1) });
    const sidecar = start();
    await writeAndArrive();
    await writeAndArrive();
    write();
    fake.put({ ...pod, status: appExit(0) });
    context.expect(await sidecar.exited).toBe(0);
    context.expect(bulk.bodies()).toEqual(written);
  });
});
