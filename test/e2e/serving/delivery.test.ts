import { stringify } from 'yaml';
import { counterConfig, counterPod, finishCounting } from '../support/counter.ts';
import { api, idle, logConfig, openSearchSink, release, search, shellPod, sink, test } from '../support/index.ts';

const restartsOf = ({ status }) =>
  [...status.containerStatuses, ...(status.initContainerStatuses ?? [])].map(({ restartCount }) => restartCount);

const bodiesIn = async (index) => (await search(index)).map(({ body }) => body);
const numbered = (count) => Array.from({ length: count }, (_, index) => String(index + 1));
const sources = [{ type: 'file', name: 'app', paths: ['/logs/*.log'] }];

test.concurrent('edits of a LogConfig, Interceptor, Sink and Secret reach a running Pod with no loss or repeat', async ({
  ns,
  expect,
  onTestFinished,
}) => {
  const interceptor = (stage) => ({
    apiVersion: 'loggie.io/v1beta1',
    kind: 'Interceptor',
    metadata: { name: ns.name },
    spec: { interceptors: stringify([{ type: 'transformer', actions: [{ action: `set(stage, ${stage})` }] }]) },
  });
  const secrets = `/api/v1/namespaces/${release.namespace}/secrets`;
  const secret = (suffix) => ({
    metadata: { name: ns.name, labels: { 'sidecar.loggie.io/secret': 'true' } },
    stringData: { index: `${ns.name}-${suffix}` },
  });
  const arrivesIn = (suffix, stage = undefined) =>
    expect.poll(async () => (await search(`${ns.name}-${suffix}`)).map((event) => event.stage)).toContain(stage);

  const config = counterConfig(ns, 'web');
  await ns.apply(sink(ns.name, openSearchSink(`${ns.name}-a`)), interceptor('one'), config, counterPod('web'));
  await arrivesIn('a');

  config.spec.pipeline.interceptorRef = ns.name;
  await ns.apply(config);
  await arrivesIn('a', 'one');

  await ns.apply(interceptor('two'));
  await arrivesIn('a', 'two');

  await api('POST', secrets, secret('b'));
  onTestFinished(() => api('DELETE', `${secrets}/${ns.name}`));
  await ns.apply(sink(ns.name, openSearchSink(`\${_secret.${ns.name}.index}`)));
  await arrivesIn('b', 'two');

  await api('PUT', `${secrets}/${ns.name}`, secret('c'));
  await arrivesIn('c', 'two');

  await finishCounting(ns, 'web', `${ns.name}-*`);
  expect(restartsOf(await ns.pod('web'))).toEqual([0, 0]);
});

test.concurrent("only a running Pod's own token for our audience gets a config", async ({ ns, expect }) => {
  const options = { sources, sink: { type: 'dev' } };
  const pods = ['web', 'gone'].map((name) => shellPod(name, idle));
  await ns.apply(logConfig('web', options), logConfig('gone', options), ...pods);
  const [web, gone] = [await ns.waitForPod('web'), await ns.pod('gone')];
  const mint = async (audience, pod = undefined) => {
    const boundObjectRef = pod && { apiVersion: 'v1', kind: 'Pod', name: pod.metadata.name, uid: pod.metadata.uid };
    const path = `/api/v1/namespaces/${ns.name}/serviceaccounts/default/token`;
    return JSON.parse(await api('POST', path, { spec: { audiences: [audience], boundObjectRef } })).status.token;
  };
  const good = await mint('sidecar.loggie.io', web);
  const tokens = {
    good,
    missing: '',
    otherAudience: await mint('elsewhere', web),
    notPodBound: await mint('sidecar.loggie.io'),
    deletedPod: await mint('sidecar.loggie.io', gone),
    badSignature: `${good.slice(0, -12)}AAAAAAAAAAAA`,
  };
  await ns.kubectl('delete', 'pod', 'gone', '--grace-period=1');

  const script = `
    const { TAILCAR_CONFIG_URL: url, TAILCAR_CA_BUNDLE: ca } = process.env;
    for (const [name, token] of Object.entries(${JSON.stringify(tokens)})) {
      const headers = { 'content-type': 'application/json', ...(token && { authorization: 'Bearer ' + token }) };
      https.request(url + '/v1/config', { method: 'POST', ca, headers, agent: false }, async (reply) => {
        const { pipelines } = await require('stream/consumers').json(reply);
        console.log(name, reply.statusCode, ...(pipelines ?? []).map(({ name }) => name));
      }).end('{}');
    }`;
  const replies = await ns.kubectl('exec', 'web', '--container', 'tailcar', '--', 'node', '-e', script);
  expect(replies.trim().split('\n').sort()).toEqual([
    'badSignature 401',
    'deletedPod 401',
    `good 200 ${ns.name}-web`,
    'missing 401',
    'notPodBound 401',
    'otherAudience 401',
  ]);
});

test.concurrent.for(['native', 'plain'])(
  'a %s sidecar ships what the app logs after SIGTERM and a silence, and does not sit out the grace period',
  async (mode, { ns, expect }) => {
    const farewell = 'sleep 10; seq 2 11 >>/logs/app.log; exit';
    const pod = shellPod('web', `trap '${farewell}' TERM; echo 1 >/logs/app.log; ${idle}`, {
      terminationGracePeriodSeconds: 3600,
    });
    pod.metadata.annotations['sidecar.loggie.io/mode'] = mode;
    await ns.apply(logConfig('web', { sources, sink: openSearchSink(ns.name) }), pod);
    await expect.poll(() => bodiesIn(ns.name)).toEqual(['1']);
    await ns.kubectl('delete', 'pod', 'web', '--timeout=180s');
    await expect.poll(async () => (await bodiesIn(ns.name)).sort()).toEqual(numbered(11).sort());
  },
);
