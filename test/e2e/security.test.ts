// One test for each row of "Who can reach what" in docs/security.md.
import { X509Certificate } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { admissionReview } from '../../cli/demo/admission-client.ts';
import {
  api,
  getJson,
  idle,
  images,
  kubectl,
  logConfig,
  Namespace,
  openSearchSink,
  release,
  search,
  serverMetrics,
  shellPod,
  sink,
} from './support/index.ts';

const passwords = { shop: 'correct-horse-battery', bank: 'staple-swordfish-7', unlabelled: 'not-for-any-config' };
const anyPassword = /correct-horse|staple-sword|not-for-any/;
const secrets = `/api/v1/namespaces/${release.namespace}/secrets`;
const [webhook, relay] = ['tailcar', 'tailcar-relay'].map((name) => `https://${name}.${release.namespace}.svc`);
const sources = [{ type: 'file', name: 'app', paths: ['/logs/*.log', 'stdout'] }];
let shop: Namespace;
let outside: Namespace;
let ca: string;

const holding = (reference: string) => ({
  ...openSearchSink(shop.name),
  username: 'u',
  password: `\${_secret.${reference}}`,
});
const allowing = (object, allowedNamespaces: string[]) => ({ ...object, spec: { ...object.spec, allowedNamespaces } });

/** A tenant's Pod that is not injected, but looks it and projects itself a token. */
function forgedPod() {
  const token = { serviceAccountToken: { audience: 'sidecar.loggie.io', path: 'token' } };
  const container = {
    name: 'tailcar',
    image: images.node,
    imagePullPolicy: 'IfNotPresent',
    command: ['sh', '-c', `trap 'exit 0' TERM; ${idle}`],
    env: [{ name: 'TAILCAR_CONFIG_URL', value: webhook }],
    volumeMounts: [{ name: 'token', mountPath: '/tailcar/token' }],
  };
  const spec = { containers: [container], volumes: [{ name: 'token', projected: { sources: [token] } }] };
  return { apiVersion: 'v1', kind: 'Pod', metadata: { name: 'forged', labels: { app: shop.name } }, spec };
}

/** Resolves to the status and the body of a request from a Pod's container `tailcar`. */
function call(ns: Namespace, pod: string, url: string, { body = undefined, withToken = true } = {}) {
  const script = `
    const [url, ca, body, withToken] = ${JSON.stringify([url, ca, JSON.stringify(body) ?? null, withToken])};
    const headers = { 'content-type': 'application/json' };
    if (withToken) headers.authorization = 'Bearer ' + fs.readFileSync('/tailcar/token/token');
    https.request(url, { method: body ? 'POST' : 'GET', ca, headers, agent: false }, async (reply) => {
      console.log(reply.statusCode, await require('stream/consumers').text(reply));
    }).end(body ?? undefined);`;
  return ns.kubectl('exec', pod, '--container', 'tailcar', '--', 'node', '-e', script);
}

async function may(account: string, verb: string, resource: string, attributes = {}) {
  const [name, subresource] = resource.split('/');
  const spec = {
    user: `system:serviceaccount:${release.namespace}:${account}`,
    resourceAttributes: { verb, resource: name, subresource, namespace: 'default', ...attributes },
  };
  return JSON.parse(await api('POST', '/apis/authorization.k8s.io/v1/subjectaccessreviews', { spec })).status.allowed;
}

beforeAll(async () => {
  [shop, outside] = await Promise.all([
    Namespace.create('shop'),
    Namespace.create('outside', { 'sidecar.loggie.io/injection': undefined }),
  ]);
  ca = atob((await getJson(`${secrets}/tailcar-tls`)).data['ca.crt']);
  const { unlabelled, ...stringData } = passwords;
  await api('POST', secrets, {
    metadata: { name: shop.name, labels: { 'sidecar.loggie.io/secret': 'true' } },
    stringData,
  });
  await api('POST', secrets, { metadata: { name: outside.name }, stringData: { unlabelled } });

  const volumes = [{ name: 'own', secret: { secretName: 'own' } }];
  const web = shellPod('web', `echo from-the-file >/logs/app.log; echo from-stdout; ${idle}`, { volumes });
  web.spec.containers[0].volumeMounts = [{ name: 'own', mountPath: '/etc/own' }];
  const everywhere = logConfig(shop.name, { sources, sinkRefs: [shop.name, `${shop.name}-bank`] });
  await shop.apply(
    { apiVersion: 'v1', kind: 'Secret', metadata: { name: 'own' }, stringData: { 'app.log': 'the-apps-own' } },
    allowing(sink(shop.name, holding(`${shop.name}.shop`)), ['*']),
    allowing(sink(`${shop.name}-bank`, holding(`${shop.name}.bank`)), ['bank']),
    { ...everywhere, kind: 'ClusterLogConfig' },
    logConfig('web', {
      sources: [{ ...sources[0], paths: [...sources[0].paths, '/etc/own/*.log'] }],
      sinkRef: shop.name,
    }),
    web,
    forgedPod(),
  );
  await outside.apply(forgedPod());
  await Promise.all([shop.waitForPod('web'), shop.waitForPod('forged'), outside.waitForPod('forged')]);
});

