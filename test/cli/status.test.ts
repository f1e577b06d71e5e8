import { once } from 'node:events';
import { appendFileSync, mkdirSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { createServer as createHttpsServer } from 'node:https';
import { connect } from 'node:net';
import { join } from 'node:path';
import { Readable } from 'node:stream';
import { describe, test } from 'vitest';
import { ClusterReader } from '../../cli/status/cluster-reader.ts';
import { accessFrom, loadKubeConfig } from '../../cli/status/kubeconfig.ts';
import { formatStatus } from '../../cli/status/print.ts';
import { walkChain } from '../../cli/status/walk.ts';
import { createKubeApi, KubeError } from '../../server/kube/api.ts';
import { startBulkServer } from '../support/bulk-server.ts';
import { privateCa } from '../support/private-ca.ts';
import { podObject, startInstallation } from '../support/replicas.ts';

const source = (container, more = {}) => ({
  name: container,
  container,
  paths: ['/logs/*.log'],
  filesMatched: 1,
  lagBytes: 0,
  problems: [],
  ...more,
});

function report({ config = { source: 'webhook' }, ...more } = {}) {
  const counts = { linesRead: 1, eventsSent: 1, eventsRetried: 0, eventsDropped: {} };
  const sink = { name: 'main', type: 'dev', sources: [source('app')], ...counts, failing: false, ...more };
  return { version: '0.1.0', config, pipelines: [{ id: 'web', name: 'shop-web', sinks: [sink] }] };
}

/** An installation whose Pods' reports and logs the test supplies. */
async function setUp(context, sink = undefined) {
  const installation = await startInstallation(context, { sink, values: { sidecar: { metricsPort: 29196 } } });
  const { fake } = installation;
  const webhook = await installation.replica();
  const [reports, logs] = [new Map(), new Map()];
  const given = (map, path) => {
    const found = map.get(/pods\/([^/:]+)/.exec(path)[1]);
    if (!found) throw new KubeError(403, 'forbidden');
    return found;
  };
  const api = {
    async request(method, path, options) {
      if (path.includes('webhookconfigurations')) throw new KubeError(403, 'forbidden');
      return path.endsWith('/proxy/status') ? given(reports, path) : fake.api.request(method, path, options);
    },
    stream: async (path) => Readable.from(given(logs, path).map((line) => `${JSON.stringify(line)}\n`)),
  };

  async function add(name, { spec = {}, phase = 'Running', metadata = {}, said = report(), log = undefined } = {}) {
    const { pod, token } = await webhook.createPod(name, { spec });
    const initContainerStatuses = [{ name: 'tailcar', restartCount: 0, state: { running: {} } }];
    reports.set(name, said);
    logs.set(name, log);
    return {
      token,
      pod: fake.put({ ...pod, metadata: { ...pod.metadata, ...metadata }, status: { phase, initContainerStatuses } }),
    };
  }

  async function status(name = undefined) {
    const result = await walkChain(new ClusterReader(api), 'shop', name);
    return { ...result, text: formatStatus(result) };
  }
  return { ...installation, logs, add, status };
}

const logsOn = (volume) => ({
  containers: [{ name: 'app', volumeMounts: [{ name: 'd', mountPath: '/logs' }] }, { name: 'exporter' }],
  volumes: [{ name: 'd', ...volume }],
});
const ownedBy = (kind, name) => ({ ownerReferences: [{ kind, name, controller: true }] });

describe.concurrent('tailcar status', () => {
  test.for([
    [{ sources: [source('app'), source('exporter', { filesMatched: 0 })] }, true, /ok +source.*1 file\n +ok +sink/],
    [{ linesRead: 0, eventsSent: 0 }, true, /unknown +sink +main .* has taken no event yet/],
    [
      { linesRead: 0, eventsSent: 0, sources: [source('app', { filesMatched: 0 })] },
      false,
      /FAILED +source +no file matches/,
    ],
    [
      { sources: [source('app', { paths: ['/logs/a', '/logs/b'], unmatched: ['/logs/b'] })] },
      true,
      /WARNING +source +no file matches \/logs\/b /,
    ],
    [
      { config: { source: 'none', error: 'unable to verify the first certificate' } },
      false,
      /-> .*CA.*recreate the Pod/,
    ],
    [{ config: { source: 'none', error: 'connect ETIMEDOUT' } }, false, /-> .*NetworkPolicies/],
    [{ config: { source: 'none', error: 'the webhook answered 403: no' } }, false, /-> .*namespace's label/],
  ])('reads the report %j', async ([said, ok, text], context) => {
    const { add, status } = await setUp(context);
    await add('web-1', { said: report(said) });
    context.expect(await status()).toMatchObject({ ok, text: context.expect.stringMatching(text) });
  });

  test.for([
    ['problems', { hostPath: { path: '/logs' } }, /-> make the folder writable/],
    ['warnings', { persistentVolumeClaim: { claimName: 'c' } }, /-> set securityContext.fsGroup/],
  ])('only warns of offsets that cannot be kept, given among %s', async ([key, volume, remedy], context) => {
    const { add, status } = await setUp(context);
    const message =
      'cannot keep offsets in /logs, so a recreated Pod will send its files again: EACCES. Let it, with fsGroup';
    await add('web-1', { spec: logsOn(volume), said: report({ sources: [source('app', { [key]: [message] })] }) });
    const { ok, text } = await status();
    context.expect([ok, text]).toEqual([true, context.expect.stringMatching(/WARNING +source +cannot keep.*EACCES\n/)]);
    context.expect(text).toMatch(remedy);
  });

  test('warns of a claim once a second Pod reads it', async (context) => {
    const { add, status } = await setUp(context);
    const spec = logsOn({ persistentVolumeClaim: { claimName: 'logs' } });
    await add('web-1', { spec });
    context.expect((await status()).text).not.toContain('WARNING');
    await add('web-2', { spec });
    context
      .expect((await status('web-1')).text)
      .toMatch(/WARNING +source +it shares the persistentVolumeClaim.* with web-2/);
  });

  test('fails a Deployment that has the annotation in place of its Pods, beside a healthy Pod', async (context) => {
    const { fake, add, status } = await setUp(context);
    await add('web-1');
    const silent = podObject('other-5d4f8b7c9-x');
    fake.put({
      ...silent,
      metadata: { ...silent.metadata, annotations: {}, ...ownedBy('ReplicaSet', 'other-5d4f8b7c9') },
    });
    const hint = (state) => context.expect.stringMatching(`${state} +annotation.*\n.*annotate the Pod template`);
    context.expect(await status()).toMatchObject({ ok: true, text: hint('WARNING') });
    fake.put({ kind: 'Deployment', metadata: { ...silent.metadata, name: 'other' } });
    context.expect(await status()).toMatchObject({ ok: false, text: hint('FAILED') });
  });

  test("looks at each workload's last finished Pod, and calls none ok that it cannot check", async (context) => {
    const { add, status } = await setUp(context);
    const run = (name, job, creationTimestamp, log) =>
      add(name, { phase: 'Succeeded', metadata: { ...ownedBy('Job', job), creationTimestamp }, log });
    await run('first', 'nightly-29000000', '2026-01-01T00:00:00Z', [{ level: 'error', msg: 'lost' }]);
    await run('second', 'nightly-29000060', '2026-01-01T01:00:00Z', [{ level: 'info', msg: 'stopped', eventsSent: 3 }]);
    await run('no-log', 'a', '2026-01-01T00:00:00Z', undefined);
    await run('killed', 'b', '2026-01-01T00:00:00Z', [{ level: 'info', msg: 'stopping' }]);
    await run('empty', 'c', '2026-01-01T00:00:00Z', [{ level: 'info', msg: 'stopped', eventsSent: 0 }]);
    const { ok, pods } = await status();
    context
      .expect([ok, Object.fromEntries(pods.map(({ name, checks }) => [name, checks.at(-1).state]))])
      .toEqual([true, { second: 'ok', 'no-log': 'unknown', killed: 'unknown', empty: 'warning' }]);
  });

  test("finds a failing sink, its recovery and a loss in a real sidecar's log", async (context) => {
    const { expect } = context;
    const bulk = await startBulkServer();
    context.onTestFinished(() => bulk.close());
    const { fake, home, logs, add, status, runSidecar } = await setUp(context, {
      type: 'elasticsearch',
      hosts: [bulk.url],
      index: 'a',
    });
    const created = await add('web-1', { said: null, spec: { hostNetwork: true, terminationGracePeriodSeconds: 5 } });
    const write = () => appendFileSync(join(home, 'logs/app/logs/a.log'), 'hello\n');
    mkdirSync(join(home, 'logs/app/logs'), { recursive: true });
    bulk.fault = () => ({ status: 503 });
    write();
    const sidecar = runSidecar(created);
    logs.set('web-1', sidecar.log);
    const text = async () => (await status()).text;
    await expect.poll(text, { interval: 500 }).toMatch(/FAILED +sidecar +it has logged: will retry: HTTP 503/);
    bulk.fault = undefined;
    await expect.poll(text, { interval: 500 }).toContain('No link is broken among those that could be checked');

    bulk.fault = () => ({ status: 503 });
    write();
    sidecar.child.kill('SIGTERM');
    await sidecar.exited;
    fake.put({ ...created.pod, status: { phase: 'Succeeded' } });
    expect(await text()).toMatch(/FAILED +sidecar +the Pod has ended, and its sidecar has logged errors or lost lines/);
  });

  test("goes through a kubeconfig's proxy-url, and still checks the server's certificate", async (context) => {
    const { home } = await startInstallation(context);
    const authority = await privateCa();
    const server = createHttpsServer(await authority.issue(), (_, reply) => reply.end('{"reached":true}'));
    const tunnels = [];
    const proxy = createServer().on('connect', ({ url }, socket) => {
      tunnels.push(url);
      socket.write('HTTP/1.1 200 OK\r\n\r\n');
      const upstream = connect(server.address().port, '127.0.0.1').on('error', () => {});
      socket
        .on('error', () => {})
        .pipe(upstream)
        .pipe(socket);
    });
    for (const one of [server, proxy]) {
      await once(one.listen(0, '127.0.0.1'), 'listening');
      context.onTestFinished(() => void one.close());
    }
    const address = `127.0.0.1:${server.address().port}`;
    const get = async (ca, proxyUrl = `http://127.0.0.1:${proxy.address().port}`) => {
      const cluster = { server: `https://${address}`, 'proxy-url': proxyUrl, 'certificate-authority-data': btoa(ca) };
      const kubeconfig = join(home, 'kubeconfig');
      const contexts = [{ name: 'c', context: { cluster: 'c', user: 'u' } }];
      const users = [{ name: 'u', user: { token: 't' } }];
      writeFileSync(
        kubeconfig,
        JSON.stringify({ clusters: [{ name: 'c', cluster }], users, contexts, 'current-context': 'c' }),
      );
      const api = createKubeApi(await accessFrom(loadKubeConfig({ kubeconfig })));
      return api.request('GET', '/version').finally(() => api.close());
    };
    context.expect([await get(authority.ca), tunnels]).toEqual([{ reached: true }, [address]]);
    await context.expect(get((await privateCa('other')).ca)).rejects.toThrow(/certificate/);
    await context.expect(get(authority.ca, 'ftp://proxy')).rejects.toThrow('proxy-url must be');
  });
});
