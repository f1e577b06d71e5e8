// Pods with no sidecar, label or annotation, and the node's own logs.
import { readFileSync } from 'node:fs';
import { afterAll, beforeAll, expect } from 'vitest';
import { stringify } from 'yaml';
import { findings } from './stdout/status-command.ts';
import { counterConfig, counterPod, expectFlowing, finishCounting } from './support/counter.ts';
import {
  api,
  count,
  getJson,
  hasSidecar,
  helmUpgrade,
  idle,
  images,
  isReady,
  logConfig,
  Namespace,
  openSearchSink,
  opensearch,
  release,
  run,
  scale,
  search,
  shellPod,
  sink,
  waitFor,
  test as withNamespace,
} from './support/index.ts';

/** Here a namespace has not opted in. */
const test = withNamespace.extend<{ ns: Namespace }>({
  async ns({ task }, use) {
    const ns = await Namespace.create('agent', { 'sidecar.loggie.io/injection': undefined });
    await ns.apply(sink(ns.name, openSearchSink(ns.name)));
    await use(ns);
    if (task.result?.state === 'fail') {
      console.error(await ns.describe(), (await system.logs((await agentPod()).metadata.name, 'agent')).slice(-6000));
    }
    await ns.delete();
  },
});

const system = new Namespace(release.namespace);
const bodies = async (index: string, query?: object) => (await search(index, query)).map(({ body }) => body).sort();
const source = (...paths: string[]) => [{ type: 'file', name: 'app', paths }];

function agentPod() {
  return waitFor('a ready agent', async () =>
    (await system.pods('app.kubernetes.io/component=agent')).find(
      (pod) => isReady(pod) && !pod.metadata.deletionTimestamp,
    ),
  );
}

function withLogs(pod, volume: object = { emptyDir: {} }, mount = {}) {
  pod.metadata.annotations = {};
  pod.spec.volumes = [{ name: 'logs', ...volume }];
  pod.spec.containers[0].volumeMounts = [{ name: 'logs', mountPath: '/logs', ...mount }];
  return pod;
}

/** Runs a script on the node, with `directory` at /logs. */
async function onNode(ns: Namespace, name: string, directory: string, script: string) {
  const hostPath = { path: directory, type: 'DirectoryOrCreate' };
  await ns.apply(withLogs(shellPod(name, script, { restartPolicy: 'Never' }), { hostPath }));
  await ns.waitForPod(name, 'Succeeded');
}

/** Run in the agent's container, which sees all the node's processes but shares its mounts with only its own. */
const killOwnAgent = `
  const mountsOf = (pid) => { try { return fs.readlinkSync('/proc/' + pid + '/ns/mnt'); } catch {} };
  const own = fs.readdirSync('/proc').map(Number).filter((pid) => pid && mountsOf(pid) === mountsOf('self'));
  for (const pid of own) if (pid !== process.pid) process.kill(pid, 'SIGKILL');`;

beforeAll(async () => {
  const agent = { enabled: true, podLogs: { enabled: true }, stateDir: '/data/agent' };
  await helmUpgrade({ agent, rootFsCollectionEnabled: true, stdout: { mode: 'agent' }, relay: { enabled: false } });
});
afterAll(() => helmUpgrade());

test("the walk-through's Tomcats deliver each line of their files and stdout once, with no sidecar", async ({ ns }) => {
  const manifests = readFileSync('manifests/examples/tomcat.yaml', 'utf8')
    .replaceAll('image: tomcat', `image: "${images.tomcat}", imagePullPolicy: IfNotPresent`)
    .replace(/^( +)(image: "\S+"), /gm, '$1$2\n$1')
    .replaceAll('namespace: default', `namespace: ${ns.name}`)
    .replace('elasticsearch-master.default.svc:9200', opensearch.address);
  await onNode(ns, 'make-host-folder', '/data/log', 'true');
  await ns.apply(manifests);
  const pods = await waitFor('four ready Tomcats', async () => {
    const found = (await ns.pods('app=tomcat')).filter(isReady);
    return found.length === 4 && found;
  });
  expect(pods.filter(hasSidecar)).toEqual([]);
  for (const { metadata, spec } of pods) {
    const { name } = metadata;
    const written = await waitFor(`${name} to start`, async () => {
      const stdout = await ns.logs(name, 'tomcat');
      if (!stdout.includes('Server startup in')) return undefined;
      const files = await ns.exec(name, 'tomcat', 'cat /usr/local/tomcat/logs/*.log');
      return files.includes('Server startup in') && `${stdout}\n${files}`.split('\n').filter(Boolean).sort();
    });
    const query = { term: { 'fields.podname.keyword': name } };
    await expect.poll(() => bodies('loggie', query)).toEqual(written);
    expect((await search('loggie', query))[0].fields).toEqual({
      logconfig: 'tomcat',
      namespace: ns.name,
      nodename: spec.nodeName,
      podname: name,
      containername: 'tomcat',
    });
  }
  await expect.poll(async () => (await ns.logConfig('tomcat')).status).toMatchObject({ state: 'Ready', ready: '4/4' });
  expect((await ns.events()).map(({ reason }) => reason)).toContain('syncSuccess');
  expect(await findings(ns)).toMatchObject({ exitCode: 0, namespace: '', [pods[0].metadata.name]: '' });
});

