// The examples' three routes through two replicas, with only the backends' addresses replaced.
import { readFileSync } from 'node:fs';
import { afterAll, afterEach, beforeAll, expect, test } from 'vitest';
import { parse, parseAllDocuments } from 'yaml';
import { counterPod, expectFlowing, finishCounting } from './support/counter.ts';
import {
  api,
  getJson,
  helmUpgrade,
  idle,
  images,
  isReady,
  logConfig,
  Namespace,
  opensearch,
  release,
  run,
  search,
  shellPod,
  waitFor,
} from './support/index.ts';

const system = new Namespace(release.namespace);
const example = (name: string) => readFileSync(`manifests/examples/${name}.yaml`, 'utf8');
const routes = { sinkRef: '', sinkRefs: ['aggregator', 'kafka'] };
let ns: Namespace;
let kafka: Awaited<ReturnType<Namespace['startBackend']>>;

const route = (name: string) =>
  example(`aggregator/${name}`)
    .replaceAll('elasticsearch-master.default.svc:9200', opensearch.address)
    .replaceAll('kafka.default.svc:9092', kafka.address);
const indices = () => [`pods-${ns.name}`, `queued-${ns.name}`];
const eventsOf = (index: string, pod: string) => search(index, { term: { 'fields.podname.keyword': pod } });
const statusOf = async (name: string) => (await getJson(`/apis/loggie.io/v1beta1/clusterlogconfigs/${name}`)).status;

function replicas(gone: string[] = []) {
  return waitFor('two ready replicas', async () => {
    const pods = await system.pods('sidecar.loggie.io/aggregator=main');
    const names = pods.map(({ metadata }) => metadata.name);
    return pods.length === 2 && pods.every(isReady) && !gone.some((name) => names.includes(name)) && names;
  });
}

async function linesRead(replica: string, pipeline: string): Promise<number> {
  const { pipelines } = JSON.parse(await system.podRequest(replica, 9196, '/status'));
  return pipelines.find(({ name }) => name === pipeline).sinks[0].linesRead;
}

beforeAll(async () => {
  ns = await Namespace.create('hop');
  const agent = { enabled: true, podLogs: { enabled: true, namespaces: [ns.name] }, stateDir: '/data/agent' };
  [kafka] = await Promise.all([
    ns.startBackend('kafka', { properties: ['num.partitions=4'] }),
    helmUpgrade({ ...parse(example('aggregator/values')), agent }),
  ]);
  // Without exactlyOnce, so that an Event that is sent twice shows twice.
  const events = route('events').replace(/ +exactlyOnce: true\n/, '');
  expect((await ns.apply(route('grpc'), route('kafka'), events)).stderr).toBe('');
});

afterEach(async ({ task }) => {
  if (task.result?.state !== 'fail') return;
  console.error(await ns.describe());
  for (const { metadata } of await system.pods('sidecar.loggie.io/aggregator=main')) {
    console.error((await system.logs(metadata.name, 'aggregator')).slice(-4000));
  }
});

afterAll(async () => {
  await kafka?.remove();
  await ns?.delete();
  await helmUpgrade();
});

test("each line of Tomcat's files and stdout reaches OpenSearch once by gRPC, and once through Kafka", async () => {
  const objects = parseAllDocuments(example('tomcat').replaceAll('namespace: default', `namespace: ${ns.name}`));
  const find = (kind, name) =>
    objects.map((one) => one.toJS()).find((one) => one.kind === kind && one.metadata.name === name);
  const [config, deployment] = [find('LogConfig', 'tomcat'), find('Deployment', 'tomcat')];
  Object.assign(config.spec.pipeline, routes, { interceptorRef: '' });
  Object.assign(deployment.spec.template.spec.containers[0], { image: images.tomcat, imagePullPolicy: 'IfNotPresent' });
  await ns.apply(config, deployment);
  const { metadata, spec } = await waitFor('a ready Tomcat', async () => (await ns.pods('app=tomcat')).find(isReady));
  const written = await waitFor('Tomcat to start', async () => {
    const stdout = await ns.logs(metadata.name, 'tomcat');
    if (!stdout.includes('Server startup in')) return undefined;
    const files = await ns.exec(metadata.name, 'tomcat', 'cat /usr/local/tomcat/logs/*.log');
    return files.includes('Server startup in') && `${stdout}\n${files}`.split('\n').filter(Boolean).sort();
  });
  for (const index of indices()) {
    await expect
      .poll(async () => (await eventsOf(index, metadata.name)).map(({ body }) => body).sort())
      .toEqual(written);
    expect((await eventsOf(index, metadata.name))[0].fields).toEqual({
      logconfig: 'tomcat',
      namespace: ns.name,
      nodename: spec.nodeName,
      podname: metadata.name,
      containername: 'tomcat',
    });
  }
  await ns.kubectl('delete', 'deployment', 'tomcat', '--wait=false');
});

