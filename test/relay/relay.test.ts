import { Registry } from 'prom-client';
import { describe, expect, test, vi } from 'vitest';
import { localCertificates } from '../../certs/issue.ts';
import { containerState } from '../../relay/container-state.ts';
import { addRelayRoutes } from '../../relay/routes.ts';
import { limitsFrom, relayRates, Slots } from '../../relay/slots.ts';
import { Authenticator } from '../../server/auth/authenticator.ts';
import { reviewWith } from '../../server/auth/token-review.ts';
import { createHttpsServer } from '../../server/http/https-server.ts';
import { tokenAudience } from '../../src/cluster/sidecar-environment.ts';
import { HttpClient } from '../../src/collector/http/client.ts';
import { createLogger } from '../../src/log.ts';
import { pod } from '../sidecar/stdout/faulty-api.ts';
import { startRig, tokenNamed } from '../sidecar/stdout/rig.ts';
import { startFaultyApi } from '../support/faulty-api.ts';

const follow = '/v1/stdout/log?container=app&read=follow';

async function relay(context, limits) {
  const rig = await startRig(context, limits);
  rig.api.start();
  const client = new HttpClient(rig.relayUrl, { tls: () => ({ ca: rig.caBundle }) });
  context.onTestFinished(() => client.close());
  const get = (path, token = rig.token) =>
    client.stream({
      method: 'GET',
      path,
      headers: token ? { authorization: `Bearer ${token}` } : {},
      timeoutMs: 30_000,
    });
  return { ...rig, get };
}

test.for([
  ['no token', follow, '', 401],
  ['a token for another audience', follow, tokenNamed('valid', 'api'), 401],
  ['a token that the API server refuses', follow, tokenNamed('forged'), 401],
  ['a container name that is a path', '/v1/stdout/log?container=..%2Fother&read=follow', undefined, 400],
  ['a bad time', `${follow}&since=yesterday`, undefined, 400],
  ['a container that the Pod lacks', '/v1/stdout/state?container=other', undefined, 404],
])('%s reads no log', async ([, path, token, status], context) => {
  const { get, api } = await relay(context);
  expect((await get(path, token)).status).toBe(status);
  expect(api.logRequests).toEqual([]);
});

test.for([
  [{ streams: 9, streamsPerPod: 1 }, 429],
  [{ streams: 1, streamsPerPod: 9 }, 503],
])('past the limits %j it answers %i until a stream closes', async ([limits, status], context) => {
  const { get, api, registry } = await relay(context, limits);
  const first = await get(follow);
  expect([first.status, (await get(follow)).status]).toEqual([200, status]);
  expect(await registry.metrics()).toMatch(/^tailcar_relay_streams 1$/m);
  expect(await registry.metrics()).toMatch(/^tailcar_relay_requests_total\{.*result="limited"\} 1$/m);
  first.cancel();
  await expect.poll(() => api.followers.size).toBe(0);
  await expect.poll(async () => (await get(follow)).status).toBe(200);
});

test('a namespace may fill the relay, but gives way to another until they hold the same', () => {
  const slots = new Slots({ streams: 4, streamsPerPod: 64 });
  const ended = [];
  const open = (namespace, uid) => slots.take({ namespace, name: uid, uid }, () => ended.push(uid));
  for (const uid of ['a', 'b', 'c', 'd']) open('shop', uid);
  for (const uid of ['e', 'f']) open('bank', uid);
  expect(ended).toEqual(['d', 'c']);
  for (const namespace of ['shop', 'bank']) expect(() => open(namespace, 'g')).toThrow('has 4 streams open');
});

test('a Pod and a namespace each have a rate, which binds no other', (context) => {
  vi.useFakeTimers();
  context.onTestFinished(() => vi.useRealTimers());
  const slots = new Slots({ streams: 4, streamsPerPod: 64 });
  const call = (namespace, uid) => slots.take({ namespace, name: uid, uid }, () => {})();
  for (let count = 0; count < relayRates.pod.burst; count++) call('shop', 'a');
  expect(() => call('shop', 'a')).toThrow('the Pod makes more than');
  for (let count = relayRates.pod.burst; count < relayRates.namespace.burst; count++) call('shop', `pod ${count}`);
  expect(() => call('shop', 'b')).toThrow("the namespace's Pods make more than");
  call('bank', 'c');
});

test("a deleted Pod's token soon stops costing API requests", async (context) => {
  const fake = await startFaultyApi();
  const [registry, log] = [new Registry(), createLogger('silent')];
  const review = reviewWith(fake.api, tokenAudience);
  const { key, chain } = (await localCertificates()).current();
  const { app } = createHttpsServer({ key, cert: chain }, log);
  context.onTestFinished(() => Promise.all([app.close(), fake.close()]));
  const authenticator = new Authenticator({ review, audience: tokenAudience, log, registry });
  addRelayRoutes(app, { api: fake.api, authenticator, limits: limitsFrom({}), registry, log });
  const headers = { authorization: `Bearer ${fake.tokenFor(pod, tokenAudience)}` };
  for (let call = 0; call < 40; call++) {
    expect((await app.inject({ url: '/v1/stdout/state?container=app', headers })).statusCode).toBe(410);
  }
  expect(fake.requests.filter((request) => request === 'GET pods').length).toBeLessThan(15);
});

test('a stream that is cut upstream does not end cleanly', async (context) => {
  const { get, api } = await relay(context);
  const { body } = await get(follow);
  api.cut();
  await expect(body[Symbol.asyncIterator]().next()).rejects.toThrow();
});

test('a bad stream limit stops the relay from starting', () => {
  expect(() => limitsFrom({ TAILCAR_RELAY_MAX_STREAMS: 'many' })).toThrow('TAILCAR_RELAY_MAX_STREAMS');
});

describe('container state', () => {
  const native = (name) => ({ name, restartPolicy: 'Always' });
  const initContainers = [native('proxy'), native('tailcar'), { name: 'setup' }];
  const stateOf = (name, restartPolicy, exitCode) => {
    const containerStatuses = [{ name, restartCount: 0, state: { terminated: { exitCode } } }];
    const spec = { restartPolicy, initContainers, containers: [{ name: 'app' }] };
    return containerState({ metadata: pod, spec, status: { containerStatuses } }, pod, name);
  };

  test.for([
    ['app', 'Always', 0, false],
    ['app', 'OnFailure', 1, false],
    ['app', 'OnFailure', 0, true],
    ['app', 'Never', 1, true],
    ['setup', 'Always', 0, true],
    ['setup', 'Always', 1, false],
    ['proxy', 'Never', 0, false],
  ])('%s under %s, exited with %i: final is %s', ([name, policy, exitCode, final]) => {
    expect(stateOf(name, policy, exitCode)).toMatchObject({ final, outlivesSidecar: name === 'proxy' });
  });

  test('a Pod with no sidecar is refused', () => {
    expect(() => containerState({ metadata: pod, spec: { containers: [{ name: 'app' }] } }, pod, 'app')).toThrow(
      'no tailcar',
    );
  });
});
