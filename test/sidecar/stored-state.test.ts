// fixtures/state-v1 is the state volume of a sidecar of commit caee58c, which was killed while its sink was down. It had
// spooled 50 lines of stdout, stamped a millisecond apart, and the sink had acknowledged 10. Never write it anew.
import { appendFileSync, cpSync, mkdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { startBulkServer } from '../support/bulk-server.ts';
import { startInstallation } from '../support/replicas.ts';
import { numbered, startRig } from './stdout/rig.ts';

/** Copies the fixture, and puts in what was particular to its run: a folder, a port and an inode. */
function restore(home, sinkUrl) {
  const state = join(home, 'state');
  cpSync('test/sidecar/fixtures/state-v1', state, { recursive: true });
  const edit = (name, change) => writeFileSync(join(state, name), change(readFileSync(join(state, name), 'utf8')));
  edit('config.json', (text) => text.replace(/\/tmp\/tailcar-test-\w+/, home).replace(/http:[^"]+/, sinkUrl));
  const { ino, birthtimeMs } = statSync(join(state, 'pipelines/lgc_shop_web/0/stdout-app-0/000000000001.log'));
  edit('pipelines/lgc_shop_web/0/offsets.json', (text) =>
    text.replace(/"inode":"\d+","bornAt":\d+/, `"inode":"${ino}","bornAt":${Math.floor(birthtimeMs)}`),
  );
}

test('runs on from the cached config and the stdout spool of version 1, with the webhook down', async (context) => {
  const bulk = await startBulkServer();
  context.onTestFinished(() => bulk.close());
  const relay = await startRig(context);
  const { home, replica, runSidecar } = await startInstallation(context);
  const webhook = await replica();
  const { pod } = await webhook.createPod('web-0');
  await webhook.close();
  const toRelay = { TAILCAR_RELAY_URL: relay.relayUrl, TAILCAR_CA_BUNDLE: relay.caBundle };
  for (const variable of pod.spec.initContainers[0].env) variable.value = toRelay[variable.name] ?? variable.value;
  restore(home, bulk.url);
  mkdirSync(join(home, 'logs/app/logs'), { recursive: true });
  appendFileSync(join(home, 'logs/app/logs/a.log'), 'file 1\n');
  appendFileSync(join(home, 'logs/app/logs/a.tmp.log'), 'excluded 1\n');

  // The node's log replays other text up to the cursor, so those lines can come only from the spool.
  relay.api.clockNs = BigInt(Date.parse('2026-01-01T00:00:00Z')) * 1_000_000n;
  relay.api.start();
  relay.write([...Array(50).fill('replayed'), ...numbered(51, 60)], 1_000_000);
  relay.api.restartPolicy = 'Never';
  relay.api.exit();
  const sidecar = runSidecar({ pod, token: relay.token });
  await expect.poll(bulk.bodies).toContain('line 60');
  sidecar.child.kill('SIGTERM');

  expect(await sidecar.exited).toBe(0);
  expect(bulk.bodies().toSorted()).toEqual(['file 1', ...numbered(11, 60)].toSorted());
  expect(bulk.documents.find(({ source }) => source.body === 'line 11')).toMatchObject({
    index: 'logs-shop',
    source: { kind: 'line', number: 11, fields: { team: 'shop', podname: 'web-0' } },
  });
  const complaints = sidecar.log.filter(({ level, msg }) => level !== 'info' && !msg.includes('from the webhook'));
  expect(complaints).toEqual([]);
});
