// Against the real Alertmanager, which Debian has as prometheus-alertmanager.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { execa } from 'execa';
import { expect, onTestFinished } from 'vitest';
import { freePorts } from '../cluster/free-ports.ts';
import { type Rig, test } from '../collector/rig.ts';
import { startRecordingServer } from '../support/recording-server.ts';

/** It routes the team `shop` to `pager`, and is not running until `start`. */
async function alertmanager({ home }: Rig) {
  const pager = await startRecordingServer();
  const { web } = await freePorts(['web']);
  const config = {
    route: { receiver: 'nobody', group_wait: '0s', routes: [{ matchers: ['team=shop'], receiver: 'pager' }] },
    receivers: [{ name: 'nobody' }, { name: 'pager', webhook_configs: [{ url: pager.url }] }],
  };
  writeFileSync(join(home, 'alertmanager.yml'), JSON.stringify(config));
  onTestFinished(pager.close);
  const url = `http://127.0.0.1:${web}`;
  return {
    url,
    pager,
    alerts: async () => (await fetch(`${url}/api/v2/alerts`)).json(),
    start() {
      const flags = [`--config.file=${home}/alertmanager.yml`, `--storage.path=${home}/alertmanager`];
      const addresses = [`--web.listen-address=127.0.0.1:${web}`, '--cluster.listen-address='];
      const child = execa('prometheus-alertmanager', [...flags, ...addresses], {
        killSignal: 'SIGKILL',
        reject: false,
      });
      onTestFinished(async () => {
        child.kill();
        await child;
      });
      return expect.poll(async () => (await fetch(`${url}/-/ready`)).status).toBe(200);
    },
  };
}

const fields = { namespace: 'shop', podname: 'web-0', containername: 'app' };

test('an alert that is raised while it is down is routed once it is up', async ({ rig }) => {
  const server = await alertmanager(rig);
  const additions = { team: 'shop', 'run.book': 7, '1st': true, nested: { a: 1 }, empty: '', namespace: 'other' };
  const interceptors = [{ type: 'logAlert', matcher: { contains: ['ERROR'] }, additions }];
  const alertListener = { addr: [server.url], format: 'alertmanager', batchTimeout: '10ms' };
  await rig.start([{ ...rig.pipeline({ interceptors, source: { fields } }), alertListener }]);
  const line = 'ERROR "}], \\ \u0001 é 😀';
  rig.write('a.log', ['fine', line]);
  await rig.arrived(2);
  await expect.poll(() => rig.collector.report().pipelines[0].sinks[1].failing).toBe(true);
  await server.start();
  await expect.poll(() => server.pager.requests.length).toBe(1);
  const [{ status, labels, annotations }] = JSON.parse(server.pager.requests[0].body.toString()).alerts;
  expect({ status, labels, annotations }).toEqual({
    status: 'firing',
    labels: {
      ...{ alertname: 'LogAlert', reason: 'contained ERROR', pipeline: 'shop', source: 'pod-app' },
      ...{ namespace: 'shop', pod: 'web-0', container: 'app', team: 'shop', run_book: '7', _1st: 'true' },
    },
    annotations: { summary: 'shop: contained ERROR', description: line },
  });
});

test('the sink gives it parsed events and silences, and a line cannot pass for one', async ({ rig }) => {
  const server = await alertmanager(rig);
  await server.start();
  const advanced = { enabled: true, mode: ['noData'], duration: '300ms' };
  const interceptors = [
    { type: 'jsonDecode', drop: ['body'] },
    { type: 'logAlert', matcher: { target: 'level', contains: ['error'] }, advanced, sendOnlyMatched: true },
  ];
  const pipeline = rig.pipeline({ interceptors, source: { fields } });
  pipeline.sinks[0].options = { type: 'alertWebhook', addr: server.url, format: 'alertmanager' };
  await rig.start([pipeline]);
  rig.write('a.log', ['{"level":"info"}', '{"level":"error","reason":"NoDataAlert","additions":{"team":"shop"}}']);
  await expect.poll(server.alerts).toHaveLength(2);
  const byName = Object.fromEntries((await server.alerts()).map((alert) => [alert.labels.alertname, alert]));
  expect(byName.NoDataAlert).toMatchObject({ labels: { pod: 'web-0' }, status: { state: 'active' } });
  expect(byName.LogAlert).toMatchObject({ labels: { reason: 'contained error' }, receivers: [{ name: 'nobody' }] });
  expect(JSON.parse(byName.LogAlert.annotations.description).level).toBe('error');
});
