// tailcar's sink, to its own source and to servers that misbehave.
import { rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { sidecarEnv } from '../../../src/cluster/sidecar-environment.ts';
import { parsePipeline } from '../../../src/language/pipeline.ts';
import { formatProblem } from '../../../src/language/schema/problems.ts';
import { fakeNames, skippingClock } from '../../support/fake-network.ts';
import { privateCa } from '../../support/private-ca.ts';
import { numbered, type Rig, test } from '../rig.ts';
import { transformer } from '../steps/support.ts';
import { clientOf, frame, LogResp, message, senderOf, startAggregator, startRecorder } from './support.ts';

const lastError = (rig: Rig) => expect.poll(() => rig.lane().lastError?.message);

test.for([false, true])(
  'events, their time and their ids survive the hop (compress: %s)',
  async (compress, { rig }) => {
    const hub = await startAggregator(rig, { sink: { exactlyOnce: true }, source: { timestampKey: 'kept' } });
    const setup = {
      source: { fields: { team: 'shöp' }, timestampKey: 'at', multi: { active: true, pattern: '^\\S' } },
      interceptors: [transformer({ if: 'contain(body, "{")', then: [{ action: 'jsonDecode(body)' }] })],
      queue: { batchSize: 5000 },
      sink: { exactlyOnce: true },
    };
    const [pipeline] = senderOf(rig, { host: hub.host, compress }, setup);
    rig.write('a.log', ['"é"\t\\', ' at b', '{"n":9007199254740993,"s":"\\n"}', ...numbered(1, 4500, 'x'.repeat(300))]);
    await rig.start(setup);
    await rig.stop();
    rmSync(rig.dataDir, { recursive: true });
    await rig.start([pipeline]);
    await rig.stop();
    // An id starts with the name of a file's stream, which is new after the offsets are gone.
    const comparable = ({ id, source: { at, kept = at, ...event } }) => ({
      id: id.slice(16),
      event,
      sameTime: kept === at,
    });
    expect(hub.bulk.documents.length).toBe(4502);
    expect(hub.bulk.documents.map(comparable)).toEqual(rig.bulk.documents.map(comparable));
    expect(hub.bulk.requests.map(({ body }) => body).join()).toContain('9007199254740993');
  },
);

test('a batch whose answer is lost is stored once, though another replica takes it', async ({ rig }) => {
  const sink = { exactlyOnce: true };
  const first = await startAggregator(rig, { sink, bulk: rig.bulk });
  const second = await startAggregator(rig, { sink, bulk: rig.bulk });
  rig.bulk.fault = () => 'lose-reply';
  rig.write('a.log', numbered(1, 10));
  await rig.start(senderOf(rig, { host: `${first.host}, ${second.host}`, loadBalance: 'pick_first' }));
  await first.isFailing();
  await first.collector.drain(0);
  rig.unblock();
  expect(await rig.stop()).toEqual(numbered(1, 10));
  expect(second.report().sinks[0].linesRead).toBe(10);
});

test("batches spread over a name's addresses, pass a dead one, and find a new one", async ({ rig }) => {
  const names = { hub: ['127.0.0.2', '127.0.0.3'] };
  const { port, ...first } = await startAggregator(rig, { source: { bind: '127.0.0.2' } });
  const [second, third] = await Promise.all(
    ['127.0.0.3', '127.0.0.4'].map((bind) => startAggregator(rig, { port, source: { bind } })),
  );
  fakeNames(names);
  const skip = skippingClock();
  await rig.start(senderOf(rig, { host: `hub:${port}` }, { queue: { batchSize: 1 } }));
  const counts = async (total: number) => {
    rig.write('a.log', numbered(1, 10));
    await rig.acknowledged(total);
    return [first, second, third].map(({ bulk }) => bulk.documents.length);
  };
  expect(await counts(10)).toEqual([5, 5, 0]);
  await first.collector.drain(1000);
  expect(await counts(20)).toEqual([5, 15, 0]);
  names.hub = ['127.0.0.3', '127.0.0.4'];
  skip(10_000);
  expect((await counts(30))[2]).toBeGreaterThan(3);
  expect(rig.lane().eventsRetried).toBe(0);
});

test("behind one address, as a Service's, connections are replaced so that other replicas get a turn", async ({
  rig,
}) => {
  const server = await startRecorder();
  rig.write('a.log', numbered(1, 70));
  await rig.start(senderOf(rig, { host: server.host }, { queue: { batchSize: 1 } }));
  await rig.stop();
  expect([server.calls.length, server.sessions.length]).toEqual([70, 3]);
});

test.for([
  ['a refusal', frame(LogResp.encode({ errorMsg: 'busy' }).finish()), /did not acknowledge the batch: busy/],
  ['an empty reply', frame(Buffer.of()), /did not acknowledge/],
  ['a status with no reply', { 'grpc-status': 0 }, /no LogResp/],
  ['a status', { 'grpc-status': 8, 'grpc-message': 'quota%20used' }, /status 8: quota used/],
  ['a web page', { ':status': 200 }, /HTTP 200 with no gRPC status/],
  ['silence', { hang: true }, /no answer in/],
])('after %s the batch is sent again', async ([, answer, reason], { rig }) => {
  let isBroken = true;
  const server = await startRecorder(() => (isBroken ? answer : undefined));
  rig.write('a.log', ['a']);
  await rig.start(senderOf(rig, { host: server.host, timeout: 'hang' in answer ? '500ms' : '30s' }));
  await lastError(rig).toMatch(reason);
  isBroken = false;
  await rig.stop();
  expect(rig.lane()).toMatchObject({ eventsSent: 1, eventsDropped: {} });
});

test('an event that no gRPC message can hold is counted, and holds up no other', async ({ rig }) => {
  const hub = await startAggregator(rig);
  rig.write('a.log', ['a', 'x'.repeat(4 * 1024 ** 2), 'b']);
  await rig.start(senderOf(rig, { host: hub.host }, { interceptors: [] }));
  await rig.stop();
  expect(hub.bulk.bodies()).toEqual(['a', 'b']);
  expect(rig.lane().eventsDropped).toEqual({ unsendable: 1 });
});

test('TLS comes from files, with client certificates and renewal', async ({ rig }) => {
  const [old, renewed] = await Promise.all([privateCa('old'), privateCa('new')]);
  const [certFile, keyFile, clientCaFiles] = ['cert', 'key', 'ca'].map((name) => join(rig.home, name));
  const install = ({ cert, key }) => [writeFileSync(certFile, cert), writeFileSync(keyFile, key)];
  install(await old.issue());
  writeFileSync(clientCaFiles, old.ca);
  const hub = await startAggregator(rig, { source: { tls: { certFile, keyFile, clientCaFiles } } });
  const { cert: clientCert, key: clientKey } = await old.issue();
  const to = (tls?: object) => senderOf(rig, { host: hub.host, tls });
  rig.write('a.log', ['a']);
  await rig.start(to());
  await lastError(rig).toMatch(/TLS/);
  await rig.edit(to({ caCert: old.ca }));
  await expect.poll(() => hub.logged).toContainEqual(expect.stringContaining('did not return a certificate'));
  await rig.edit(to({ caCert: renewed.ca, clientCert, clientKey }));
  await lastError(rig).toMatch(/unable to verify|self-signed/);
  expect(hub.bulk.bodies()).toEqual([]);
  install(await renewed.issue());
  skippingClock()(5000);
  await rig.stop();
  expect(hub.bulk.bodies()).toEqual(['a']);
});

async function secureHub(rig: Rig, issuedFor = '127.0.0.1') {
  const { ca, issue } = await privateCa();
  const keyPair = await issue(issuedFor);
  const callers = {
    tenant: { namespace: 'shop', pod: 'cart-1', isAgent: false },
    agent: { namespace: 'tailcar', pod: 'agent-1', isAgent: true },
    busy: { status: 503, message: 'the API server is down' },
  };
  const shown: string[] = [];
  async function verify(token: string) {
    shown.push(token);
    return callers[token] ?? { status: 401, message: 'the token is not valid' };
  }
  const options = { serving: { keyPair: () => keyPair, verify } };
  const hub = await startAggregator(rig, { source: { podIdentity: true }, sink: { exactlyOnce: true }, options });
  const access = (token: string) => ({
    aggregators: () => ({ host: '127.0.0.1', port: hub.port, ca: () => ca, token: () => token }),
  });
  return { ...hub, ca, shown, access };
}

const inPod = (namespace?: string) => ({
  contextOf: () => ({ env: { [sidecarEnv.podNamespace]: namespace, [sidecarEnv.podName]: namespace && 'web-1' } }),
});
const forged = { 'fields.namespace': 'bank', fields: { namespace: 'bank', podname: 'vault', team: 'a' } };
const forging = { source: { fieldsUnderRoot: true, fields: forged } };

test.for([
  ["a sidecar's events get its token's names", 'tenant', 'bank', { namespace: 'shop', podname: 'cart-1' }],
  ["an agent's get those of the Pod that it read", 'agent', 'blog', { namespace: 'blog', podname: 'web-1' }],
])('%s, whatever the config says', async ([, token, namespace, names], { rig }) => {
  const hub = await secureHub(rig);
  rig.write('a.log', ['a']);
  await rig.start(senderOf(rig, { aggregator: 'hub' }, forging), { ...hub.access(token), ...inPod(namespace) });
  await rig.stop();
  expect(hub.events()).toEqual([{ fields: { ...names, team: 'a' }, body: 'a' }]);
  expect(hub.bulk.documents[0].id).toMatch(new RegExp(`^${names.namespace}\\.[\\w-]{16}-0-`));
});

test("a node's own logs stay as the agent sent them", async ({ rig }) => {
  const hub = await secureHub(rig);
  rig.write('a.log', ['a']);
  await rig.start(senderOf(rig, { aggregator: 'hub' }), { ...hub.access('agent'), ...inPod() });
  await rig.stop();
  expect(hub.events()).toEqual([{ body: 'a' }]);
});

test("what an agent sends with no Pod and no node's mark, such as a dead letter, gets the agent's own names", async ({
  rig,
}) => {
  const hub = await secureHub(rig);
  rig.bulk.itemFault = () => 400;
  rig.write('a.log', ['a']);
  await rig.start(
    { sink: { deadLetter: { type: 'grpc', aggregator: 'hub' } } },
    { ...hub.access('agent'), ...inPod('blog') },
  );
  await rig.stop();
  expect(hub.events()).toMatchObject([{ fields: { namespace: 'tailcar', podname: 'agent-1' } }]);
});

test('with podIdentity, nothing is taken without a valid token', async ({ rig }) => {
  const hub = await secureHub(rig);
  const client = clientOf(hub, { ca: hub.ca });
  const send = (token?: string, header = {}) =>
    client.send([message('a', header)], token && { authorization: `Bearer ${token}` });
  expect(await send()).toMatchObject({ status: 16, message: expect.stringContaining("needs a Pod's token") });
  expect(await send('stolen')).toMatchObject({ status: 16, message: 'the token is not valid' });
  expect(await send('busy')).toMatchObject({ status: 14, message: 'the API server is down' });
  await send('tenant', { fields: [{ namespace: 'bank' }] });
  expect(hub.events()).toEqual([{ fields: { namespace: 'shop', podname: 'cart-1' }, body: 'a' }]);
});

test("the token goes neither to a server with another's certificate, nor to a host that the config names", async ({
  rig,
}) => {
  const hub = await secureHub(rig, 'elsewhere');
  rig.write('a.log', ['a']);
  await rig.start(senderOf(rig, { aggregator: 'hub' }), hub.access('tenant'));
  await lastError(rig).toMatch(/altnames/);
  const server = await startRecorder();
  await rig.edit(senderOf(rig, { host: server.host }));
  await rig.stop();
  expect([hub.shown, server.calls[0].headers.authorization]).toEqual([[], undefined]);
});

test('outside a cluster, aggregator and podIdentity say what to set instead', async ({ rig }) => {
  expect((await startAggregator(rig, { source: { podIdentity: true } })).report().error).toMatch(/set tls/);
  await rig.start();
  await rig.edit(senderOf(rig, { aggregator: 'hub' }));
  expect(rig.collector.report().pipelines[0].error).toMatch(/set host/);
});

test.for([
  [{}, /either aggregator or host/],
  [{ host: 'a', aggregator: 'b' }, /either aggregator or host/],
  [{ host: 'http://a:1' }, /must be host:port/],
  [{ host: 'a', port: 1 }, /port goes with aggregator/],
  [{ aggregator: 'b', tls: { insecureSkipVerify: true } }, /tls goes with host/],
  [{ aggregator: 'b', port: '70000' }, /must be a port/],
])('the sink %j is refused', ([sink, problem], { rig }) => {
  expect(parsePipeline(senderOf(rig, sink)[0]).problems.map(formatProblem).join()).toMatch(problem);
});
