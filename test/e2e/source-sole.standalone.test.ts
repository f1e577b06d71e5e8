// The sources that run on one replica, against a real API server, Prometheus's node exporter and OpenSearch.
import { spawn } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, onTestFinished } from 'vitest';
import { kubeconfigAccess } from '../../cli/kubernetes-access.ts';
import { type ApiServer, startApiServer } from '../cluster/backends/api-server.ts';
import { startLoopbackBackend } from '../cluster/backends/loopback.ts';
import { freePorts } from '../cluster/free-ports.ts';
import { waitFor } from '../cluster/wait.ts';
import { createRig, type Rig, test } from '../collector/rig.ts';
import { closing, folder } from '../collector/sinks/support.ts';
import { reading, sourceProblems } from '../collector/sources/feed-rig.ts';
import { startRun } from './support/run.ts';

let server: ApiServer;
beforeAll(async () => {
  server = await startApiServer();
});
afterAll(() => server?.remove());

const poll = <T>(probe: () => T) => expect.poll(probe, { interval: 100 });
const get = async (path: string) => JSON.parse(await server.api('GET', path));
const leasesPath = (namespace: string) => `/apis/coordination.k8s.io/v1/namespaces/${namespace}/leases`;
const leaseIn = async (namespace: string) => (await get(leasesPath(namespace))).items[0];
const checkpointIn = async (namespace: string) =>
  JSON.parse((await leaseIn(namespace))?.metadata.annotations['sidecar.loggie.io/checkpoint'] ?? '{}');
const parsed = (rig: Rig) => rig.bulk.bodies().map((body) => JSON.parse(body));

async function newNamespace(name: string): Promise<string> {
  await server.api('POST', '/api/v1/namespaces', { metadata: { name } });
  return name;
}

/** What an aggregator gives its collector. */
const replica = (name: string, namespace: string, user: 'admin' | 'user' = 'admin') => ({
  kubernetes: {
    connect: () => kubeconfigAccess.connect(server.kubeconfig(user, namespace)),
    replica: { workload: 'tailcar-central', name },
  },
});

async function happen(namespace: string, name: string, more = {}) {
  const involvedObject = { kind: 'Pod', namespace, name: 'web' };
  const event = { metadata: { name }, involvedObject, reason: 'Test', message: `"${name}"\né`, count: 1, ...more };
  return JSON.parse(await server.api('POST', `/api/v1/namespaces/${namespace}/events`, event));
}

async function recur(event) {
  const { namespace, name } = event.metadata;
  const body = { ...event, count: event.count + 1 };
  return JSON.parse(await server.api('PUT', `/api/v1/namespaces/${namespace}/events/${name}`, body));
}

const eventsIn = (rig: Rig, namespace: string): string[] =>
  parsed(rig).flatMap(({ metadata, count }) => (metadata.namespace === namespace ? `${metadata.name} ${count}` : []));

test('each Event and each change arrives once, through a stop, a kill and a restart of the API server', async ({
  rig,
}) => {
  const [ns, skipped] = [await newNamespace('events'), await newNamespace('skipped')];
  const source = {
    type: 'kubeEvent',
    name: 'in',
    kubeconfig: server.kubeconfig('admin', ns),
    blackListNamespaces: [skipped],
  };
  const start = () => startRun({ sources: [source], sink: rig.pipeline().sinks[0].options });
  const arrives = (name: string) => poll(() => eventsIn(rig, ns)).toContain(name);
  const stored = async ({ metadata }) =>
    poll(async () => Number((await checkpointIn(ns)).resourceVersion)).toBeGreaterThanOrEqual(
      Number(metadata.resourceVersion),
    );

  const before = await happen(ns, 'before');
  const first = await start();
  await arrives('before 1');
  const { kind: _kind, apiVersion: _apiVersion, ...object } = before;
  expect(rig.bulk.bodies()).toContain(JSON.stringify(object));
  const second = await start();
  await poll(second.log).toContain('the source stands by');
  await happen(skipped, 'secret');
  await recur(before);
  await server.api('DELETE', `/api/v1/namespaces/${ns}/events/before`);
  await arrives('before 2');

  expect(await first.kill('SIGTERM')).toBe(0);
  const stopped = await happen(ns, 'stopped');
  await arrives('stopped 1');
  await stored(stopped);
  const third = await start();
  await second.kill('SIGKILL');
  const killed = await recur(await happen(ns, 'killed'));
  await arrives('killed 2');
  await stored(killed);
  await server.restart();
  await happen(ns, 'restarted');
  await arrives('restarted 1');

  expect(eventsIn(rig, ns)).toEqual(['before 1', 'before 2', 'stopped 1', 'killed 1', 'killed 2', 'restarted 1']);
  expect(eventsIn(rig, skipped)).toEqual([]);
  await poll(async () => (await third.lane()).sources[0].problems).toEqual([]);
});

