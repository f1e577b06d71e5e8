// One Pod counts through every test here, and the last checks that each of its lines arrived once.
import { afterAll, beforeAll, expect, test } from 'vitest';
import { whileAdmitting } from './support/admitting.ts';
import { counterConfig, counterPod, expectFlowing, finishCounting } from './support/counter.ts';
import {
  api,
  getJson,
  hasSidecar,
  helmUpgrade,
  kubectl,
  localCluster,
  Namespace,
  openSearchSink,
  release,
  run,
  serverMetrics,
  serverPods,
  sink,
  waitFor,
} from './support/index.ts';

let ns: Namespace;

beforeAll(async () => {
  ns = await Namespace.create('upgrade');
  await ns.apply(sink(ns.name, openSearchSink(ns.name)), counterConfig(ns, 'app'), counterPod('app'));
  await expectFlowing(ns, 'app');
});

afterAll(async () => {
  await ns.delete();
  await helmUpgrade();
});

/** Another Pod that the counter's config selects. */
function sibling(name: string, spec = {}) {
  const pod = counterPod(name, spec);
  pod.metadata.labels.app = 'app';
  return pod;
}

async function caBundles(): Promise<string[]> {
  const base = '/apis/admissionregistration.k8s.io/v1';
  const both = await Promise.all(
    ['mutating', 'validating'].map((kind) => getJson(`${base}/${kind}webhookconfigurations/tailcar`)),
  );
  return both.flatMap(({ webhooks }) => webhooks.map(({ clientConfig }) => atob(clientConfig.caBundle ?? '')));
}

async function serverInstances(): Promise<string[]> {
  const pods = [...(await serverPods('webhook')), ...(await serverPods('relay'))];
  return pods.map(({ metadata, status }) => `${metadata.name} restarts=${status.containerStatuses[0].restartCount}`);
}

const samples = (texts: string[], series: RegExp) =>
  texts
    .flatMap((text) => text.split('\n').filter((line) => series.test(line)))
    .map((line) => Number(line.split(' ').at(-1)));

/** Returns a function that says, for each replica, how often its watch on `resource` has failed since this call. */
async function countWatchErrors(resource: string) {
  const series = new RegExp(`^tailcar_webhook_watch_errors_total.*"${resource}"`);
  const totals = async () => (await serverMetrics('webhook')).map((text) => samples([text], series)[0] ?? 0);
  const before = await totals();
  return async () => (await totals()).map((total, replica) => total - before[replica]);
}

test('an upgrade that replaces every server fails no admission and keeps the CA bundle', async () => {
  const [bundles, instances] = [await caBundles(), await serverInstances()];
  const replaced = { podAnnotations: { upgraded: 'yes' } };
  await whileAdmitting(ns, sibling('probe'), () =>
    Promise.all([
      helmUpgrade({ webhook: { ...replaced, failurePolicy: 'Fail' }, relay: replaced }),
      ns.apply(sibling('during')),
    ]),
  );
  expect(await caBundles()).toEqual(bundles);
  expect((await serverInstances()).filter((instance) => instances.includes(instance))).toEqual([]);
  await finishCounting(ns, 'during');
  await ns.kubectl('delete', 'pod', 'during', '--wait=false');
});

test('a new CA is served with no restart, and a sidecar that knows only the old one still connects', async () => {
  await ns.apply(sibling('late', { schedulingGates: [{ name: 'tailcar.test/wait' }] }));
  const instances = await serverInstances();
  const expiries = async () =>
    samples([...(await serverMetrics('webhook')), ...(await serverMetrics('relay'))], /^tailcar_certificate_expiry/);
  const [oldExpiry] = await expiries();
  const [oldBundle] = await caBundles();

  await whileAdmitting(ns, sibling('probe'), async () => {
    await kubectl('annotate', '--namespace', release.namespace, 'secret/tailcar-tls', 'sidecar.loggie.io/renew=ca');
    await expect
      .poll(async () => (await expiries()).map((expiry) => expiry > oldExpiry))
      .toEqual([true, true, true, true]);
    await expect.poll(async () => (await caBundles()).includes(oldBundle)).toBe(false);
  });
  for (const bundle of await caBundles()) expect(bundle).toContain(oldBundle);
  expect(await serverInstances()).toEqual(instances);

  await ns.kubectl(
    'patch',
    'pod',
    'late',
    '--type=json',
    '--patch=[{"op": "remove", "path": "/spec/schedulingGates"}]',
  );
  await ns.waitForPod('late');
  await expectFlowing(ns, 'late');
  await ns.kubectl('delete', 'pod', 'late', '--wait=false');
});

