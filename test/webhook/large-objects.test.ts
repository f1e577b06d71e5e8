// What is too large for one piece of the thread's time is read apart, and must come out the same.
import { once } from 'node:events';
import { connect } from 'node:tls';
import { Registry } from 'prom-client';
import { expect, test, vi } from 'vitest';
import { admissionReview } from '../../cli/demo/admission-client.ts';
import { crowdSize } from '../../server/http/crowds.ts';
import { createLogger } from '../../src/log.ts';
import { LargePods, largePodLength } from '../../webhook/cluster/large-pods.ts';
import { ValueCounter } from '../../webhook/routes/json-values.ts';
import { reviewBodyBytes } from '../../webhook/routes/review.ts';
import { Turns } from '../../webhook/turns.ts';
import { YamlReader, yamlThreadLimits } from '../../webhook/yaml/reader.ts';
import { logConfigObject, podObject, startInstallation, yamlThread } from '../support/replicas.ts';

const log = createLogger('silent');
const padding = '#\n'.repeat(yamlThreadLimits.inPlaceCharacters);

function configOf(sources) {
  const config = logConfigObject('web');
  config.spec.pipeline.sources = sources;
  return config;
}

const source = '- type: file\n  name: app\n  paths: [/logs/*.log]\n';

test.for([
  ['a wrong value', `${source}  maxbytes: many\n`, 'line 4'],
  ['a tab', `${source}\tfields: {}\n`, 'line 4'],
  ['an unknown key', `${source}  fields: {__proto__: 1}\n  feilds: {}\n`, 'line 5'],
])('a long YAML text with %s is judged as a short one is', async ([, sources, place], context) => {
  const webhook = await (await startInstallation(context)).replica();
  const read = vi.spyOn(YamlReader.prototype, 'read');
  context.onTestFinished(() => read.mockRestore());
  const short = await webhook.review('validate', configOf(sources));
  expect(JSON.stringify(short)).toContain(place);
  expect(await webhook.review('validate', configOf(sources + padding))).toEqual(short);
  expect(read.mock.results.map(({ value }) => value !== undefined).slice(-2)).toEqual([false, true]);
});

test('a stored config with a long text reaches its sidecar', async (context) => {
  const { fake, replica } = await startInstallation(context);
  const webhook = await replica();
  const { token } = await webhook.createPod('web-1');
  fake.put(configOf(`${padding}- {type: file, name: long, paths: [stdout]}\n`));
  const names = async () => (await webhook.poll(token)).body.pipelines?.[0].sources.map(({ name }) => name);
  await expect.poll(names, { interval: 250 }).toEqual(['web-1-app-long']);
});

test('a Pod waits for a long config that was stored just before it', async (context) => {
  const { fake, replica } = await startInstallation(context);
  const webhook = await replica();
  const read = vi.spyOn(YamlReader.prototype, 'read');
  context.onTestFinished(() => read.mockRestore());
  const wait = vi.spyOn(AbortSignal, 'timeout').mockImplementation(() => new AbortController().signal);
  context.onTestFinished(() => wait.mockRestore());
  fake.put(configOf(`${padding}- {type: file, name: long, paths: [/own/*.log]}\n`));
  await expect.poll(() => read.mock.calls.length, { interval: 1 }).toBe(1);
  const { pod } = await webhook.createPod('web-1');
  expect(pod.spec.containers[0].volumeMounts.map(({ mountPath }) => mountPath)).toEqual(['/own']);
});

test('a body of undeclared length that passes both its limits is refused once', async (context) => {
  const { replica, certificates } = await startInstallation(context);
  const webhook = await replica();
  const { port } = webhook.server.app.server.address();
  const socket = connect({ host: '127.0.0.1', port, ca: certificates.current().caBundle }).on('error', () => {});
  const body = ','.repeat(reviewBodyBytes + 1);
  const head = 'POST /mutate HTTP/1.1\r\nhost: x\r\ncontent-type: application/json\r\ntransfer-encoding: chunked';
  socket.write(`${head}\r\n\r\n${body.length.toString(16)}\r\n${body}\r\n0\r\n\r\n`);
  expect(String(await once(socket, 'data'))).toMatch(/^HTTP.1.1 413/);
  socket.destroy();
  expect((await webhook.post('/mutate', admissionReview(podObject('web-1')))).status).toBe(200);
});

