// `tailcar tap` and the alert listener, in each of the three roles.
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { stringify } from 'yaml';
import {
  helmUpgrade,
  idle,
  isReady,
  kubectl,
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
const folder = mkdtempSync(join(tmpdir(), 'tailcar-tap-'));
/** `shop` has sidecars, which send to the aggregator. The agent reads `bank` and `mail`. */
let shop: Namespace;
let bank: Namespace;
let mail: Namespace;

const chatter = (who: string) =>
  `echo 'ERROR "${who}"'; while true; do echo "${who} paid"; echo "${who} DEBUG"; sleep 0.3; done`;
const alertOn = (name: string) => ({ type: 'logAlert', matcher: { contains: ['ERROR'] }, additions: { name } });
const dropDebug = { type: 'transformer', actions: [{ if: 'contain(body, DEBUG)', then: [{ action: 'dropEvent()' }] }] };
const stdout = [{ type: 'file', name: 'out', paths: ['stdout'] }];

async function readyPod(component: string): Promise<string> {
  const pod = await waitFor(`a ready ${component}`, async () =>
    (await system.pods(`app.kubernetes.io/component=${component}`)).find(
      (one) => isReady(one) && !one.metadata.deletionTimestamp,
    ),
  );
  return pod.metadata.name;
}

/** The kubeconfig of a ServiceAccount that may get Pods, and use these of their subresources, in one namespace or all. */
async function userWith(subresources: string[], where?: Namespace): Promise<string> {
  const name = `${shop.name}-${subresources.join('-')}-${where?.name ?? 'all'}`;
  const [apiGroup, prefix] = ['rbac.authorization.k8s.io', where ? '' : 'Cluster'];
  const head = { apiVersion: `${apiGroup}/v1`, metadata: { name, labels: { test: shop.name } } };
  const rules = [
    { apiGroups: ['', 'apps'], resources: ['pods', 'daemonsets'], verbs: ['get', 'list'] },
    { apiGroups: [''], resources: subresources.map((one) => `pods/${one}`), verbs: ['get', 'create'] },
  ];
  await shop.apply({ apiVersion: 'v1', kind: 'ServiceAccount', metadata: { name } });
  await (where ?? shop).apply(
    { ...head, kind: `${prefix}Role`, rules },
    {
      ...head,
      kind: `${prefix}RoleBinding`,
      roleRef: { apiGroup, kind: `${prefix}Role`, name },
      subjects: [{ kind: 'ServiceAccount', name, namespace: shop.name }],
    },
  );
  const config = JSON.parse(await kubectl('config', 'view', '--minify', '--flatten', '--output=json'));
  config.users[0].user = { token: await shop.kubectl('create', 'token', name) };
  writeFileSync(join(folder, name), JSON.stringify(config));
  return join(folder, name);
}

function tap(ns: Namespace, pod: string, kubeconfig: string, ...args: string[]) {
  const command = ['tap', pod, '-n', ns.name, '--kubeconfig', kubeconfig, '--limit', '8', ...args];
  return run(['timeout', '90', process.execPath, 'dist/cli/main.js', ...command], { reject: false });
}

async function seen(...args: Parameters<typeof tap>): Promise<string[]> {
  const { stdout, stderr, exitCode } = await tap(...args, '-o', 'json');
  expect(exitCode, stderr).toBe(0);
  const events = stdout.split('\n').map((line) => JSON.parse(line));
  const told = events.map(({ event, dropped }) => `${event.body}${dropped ? ` (${dropped.reason})` : ''}`);
  return [...new Set(told.filter((line) => !line.startsWith('ERROR')))].sort();
}

const refusal = (message: RegExp) => ({ exitCode: 1, stdout: '', stderr: expect.stringMatching(message) });

beforeAll(async () => {
  const plain = { 'sidecar.loggie.io/injection': undefined };
  [shop, bank, mail] = await Promise.all([
    Namespace.create('shop'),
    Namespace.create('bank', plain),
    Namespace.create('mail', plain),
  ]);
  // OpenSearch stores whatever JSON it is sent, so it serves as the receiver.
  const alertListener = {
    addr: [`${opensearch.address}/${shop.name}/_doc`],
    batchSize: 1,
    template: '{ {{range .Events}}"text": "{{._meta.additions.name}}: {{range .body}}{{.}}{{end}}"{{end}} }',
  };
  await helmUpgrade({
    agent: { enabled: true, podLogs: { enabled: true }, stateDir: '/data/tap-agent' },
    aggregators: { main: { replicas: 1 } },
    defaults: { alertListener },
  });
  const pipeline = {
    sources: stringify([{ type: 'grpc', name: 'pods', podIdentity: true }]),
    interceptors: stringify([alertOn('aggregator')]),
    sink: 'type: dev',
  };
  const spec = { selector: { type: 'cluster', cluster: 'main' }, pipeline };
  await shop.apply({ apiVersion: 'loggie.io/v1beta1', kind: 'ClusterLogConfig', metadata: { name: shop.name }, spec });
  const sinks = [{ type: 'grpc', aggregator: 'main' }, { type: 'dev' }, { type: 'dev' }];
  for (const [index, ns] of [shop, bank, mail].entries()) {
    const interceptors = [alertOn(ns === shop ? 'sidecar' : 'agent'), dropDebug];
    await ns.apply(logConfig('app', { sources: stdout, interceptors, sink: sinks[index] }));
    await waitFor('the webhook to see the config', async () => (await ns.logConfig('app')).status?.state);
    await ns.apply(shellPod('app', chatter(ns.name.slice(0, 4))));
  }
  await mail.apply(shellPod('bystander', idle));
  await Promise.all([shop, bank, mail].map((ns) => ns.waitForPod('app')));
});

afterAll(async () => {
  rmSync(folder, { recursive: true });
  await kubectl('delete', 'roles,rolebindings,clusterroles,clusterrolebindings', '-A', `--selector=test=${shop.name}`);
  await Promise.all([shop, bank, mail].map((ns) => ns.delete()));
  await helmUpgrade();
});

test("the chart's listener gets each role's alerts", async () => {
  await expect
    .poll(async () => (await search(shop.name)).map(({ text }) => text).sort())
    .toEqual(['agent: ERROR "bank"', 'agent: ERROR "mail"', 'aggregator: ERROR "shop"', 'sidecar: ERROR "shop"']);
});

test("a sidecar is tapped by someone who may read its Pod's logs, and by nobody else", async () => {
  const [developer, forwarder, viewer] = await Promise.all([
    userWith(['log', 'portforward'], shop),
    userWith(['portforward', 'proxy'], shop),
    userWith(['log'], shop),
  ]);
  expect(await seen(shop, 'app', developer)).toEqual(['shop DEBUG (filtered)', 'shop paid']);
  const { stdout } = await tap(shop, 'app', developer, '--pipeline', `${shop.name}-app`, '--filter', 'DEBUG');
  expect(stdout).toMatch(/^(\S+ -> grpc DROPPED \(filtered: by the transformer interceptor\) \{.*DEBUG"\}(\n|$)){8}$/);
  expect(await tap(shop, 'app', forwarder)).toMatchObject(refusal(/may not get pods\/log/));
  expect(await tap(shop, 'app', viewer)).toMatchObject(refusal(/may not create pods\/portforward/));
  expect(await tap(bank, 'app', developer)).toMatchObject(refusal(/may not get that Pod/));
});

test('another Pod reaches its metrics, but not its tap', async () => {
  const { podIP } = (await shop.pod('app')).status;
  await mail.waitForPod('bystander');
  const ask = (request: string) =>
    mail.exec('bystander', 'app', `(printf '${request} HTTP/1.0\\r\\n\\r\\n'; sleep 2) | nc ${podIP} 29196; true`);
  expect(await ask('GET /metrics')).toContain('tailcar_lines_read_total');
  expect(await ask('CONNECT tailcar-tap:1')).toBe('');
});

test("an agent and an aggregator are tapped only by someone who could read every tenant's lines anyway", async () => {
  const [admin, withoutExec, tenant, operator] = await Promise.all([
    userWith(['log', 'portforward', 'exec']),
    userWith(['log', 'portforward']),
    userWith(['log', 'portforward', 'exec'], bank),
    userWith(['log', 'portforward', 'exec'], system),
  ]);
  const [agent, aggregator] = await Promise.all([readyPod('agent'), readyPod('aggregator')]);
  expect(await seen(bank, 'app', admin)).toEqual(['bank DEBUG (filtered)', 'bank paid']);
  expect(await seen(system, agent, admin, '--pipeline', `${mail.name}-app`, '--dropped')).toEqual([
    'mail DEBUG (filtered)',
  ]);
  expect(await seen(system, aggregator, admin)).toEqual(['shop paid']);
  expect(await tap(bank, 'app', tenant)).toMatchObject(refusal(/takes an admin/));
  expect(await tap(system, aggregator, withoutExec)).toMatchObject(refusal(/may not create pods\/exec/));
  expect(await tap(system, agent, operator)).toMatchObject(refusal(/may not get pods\/log in all namespaces/));
});