test("a LogConfig cannot give its lines another's names, in a sidecar or in the agent", async () => {
  const typePodFields = { namespace: 'kube-system', podname: 'other' };
  const sources = [{ type: 'file', name: 'app', paths: ['stdout'], typePodFields }];
  const [injected, plain] = ['injected', 'plain'].map((name) => shellPod(name, `echo from ${name}; ${idle}`));
  plain.metadata.annotations = {};
  const configs = ['injected', 'plain'].map((name) => logConfig(name, { sources, sinkRef: 'aggregator' }));
  await ns.apply(...configs, injected, plain);
  for (const name of ['injected', 'plain']) {
    await expect
      .poll(() => eventsOf(`pods-${ns.name}`, name))
      .toMatchObject([{ body: `from ${name}`, fields: { namespace: ns.name } }]);
  }
  expect(await search('pods-kube-system')).toEqual([]);
});

test('both replicas work, an edit and a SIGTERM of each lose no line, and an Event arrives once', async () => {
  const sources = [{ type: 'file', name: 'count', paths: ['/logs/*.log', 'stdout'] }];
  await ns.apply(logConfig('counter', { sources, ...routes }), counterPod('counter'));
  const before = await replicas();
  for (const replica of before) {
    for (const pipeline of ['from-pods', 'from-kafka'])
      await expect.poll(() => linesRead(replica, pipeline)).toBeGreaterThan(0);
  }
  const arrivals = (name: string) =>
    search('kubernetes-events', { term: { 'message.keyword': `${name} in ${ns.name}` } });
  async function announce(name: string) {
    const involvedObject = { kind: 'Pod', namespace: ns.name, name: 'counter' };
    const event = { metadata: { name }, involvedObject, reason: 'Trial', message: `${name} in ${ns.name}` };
    await api('POST', `/api/v1/namespaces/${ns.name}/events`, event);
    await waitFor(`the Event ${name}`, async () => (await arrivals(name)).length > 0);
  }
  await announce('early');

  // The first restarts its source, and the second only its sink.
  const edited = (name, option) => route(name).replace(option, (line) => `${line}\n        fields: {edited: "yes"}`);
  await ns.apply(
    edited('grpc', 'podIdentity: true').replace('name: pods', 'name: renamed'),
    edited('kafka', 'restoreEvents: true').replace('      index: "queued', '      timeout: 40s\n$&'),
  );
  for (const index of indices()) {
    await waitFor(`the edit in ${index}`, async () =>
      (await eventsOf(index, 'counter')).some(({ fields }) => fields.edited),
    );
  }

  for (const replica of before) await api('DELETE', `/api/v1/namespaces/${release.namespace}/pods/${replica}`);
  await replicas(before);
  await announce('late');
  for (const index of indices()) await expectFlowing(ns, 'counter', undefined, index);
  for (const index of indices()) await finishCounting(ns, 'counter', index);
  expect([await arrivals('early'), await arrivals('late')]).toMatchObject([
    [{ reason: 'Trial' }],
    [{ reason: 'Trial' }],
  ]);
});

test('kubectl and tailcar status show both replicas at work', async () => {
  for (const name of ['from-pods', 'from-kafka', 'events']) {
    await expect.poll(() => statusOf(name)).toMatchObject({ state: 'Ready', ready: '2/2' });
  }
  const status = async (...args: string[]) =>
    JSON.parse((await run([process.execPath, 'dist/cli/main.js', 'status', '-o', 'json', ...args])).stdout);
  const { pods } = await status('--aggregators');
  expect(pods.map(({ name }) => name)).toEqual(await replicas());
  expect(pods[0].checks).toContainEqual({ link: 'source', state: 'ok', message: 'renamed of pipeline from-pods' });
  const { checks } = await status('-n', ns.name, 'counter');
  expect(checks).toContainEqual({ link: 'aggregator', state: 'ok', message: 'main has 2 replicas' });
  for (const pod of await system.pods('sidecar.loggie.io/aggregator=main')) {
    expect(pod.status.containerStatuses[0].restartCount).toBe(0);
  }
});

test("it may read no Secret, config or Pod, and its own Secret lacks the CA's key", async () => {
  const account = `system:serviceaccount:${release.namespace}:tailcar-aggregator-main`;
  for (const path of [
    `/api/v1/namespaces/${release.namespace}/secrets`,
    '/apis/loggie.io/v1beta1/sinks',
    '/api/v1/pods',
  ]) {
    const { stderr } = await run(['kubectl', 'get', '--raw', path, '--as', account], { reject: false });
    expect(stderr).toContain('Forbidden');
  }
  const { data } = await getJson(`/api/v1/namespaces/${release.namespace}/secrets/tailcar-aggregator-main.tls`);
  expect(Object.keys(data).sort()).toEqual(['ca.crt', 'tls.crt', 'tls.key', 'version']);
});