test('Events that a sink has not settled are read again, also when etcd has forgotten its history', async ({ rig }) => {
  const ns = await newNamespace('history');
  const old = await happen(ns, 'old');
  await waitFor('the Event to age', () => Date.now() > Date.parse(old.metadata.creationTimestamp) + 1000);
  const pipelines = reading(rig, { type: 'kubeEvent', watchLatestEvents: true, latestEventsPreviousTime: '0' });
  await rig.start(pipelines, replica('a', ns));
  await poll(() => checkpointIn(ns)).toHaveProperty('resourceVersion');
  await recur(old);
  await poll(() => eventsIn(rig, ns)).toEqual(['old 2']);
  await poll(() => rig.lane().sources[0].lagBytes).toBe(0);

  rig.bulk.fault = () => ({ status: 503 });
  const names = Array.from({ length: 520 }, (_, index) => `e${1000 + index}`);
  for (let at = 0; at < names.length; at += 20)
    await Promise.all(names.slice(at, at + 20).map((name) => happen(ns, name)));
  await poll(() => rig.lane().failing).toBe(true);
  await rig.stop(1000);
  await server.compact();
  rig.unblock();
  await rig.start(pipelines, replica('b', ns));
  await poll(() => eventsIn(rig, ns).sort()).toEqual([...names.map((name) => `${name} 1`), 'old 2']);
  await happen(ns, 'last');
  await poll(() => eventsIn(rig, ns).slice(521)).toEqual(['last 1']);
  expect(rig.lane().gaps).toEqual({});
});

test('a replica stops when its Lease is taken, and a checkpoint from another cluster hides nothing', async ({
  rig,
}) => {
  const ns = await newNamespace('taken');
  await rig.start(
    reading(rig, { type: 'kubeEvent', electionKey: 'mine', blackListNamespaces: ['history'] }),
    replica('a', ns),
  );
  const change = (holderIdentity: string) =>
    waitFor('the Lease to be changed', async () => {
      const lease = await leaseIn(ns);
      const checkpoint = { version: 1, resourceVersion: '999999999', time: Date.now() };
      lease.metadata.annotations['sidecar.loggie.io/checkpoint'] = JSON.stringify(checkpoint);
      return server.api('PUT', `${leasesPath(ns)}/${lease.metadata.name}`, { ...lease, spec: { holderIdentity } });
    });
  expect(JSON.parse(await change('someone')).metadata.name).toMatch(/^mine-[\da-f]{12}$/);
  await poll(() => rig.logged(/stands by, since someone/)).toHaveLength(1);
  await happen(ns, 'meanwhile');
  await change('');
  await poll(() => eventsIn(rig, ns)).toEqual(['meanwhile 1']);
});

test('the status names a missing permission, and the source starts once it is granted', async ({ rig }) => {
  const ns = await newNamespace('rbac');
  const grant = async (name: string, rule: object) => {
    const rbac = '/apis/rbac.authorization.k8s.io/v1';
    await server.api('POST', `${rbac}/clusterroles`, { metadata: { name }, rules: [rule] });
    const subjects = [{ kind: 'User', name: 'user' }];
    await server.api('POST', `${rbac}/clusterrolebindings`, {
      metadata: { name },
      subjects,
      roleRef: { kind: 'ClusterRole', name },
    });
  };
  await happen(ns, 'waiting');
  await rig.start(reading(rig, { type: 'kubeEvent' }), replica('a', ns, 'user'));
  await poll(() => sourceProblems(rig)).toContain('cannot get resource "leases"');
  await grant('leases', {
    apiGroups: ['coordination.k8s.io'],
    resources: ['leases'],
    verbs: ['get', 'create', 'update'],
  });
  await poll(() => sourceProblems(rig)).toContain('cannot list resource "events"');
  await grant('events', { apiGroups: [''], resources: ['events'], verbs: ['list', 'watch'] });
  await poll(() => eventsIn(rig, ns)).toEqual(['waiting 1']);
  await poll(() => sourceProblems(rig)).toBe('');
});