test("one namespace's long texts wait behind its own, and are refused past its share", async (context) => {
  const turns = new Turns(log, new Registry());
  // The clock is stopped below, and each rest would then be longer than the last.
  vi.spyOn(turns, 'chargeAhead').mockImplementation(() => {});
  vi.spyOn(turns, 'letIn').mockImplementation((_namespace, _costMs, proceed) => proceed());
  const reader = new YamlReader(yamlThread, turns);
  context.onTestFinished(() => reader.stop());
  const order = [];
  const read = (namespace) => reader.read(namespace, configOf(padding)).then(() => order.push(namespace));
  await Promise.all(['shop', 'shop', 'shop', 'bank'].map(read));
  expect(order).toEqual(['shop', 'bank', 'shop', 'shop']);

  // With the clock stopped, nothing that is spent comes back.
  vi.useFakeTimers({ toFake: ['Date'] });
  context.onTestFinished(() => vi.useRealTimers());
  const dearest = configOf(`[${'{a: 1},'.repeat(9000)}]`);
  const untilRefused = async () => {
    for (;;) await reader.read('shop', dearest);
  };
  await expect(untilRefused()).rejects.toThrow('namespace "shop" have used up their share');
  expect(await read('bank')).toBe(5);
});

test('of a large Pod only the latest version is read, and none once it is deleted or small', async () => {
  const [turns, seen] = [new Turns(log, new Registry()), []];
  const feed = { set: ({ metadata }) => seen.push(`${metadata.name} ${metadata.resourceVersion}`), delete() {} };
  const pods = new LargePods(feed, turns, log);
  const set = (name, resourceVersion, length = largePodLength + 1) =>
    pods.set({ metadata: { namespace: 'shop', name, resourceVersion } }, length);
  for (const name of ['edited', 'deleted', 'shrunk']) set(name, 1);
  set('edited', 2);
  pods.delete({ namespace: 'shop', name: 'deleted' });
  set('shrunk', 2, 100);
  await turns.run('shop', 'large objects', () => {});
  expect(seen).toEqual(['shrunk 2', 'edited 2']);
});

test('a large Pod is injected, stored and served', async (context) => {
  const webhook = await (await startInstallation(context)).replica();
  const env = Array.from({ length: 12_000 }, (_, index) => ({ name: `V${index}`, value: '",[{\\' }));
  const { token } = await webhook.createPod('web-1', { spec: { containers: [{ name: 'app', env }], nodeName: 'n' } });
  expect((await webhook.poll(token)).body.pipelines).toHaveLength(1);
});

test('values are counted alike wherever a body is cut', () => {
  const json = Buffer.from(JSON.stringify({ a: ['",[{\\', 1], 'b\\': { c: '\\"', d: [] } }));
  for (let cut = 0; cut <= json.length; cut++) {
    const counter = new ValueCounter();
    for (const chunk of [json.subarray(0, cut), json.subarray(cut)]) counter.add(chunk);
    expect(counter.values).toBe(7);
  }
});

test("a crowd of a tenant's connections is read in turns, and each is answered", async (context) => {
  const { fake, replica } = await startInstallation(context);
  fake.put({ ...podObject('caller'), status: { podIPs: [{ ip: '127.0.0.1' }] } });
  const webhook = await replica();
  let paused = 0;
  webhook.server.app.server.on('secureConnection', (socket) => socket.on('pause', () => paused++));
  const review = admissionReview(podObject('web-1'));
  const all = async () => {
    const replies = await Promise.all(Array.from({ length: 4 * crowdSize }, () => webhook.post('/mutate', review)));
    expect(replies.filter(({ body }) => !body.response?.patch)).toEqual([]);
  };
  for (let round = 0; round < 3; round++) await all();
  expect(paused).toBeGreaterThan(crowdSize);
});