afterAll(async () => {
  for (const ns of [shop, outside]) {
    await api('DELETE', `${secrets}/${ns.name}`);
    await ns.delete();
  }
});

const attempts = {
  async "An app's container"() {
    const seen = await shop.exec('web', 'app', 'cat /logs/app.log; ls -d /tailcar/* 2>&1; cat /proc/[0-9]*/comm; true');
    expect(seen).toContain('from-the-file');
    expect(seen).toContain('No such file');
    expect(seen).not.toMatch(/node|MainThread/i);
  },

  async 'A sidecar'() {
    const bodies = async () => (await search(shop.name)).map(({ body }) => body).sort();
    await expect.poll(bodies).toEqual(['from-stdout', 'from-the-file']);
    const config = await call(shop, 'web', `${webhook}/v1/config`, { body: { name: 'forged' } });
    expect(config).toContain(passwords.shop);
    expect(config).not.toContain('forged');
    expect(await call(shop, 'forged', `${relay}/v1/stdout/log?container=app&read=current&pod=web`)).not.toContain(
      'from-stdout',
    );
    const token = await shop.exec('web', 'tailcar', 'cat /tailcar/token/token');
    const review = JSON.parse(await api('POST', '/apis/authentication.k8s.io/v1/tokenreviews', { spec: { token } }));
    expect(review.status.authenticated).not.toBe(true);
    expect(
      await shop.exec(
        'web',
        'tailcar',
        'find /tailcar /etc /var/run/ -name app.log -o -name namespace 2>/dev/null; true',
      ),
    ).toBe('/tailcar/logs/app/logs/app.log');
  },

  async 'Someone who can write a LogConfig'() {
    const refusal = async (pipeline) => (await shop.tryApply(logConfig('mine', { sources, ...pipeline }))).stderr;
    expect(await refusal({ sink: holding(`${shop.name}.bank`) })).toContain('only in cluster-scoped objects');
    expect(await refusal({ sinkRef: `${shop.name}-bank` })).toContain('does not list namespace');
    const borrowing = (credential) => refusal({ sink: { ...openSearchSink(shop.name), ...credential } });
    for (const bearerTokenFile of ['/tailcar/token/token', '/tailcar/secrets/own/password']) {
      expect(await borrowing({ bearerTokenFile })).toContain('ends in .token');
    }
    expect(await borrowing({ sigv4: { region: 'eu-west-1' } })).toContain("the Pod's AWS identity");
    const handedOut = { ...openSearchSink(shop.name), bearerTokenFile: '/tailcar/secrets/own/search.token' };
    const unused = logConfig('mine', { sources, sink: handedOut });
    expect((await shop.tryApply(unused)).exitCode).toBe(0);

    const nosy = logConfig('web', { sources, sink: { type: 'dev', name: 'nosy' } });
    nosy.spec.selector = { type: 'pod', namespaceSelector: [shop.name] };
    await outside.apply(nosy);
    const fieldsFromPath = { token: '/tailcar/token/token' };
    const own = logConfig('web', { sources: [{ ...sources[0], fieldsFromPath }], sink: openSearchSink(outside.name) });
    await shop.apply({ ...own, metadata: { name: 'reader' } });
    // The path is looked up among the app's log mounts, where there is no token.
    await expect.poll(() => shop.logs('web')).toContain('fieldsFromPath failed: /tailcar/token/token: ENOENT');
    expect(await call(shop, 'web', `${webhook}/v1/config`, { body: {} })).not.toContain('nosy');
  },

  async 'Someone who can create a Pod, or exec into one, in an opted-in namespace'() {
    const config = await call(shop, 'forged', `${webhook}/v1/config`, { body: {} });
    expect(config).toContain(passwords.shop);
    expect(config).not.toContain(passwords.bank);
  },

  async 'The same in any other namespace'() {
    expect(await call(outside, 'forged', `${webhook}/v1/config`, { body: {} })).toMatch(/^403 .*lacks the label/);
  },

  async 'Someone who can write a ClusterLogConfig, Sink or Interceptor'() {
    const { stderr } = await shop.apply(sink(outside.name, holding(`${outside.name}.unlabelled`)));
    expect(stderr).toContain('no Secret');
    await shop.apply(logConfig(shop.name, { sources, sinkRef: outside.name }));
    await expect.poll(async () => (await shop.logConfig(shop.name)).status?.state).toBe('Invalid');
    expect(await call(shop, 'forged', `${webhook}/v1/config`, { body: {} })).not.toContain(passwords.unlabelled);
  },

  async 'Someone who can read those, or Events'() {
    const name = `${shop.name}-broken`;
    await shop.apply(sink(name, { ...openSearchSink('unused'), timeout: `\${_secret.${shop.name}.bank}` }));
    const readable = async () =>
      (await kubectl('get', 'sinks,clgc,lgc,events', '--all-namespaces', '--output=json')) +
      JSON.stringify(await shop.pods());
    await expect.poll(readable).toContain('is not valid once its Secret is filled in');
    expect(await readable()).not.toMatch(anyPassword);
  },

  async 'The webhook'() {
    const own = { namespace: release.namespace };
    const configurations = { group: 'admissionregistration.k8s.io', namespace: '' };
    expect(await may('tailcar', 'list', 'secrets', own)).toBe(true);
    expect(await may('tailcar', 'patch', 'mutatingwebhookconfigurations', { ...configurations, name: 'tailcar' })).toBe(
      true,
    );
    for (const [verb, resource, attributes] of [
      ['get', 'pods/log'],
      ['list', 'secrets'],
      ['create', 'secrets', own],
      ['update', 'secrets', { ...own, name: shop.name }],
      ['create', 'pods/exec'],
      ['patch', 'pods'],
      ['patch', 'mutatingwebhookconfigurations', { ...configurations, name: 'other' }],
    ]) {
      expect([verb, resource, await may('tailcar', verb, resource, attributes)]).toEqual([verb, resource, false]);
    }
  },

  async 'The relay'() {
    const own = { namespace: release.namespace };
    expect(await may('tailcar-relay', 'get', 'pods/log')).toBe(true);
    for (const [verb, resource, attributes] of [
      ['get', 'secrets', { ...own, name: 'tailcar-tls' }],
      ['update', 'secrets', { ...own, name: 'tailcar-relay-tls' }],
      ['list', 'secrets', own],
      ['list', 'secrets'],
      ['list', 'sinks', { group: 'loggie.io' }],
      ['create', 'pods/exec'],
      ['patch', 'pods'],
      [
        'patch',
        'mutatingwebhookconfigurations',
        { group: 'admissionregistration.k8s.io', namespace: '', name: 'tailcar' },
      ],
    ]) {
      expect([verb, resource, await may('tailcar-relay', verb, resource, attributes)]).toEqual([verb, resource, false]);
    }
    const { data } = await getJson(`${secrets}/tailcar-relay-tls`);
    expect(data).not.toHaveProperty(['ca.key']);
    expect(new X509Certificate(atob(data['tls.crt'])).subjectAltName).toBe(`DNS:${new URL(relay).hostname}`);
  },

  async 'Anything that can reach the Pod network'() {
    const ask = (url, body = undefined) => call(outside, 'forged', url, { body, withToken: false });
    expect(await ask(`${webhook}/v1/config`, {})).toMatch(/^401/);
    expect(await ask(`${relay}/v1/stdout/log?container=app&read=current`)).toMatch(/^401/);
    const actions = [{ action: 'regex(body)', pattern: `(\${_secret.${shop.name}.bank}` }];
    const spec = { interceptors: JSON.stringify([{ type: 'transformer', actions }]) };
    const { containerPort } = (await shop.pod('web')).spec.initContainers[0].ports[0];
    const answers = [
      await ask(`${webhook}/validate`, admissionReview({ kind: 'Interceptor', metadata: { name: 'a' }, spec })),
      await ask(
        `${webhook}/mutate`,
        admissionReview({
          ...shellPod('web', idle),
          metadata: { ...shellPod('web', idle).metadata, namespace: shop.name },
        }),
      ),
    ];
    for (const answer of answers) expect(answer).toMatch(/^200/);
    const open = [
      ...answers,
      atob(JSON.parse(answers[1].slice(4)).response.patch),
      await shop.podRequest('web', containerPort, '/status'),
      await shop.podRequest('web', containerPort, '/metrics'),
      ...(await serverMetrics('webhook')),
      ...(await serverMetrics('relay')),
    ].join();
    expect(open).not.toMatch(anyPassword);
    expect(open).not.toMatch(/from-stdout|from-the-file/);
  },
};

test('each row of the table has a test', () => {
  const [table] = /^\| Who \|.*?\n\n/ms.exec(readFileSync('docs/security.md', 'utf8'));
  const rows = table.trim().split('\n').slice(2);
  expect(rows.map((row) => row.split('|')[1].trim())).toEqual(Object.keys(attempts));
});

test.each(Object.entries(attempts))('%s', (_, attempt) => attempt());