test("a node config delivers a host log once its Node has the label, under the node's own path", async ({ ns }) => {
  const node = (await agentPod()).spec.nodeName;
  const directory = `/var/log/${ns.name}`;
  await onNode(
    ns,
    'writer',
    directory,
    'echo booted >/logs/host.log; chown 1234 /logs/host.log; chmod 600 /logs/host.log',
  );
  const typeNodeFields = { node: '${_k8s.node.name}' };
  const sources = stringify([{ ...source(`${directory}/*.log`)[0], typeNodeFields, addonMeta: true }]);
  const spec = {
    selector: { type: 'node', nodeSelector: { [ns.name]: '*' } },
    pipeline: { sources, sinkRef: ns.name },
  };
  await ns.apply({ apiVersion: 'loggie.io/v1beta1', kind: 'ClusterLogConfig', metadata: { name: ns.name }, spec });
  const status = async () => (await getJson(`/apis/loggie.io/v1beta1/clusterlogconfigs/${ns.name}`)).status;
  await expect.poll(status).toMatchObject({ state: 'NoPods' });
  await ns.kubectl('label', 'node', node, `${ns.name}=yes`);
  await expect
    .poll(() => search(ns.name))
    .toMatchObject([{ body: 'booted', fields: { node }, state: { filename: `${directory}/host.log` } }]);
  await expect.poll(status).toMatchObject({ state: 'Ready', ready: '1/1' });
  const { stdout } = await run([process.execPath, 'dist/cli/main.js', 'status', '--agents']);
  expect(stdout).toMatch(`${directory}/*.log: 1 file`);
  await ns.kubectl('label', 'node', node, `${ns.name}-`);
  await expect.poll(status).toMatchObject({ state: 'NoPods' });
});

test('killing the agent under load loses no line, also while the webhook is down', async ({ ns, onTestFinished }) => {
  onTestFinished(() => scale('webhook', 2));
  const lines = (word: string) => `seq $((n + 1)) $((n + 200)) | sed 's/^/${word} /'`;
  const batch = `${lines('file')} >>/logs/app.log; ${lines('out')}`;
  const script = `n=0; until [ -e /logs/stop ]; do ${batch}; n=$((n + 200)); sleep 0.5; done; echo $n >/logs/total; ${idle}`;
  await ns.apply(
    logConfig('busy', { sources: source('/logs/*.log', 'stdout'), sinkRef: ns.name }),
    withLogs(shellPod('busy', script)),
  );
  const moreArrives = async () => {
    const before = await count(ns.name);
    await waitFor('more lines', async () => (await count(ns.name)) > before + 1000);
  };
  await moreArrives();
  const first = (await agentPod()).metadata.name;
  await system.kubectl('exec', first, '--', 'node', '--eval', killOwnAgent).catch(() => {});
  await expect
    .poll(async () => (await system.pod(first)).status.containerStatuses[0].lastState.terminated?.exitCode)
    .toBe(137);
  await moreArrives();
  await scale('webhook', 0);
  await api('DELETE', `/api/v1/namespaces/${release.namespace}/pods/${first}?gracePeriodSeconds=1`);
  await agentPod();
  await moreArrives();

  const total = Number(
    await ns.exec('busy', 'app', 'touch /logs/stop; until [ -s /logs/total ]; do sleep 0.2; done; cat /logs/total'),
  );
  await expect.poll(() => count(ns.name)).toBeGreaterThanOrEqual(2 * total);
  await expect.poll(async () => new Set(await bodies(ns.name)).size, { interval: 3000 }).toBe(2 * total);
});