test('failing closed with no replica, only Pods that ask for a sidecar are refused', async () => {
  await helmUpgrade({ webhook: { replicas: 0, failurePolicy: 'Fail' } });
  await expect(ns.admit(sibling('asks'))).rejects.toThrow('failed calling webhook');

  const unrelated = counterPod('unrelated');
  unrelated.metadata.annotations = {};
  expect(hasSidecar(await ns.admit(unrelated))).toBe(false);
  expect(hasSidecar(await new Namespace(release.namespace).admit(sibling('elsewhere')))).toBe(false);
});

test('with the webhook down, a running sidecar keeps shipping, even through its own restart', async () => {
  await ns.exec('app', 'tailcar', 'kill 1').catch(() => {});
  await expect.poll(async () => (await ns.pod('app')).status.initContainerStatuses[0].restartCount).toBe(1);
  await ns.waitForPod('app');
  await expectFlowing(ns, 'app');
});

test("failing open, a Pod starts with no sidecar, and is named once the webhook's own Pods are back", async () => {
  await helmUpgrade({ webhook: { replicas: 0 } });
  await ns.apply(sibling('early'));
  expect(hasSidecar(await ns.waitForPod('early'))).toBe(false);

  // The worst case for the webhook's own Pods: it fails closed, and its namespace has opted in.
  await kubectl('label', 'namespace', release.namespace, 'sidecar.loggie.io/injection=all');
  await helmUpgrade({ webhook: { failurePolicy: 'Fail' } }).finally(() =>
    kubectl('label', 'namespace', release.namespace, 'sidecar.loggie.io/injection-'),
  );
  await expect.poll(async () => (await ns.logConfig('app')).status.message.reason).toContain('[early] have no sidecar');
  await ns.kubectl('delete', 'pod', 'early', '--wait=false');
});

test.skipIf(!localCluster)('a config deleted while the watches hang silently is gone once they time out', async () => {
  await ns.apply(counterConfig(ns, 'doomed'));
  const injected = async () => hasSidecar(await ns.admit(counterPod('doomed')));
  await expect.poll(injected).toBe(true);

  const errors = await countWatchErrors('logconfigs');

  // Drop the packets of the replicas' present connections to the API server. New connections work.
  const addresses = (await serverPods('webhook')).map(({ status }) => status.podIP);
  const { stdout } = await run(['ss', '--no-header', '--tcp', '--numeric', 'state', 'established', 'sport = 6443']);
  const peers = [...stdout.matchAll(/([\d.]+)\]?:(\d+)\s*$/gm)].filter(([, address]) => addresses.includes(address));
  const rule = `ip daddr . tcp dport { ${peers.map(([, address, port]) => `${address} . ${port}`)} } drop`;
  await run(['nft', '--file', '-'], {
    input: `table ip hang { chain out { type filter hook output priority -300; ${rule}; }; }`,
  });
  try {
    await api('DELETE', `/apis/loggie.io/v1beta1/namespaces/${ns.name}/logconfigs/doomed`);
    await expect.poll(async () => (await errors()).map((count) => count > 0)).toEqual([true, true]);
    await expect.poll(async () => (await Promise.all([1, 2, 3, 4, 5, 6].map(injected))).includes(true)).toBe(false);
  } finally {
    await run(['nft', 'delete', 'table', 'ip', 'hang']);
  }
});

test.skipIf(!localCluster)(
  'after the API server restarts there is one watch per kind again, and edits arrive',
  async () => {
    const watches = async () =>
      samples([await api('GET', '/metrics')], /^apiserver_longrunning_requests.*resource="sinks".*verb="WATCH"/)[0];
    const instances = await serverInstances();
    const errors = await countWatchErrors('sinks');
    const started = Date.now();
    await localCluster.restart('kube-apiserver');
    const outageSeconds = (Date.now() - started) / 1000;

    await waitFor('admission', () => ns.apply(sink(ns.name, openSearchSink(`${ns.name}-edited`))));
    await expectFlowing(ns, 'app', ['file', 'stdout'], `${ns.name}-edited`);
    // One for each replica, and one for the garbage collector.
    await expect.poll(watches).toBe(3);
    for (const count of await errors()) expect(count).toBeLessThan(10 + outageSeconds / 2);
    expect(await serverInstances()).toEqual(instances);
  },
);

test('through all of that, every line arrived exactly once', async () => {
  await finishCounting(ns, 'app', `${ns.name}*`);
});
