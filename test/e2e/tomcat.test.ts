// The walk-through's manifests, with only the image and the Elasticsearch host replaced.
import { readFileSync } from 'node:fs';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { findings } from './stdout/status-command.ts';
import { images, isReady, kubectl, Namespace, opensearch, run, search, shellPod, waitFor } from './support/index.ts';

const manifests = readFileSync('manifests/examples/tomcat.yaml', 'utf8')
  .replaceAll('image: tomcat', `image: "${images.tomcat}", imagePullPolicy: IfNotPresent`)
  .replace(/^( +)(image: "\S+"), /gm, '$1$2\n$1')
  .replace('elasticsearch-master.default.svc:9200', opensearch.address);
const ns = new Namespace('default');
let pods = [];

const eventsOf = (pod: string) => search('loggie', { term: { 'fields.podname.keyword': pod } });
const sortedLines = (text: string) => text.split('\n').filter(Boolean).sort();

beforeAll(async () => {
  const volumes = [{ name: 'log', hostPath: { path: '/data/log', type: 'DirectoryOrCreate' } }];
  const makeHostFolder = shellPod('make-host-folder', 'true', { restartPolicy: 'Never', volumes });
  makeHostFolder.metadata.annotations = {};
  makeHostFolder.spec.containers[0].volumeMounts = [{ name: 'log', mountPath: '/log' }];
  await ns.apply(makeHostFolder);
  await ns.waitForPod('make-host-folder', 'Succeeded');

  await kubectl('label', 'namespace', 'default', 'sidecar.loggie.io/injection=enabled', '--overwrite');
  const { stderr } = await ns.apply(manifests);
  expect(stderr).toBe('');
  pods = await waitFor('four ready Tomcats', async () => {
    const found = (await ns.pods('app=tomcat')).filter((pod) => isReady(pod) && !pod.metadata.deletionTimestamp);
    return found.length === 4 && found;
  });
});

afterAll(async () => {
  await run(['kubectl', 'delete', '--filename=-', '--ignore-not-found', '--wait=false'], { input: manifests });
  await ns.kubectl('delete', 'pod', 'make-host-folder', '--ignore-not-found');
  await kubectl('label', 'namespace', 'default', 'sidecar.loggie.io/injection-');
});

test('every Pod gets a native sidecar', () => {
  expect(pods.map(({ metadata }) => metadata.labels.logs).sort()).toEqual(['emptydir', 'hostpath', 'hostpath', 'none']);
  for (const { spec } of pods)
    expect(spec.initContainers).toMatchObject([{ name: 'tailcar', restartPolicy: 'Always' }]);
});

test("each line of each Tomcat's files and stdout is in OpenSearch once, under its own Pod's name", async () => {
  for (const { metadata } of pods) {
    const { name } = metadata;
    const written = await waitFor(`${name} to start`, async () => {
      const stdout = await ns.logs(name, 'tomcat');
      if (!stdout.includes('Server startup in')) return undefined;
      const files = await ns.exec(name, 'tomcat', 'cat /usr/local/tomcat/logs/*.log');
      return files.includes('Server startup in') && sortedLines(`${stdout}\n${files}`);
    });
    expect(written.length).toBeGreaterThan(30);
    await expect.poll(async () => (await eventsOf(name)).map(({ body }) => body).sort()).toEqual(written);
  }
});

test("events carry the time and the Pod's fields", async () => {
  const [{ metadata, spec }] = pods;
  const [event] = await eventsOf(metadata.name);
  expect(event.fields).toEqual({
    logconfig: 'tomcat',
    namespace: 'default',
    nodename: spec.nodeName,
    podname: metadata.name,
    containername: 'tomcat',
  });
  expect(Date.parse(event['@timestamp'])).toBeGreaterThanOrEqual(Date.parse(metadata.creationTimestamp));
});

test('kubectl shows the config as applied', async () => {
  await expect.poll(async () => (await ns.logConfig('tomcat')).status?.ready).toBe('4/4');
  expect(await ns.kubectl('get', 'lgc', 'tomcat')).toMatch(
    /^NAME +POD SELECTOR +PODS +READY +STATE +AGE\ntomcat +\{"app":"tomcat"\} +4 +4\/4 +Ready /,
  );
  await expect
    .poll(() => ns.kubectl('describe', 'lgc', 'tomcat'))
    .toMatch(/syncSuccess .*Sync type pod \[tomcat.*\] success/);
  expect(await kubectl('get', 'icp/default', 'sink/default', '--output=name')).toBe(
    'interceptor.loggie.io/default\nsink.loggie.io/default',
  );
});

test('tailcar status has nothing to say of any of them', async () => {
  for (const { metadata } of pods) {
    expect(await findings(ns, metadata.name)).toEqual({ exitCode: 0, namespace: '', [metadata.name]: '' });
  }
});

test('no container has restarted', async () => {
  for (const { status } of await ns.pods('app=tomcat')) {
    const containers = [...status.initContainerStatuses, ...status.containerStatuses];
    expect(containers.map(({ restartCount }) => restartCount)).toEqual([0, 0]);
  }
});