test("a short Job's lines, a crash loop's and a deleted Pod's last ones all arrive", async ({ ns }) => {
  const config = logConfig('any', { sources: source('/logs/*.log', 'stdout'), sinkRef: ns.name });
  config.spec.selector.labelSelector = {};
  const farewell = `trap 'echo last out; echo last filed >>/logs/a.log; exit 0' TERM; echo first filed >/logs/a.log; ${idle}`;
  const crashTwice = `echo x >>/logs/runs; n=$(wc -l </logs/runs); echo run $n; [ $n = 3 ] || exit 1; ${idle}`;
  await ns.apply(
    config,
    withLogs(shellPod('job', 'echo job done', { restartPolicy: 'Never' })),
    withLogs(shellPod('crasher', crashTwice)),
    withLogs(
      shellPod('leaver', farewell),
      { hostPath: { path: '/data/log', type: 'DirectoryOrCreate' } },
      { subPath: ns.name },
    ),
  );
  await expect.poll(() => bodies(ns.name)).toContain('first filed');
  await ns.kubectl('delete', 'pod', 'leaver');
  await expect
    .poll(() => bodies(ns.name))
    .toEqual(['first filed', 'job done', 'last filed', 'last out', 'run 1', 'run 2', 'run 3']);
});

test("a claim's files arrive, and a link to the node's files or the agent's token gives nothing", async ({
  ns,
  onTestFinished,
}) => {
  onTestFinished(() => ns.kubectl('delete', 'pv', ns.name, '--wait=false'));
  await onNode(ns, 'make-disk', `/data/${ns.name}`, 'true');
  await onNode(ns, 'make-host-log', `/var/log/${ns.name}`, 'echo private >/logs/host.log');
  const size = { storage: '1Mi' };
  const shared = { accessModes: ['ReadWriteOnce'], storageClassName: '' };
  const anyNode = { nodeSelectorTerms: [{ matchExpressions: [{ key: 'kubernetes.io/os', operator: 'Exists' }] }] };
  const volume = {
    ...shared,
    capacity: size,
    local: { path: `/data/${ns.name}` },
    nodeAffinity: { required: anyNode },
  };
  const claim = { ...shared, resources: { requests: size }, volumeName: ns.name };
  const targets = [`/var/log/${ns.name}/host.log`, `/tailcar/host/var/log/${ns.name}/host.log`, '/tailcar/token/token'];
  const links = targets.map((target, index) => `ln -s ${target} /logs/link-${index}.log`).join('; ');
  const script = `${links}; echo first >/logs/a.log; until [ -e /logs/go ]; do sleep 0.2; done; echo second >>/logs/a.log; ${idle}`;
  await ns.apply(
    { apiVersion: 'v1', kind: 'PersistentVolume', metadata: { name: ns.name }, spec: volume },
    { apiVersion: 'v1', kind: 'PersistentVolumeClaim', metadata: { name: 'data' }, spec: claim },
    logConfig('app', { sources: source('/logs/*.log'), sinkRef: ns.name }),
    withLogs(shellPod('app', script), { persistentVolumeClaim: { claimName: 'data' } }),
  );
  await expect.poll(() => bodies(ns.name)).toContain('first');
  await ns.exec('app', 'app', 'touch /logs/go');
  await expect.poll(() => bodies(ns.name)).toEqual(['first', 'second']);
  // The kubelet cannot unmount the claim while the agent has a file open on it.
  await ns.kubectl('delete', 'pod', 'app', '--timeout=120s');
});

test("an injected Pod's files go through its sidecar and its stdout through the agent, once each", async ({ ns }) => {
  await ns.kubectl('label', 'namespace', ns.name, 'sidecar.loggie.io/injection=enabled');
  await ns.apply(counterConfig(ns, 'counter'));
  await waitFor('injection', async () => hasSidecar(await ns.admit(counterPod('counter'))));
  await ns.apply(counterPod('counter'));
  const pod = await ns.waitForPod('counter');
  expect([hasSidecar(pod), pod.spec.volumes.some(({ hostPath }) => hostPath)]).toEqual([true, false]);
  await expectFlowing(ns, 'counter');
  await finishCounting(ns, 'counter');
  expect(await findings(ns)).toMatchObject({ exitCode: 0, counter: '' });
});

test("the agent's ServiceAccount may read nothing", async () => {
  const user = `--as=system:serviceaccount:${release.namespace}:${release.name}-agent`;
  for (const resource of ['pods', 'nodes', 'secrets', 'sinks.loggie.io']) {
    const { stdout } = await run(['kubectl', 'auth', 'can-i', 'list', resource, '-A', user], { reject: false });
    expect(stdout).toBe('no');
  }
});