test("one replica scrapes Prometheus's node exporter, and a large reply arrives whole", async ({ rig }) => {
  const [ns, texts] = [await newNamespace('scrapes'), folder()];
  const many = Array.from({ length: 3000 }, (_, index) => `jobs{name="a \\"job\\" é ${1000 + index}"} ${index}\n`);
  const histogram = ['_bucket{le="0.5"} 1', '_bucket{le="+Inf"} 3', '_sum 2.5e7', '_count 3'].map(
    (part) => `wait${part}\n`,
  );
  writeFileSync(
    join(texts, 'own.prom'),
    `${many.join('')}# HELP wait Time.\n# TYPE wait histogram\n${histogram.join('')}`,
  );
  const address = `127.0.0.1:${(await freePorts(['port'])).port}`;
  const collectors = [
    '--collector.disable-defaults',
    '--collector.textfile',
    `--collector.textfile.directory=${texts}`,
  ];
  const exporter = spawn('prometheus-node-exporter', [`--web.listen-address=${address}`, ...collectors], {
    stdio: 'ignore',
  });
  onTestFinished(() => void exporter.kill('SIGKILL'));
  await waitFor('the exporter', () => fetch(`http://${address}/metrics`).then((reply) => reply.text()));

  const source = {
    type: 'prometheusExporter',
    endpoints: [`http://${address}/metrics`],
    interval: '1h',
    timeout: '1m',
  };
  await rig.start(reading(rig, { ...source, toJson: true, labels: { site: 'eu' } }), replica('a', ns));
  await poll(() =>
    parsed(rig)
      .flat()
      .map(({ name }) => name),
  ).toContain('wait');
  const other = await closing(createRig());
  await other.start(reading(other, source), replica('b', ns));
  await poll(() => other.logged(/stands by, since a/)).toHaveLength(1);
  expect(other.lane().linesRead).toBe(0);

  const metricsOf = (name: string) =>
    parsed(rig)
      .flat()
      .flatMap((family) => (family.name === name ? family.metrics : []));
  const [labels, timestamp_ms] = [{ site: 'eu' }, expect.stringMatching(/^\d{13}$/)];
  expect(metricsOf('jobs')).toEqual(
    many.map((_, index) => ({
      labels: { name: `a "job" é ${1000 + index}`, ...labels },
      timestamp_ms,
      value: `${index}`,
    })),
  );
  expect(metricsOf('wait')).toEqual([
    { labels, timestamp_ms, buckets: { '0.5': '1', '+Inf': '3' }, count: '3', sum: '2.5e+07' },
  ]);
  expect(Object.keys(metricsOf('go_gc_duration_seconds')[0].quantiles).sort()).toEqual([
    '0',
    '0.25',
    '0.5',
    '0.75',
    '1',
  ]);
  expect(rig.bulk.documents.length).toBeGreaterThan(1);

  await rig.stop();
  await poll(() => other.bulk.bodies().join('')).toContain('wait_count 3\n');
  expect(other.bulk.bodies().join('')).toContain(many.join(''));
});

test('documents of OpenSearch arrive once, also those that tie, through a change of replica', async ({ rig }) => {
  const ns = await newNamespace('search');
  const opensearch = await startLoopbackBackend('opensearch');
  onTestFinished(() => opensearch.remove());
  const sent: string[] = [];
  const store = async (index: string, documents: string[]) => {
    const bulk = documents.map((document, id) => `{"index":{"_id":"${sent.length + id}"}}\n${document}\n`);
    await opensearch.request('POST', `/${index}/_bulk?refresh=true`, bulk.join(''));
  };
  const add = async (index: string, seconds: number[]) => {
    const documents = seconds.map(
      (second, id) =>
        `{"at":"2026-01-01T00:00:${10 + second}Z","n":${sent.length + id},"big":9007199254740993,"text":"é\\n"}`,
    );
    await store(
      index,
      documents.map((document) => document.replace('{', '{"secret":1,')),
    );
    sent.push(...documents);
  };
  const source = {
    ...{ type: 'elasticsearch', hosts: [opensearch.address], indices: ['logs-*', 'more'], sortBy: [{ fields: 'at' }] },
    ...{ query: '{"range":{"n":{"gte":0}}}', excludeFields: ['secret'], size: 3, interval: '100ms', timeout: '1m' },
  };
  // A server that leaves out fields also shuffles the others.
  const sorted = (documents: string[]) => documents.map((text) => text.slice(1, -1).split(',').sort().join()).sort();
  const allArrive = () => poll(() => sorted(rig.bulk.bodies())).toEqual(sorted(sent));

  await rig.start(reading(rig, source), replica('a', ns));
  await poll(() => sourceProblems(rig)).toContain('no such index [more]');
  await opensearch.request('PUT', '/logs-1', { settings: { number_of_shards: 3 } });
  await add('logs-1', [1, 1, 1, 1, 1, 1, 1, 2, 3, 3, 3, 3]);
  await store('logs-1', ['{"at":"2026-01-01T00:00:11Z","n":-1}', '{"n":5}']);
  await add('more', [1, 3]);
  await allArrive();
  await add('logs-1', [3, 3]);
  await allArrive();

  rig.bulk.fault = () => ({ status: 503 });
  await add('more', [3, 4, 4]);
  await poll(() => rig.lane().failing).toBe(true);
  await rig.stop(1000);
  rig.unblock();
  await rig.start(reading(rig, source), replica('b', ns));
  await add('logs-1', [5]);
  await allArrive();
  await rig.stop();

  // With no replicas, the checkpoint is in the data directory.
  const alone = await closing(createRig());
  for (const second of [6, 7]) {
    await add('logs-1', [second]);
    await alone.start(reading(alone, source));
    await alone.arrived(sent.length);
    expect(sorted(await alone.stop())).toEqual(sorted(sent));
  }
});
