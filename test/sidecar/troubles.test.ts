import { appendFileSync, mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { Troubles } from '../../src/collector/role/troubles.ts';
import { startBulkServer } from '../support/bulk-server.ts';
import { logConfigObject, startInstallation } from '../support/replicas.ts';

const source = (container, more = {}) => ({
  name: `web-1-${container}-files`,
  container,
  paths: ['/logs/*.log'],
  filesMatched: 1,
  problems: [],
  ...more,
});
const failing = (message) => ({ failing: true, lastError: { message } });
const thrice = (sink) => [sink, sink, sink];

/** The causes that are told after a look at each state of one sink. */
function causesAfter(states) {
  const troubles = new Troubles(() => 'web-1');
  for (const state of states) {
    const sink = { name: 'main', sources: [source('app')], eventsSent: 0, eventsDropped: {}, failing: false, ...state };
    troubles.look({ pipelines: [{ id: 'web', sinks: [sink] }] });
  }
  return troubles.told.map(({ name, cause }) => `${name} ${cause}`);
}

test.each([
  ['a sink that stays down', thrice(failing('connect ECONNREFUSED 127.0.0.1:9')), ['main refused']],
  ['a name that does not resolve', thrice(failing('getaddrinfo ENOTFOUND search')), ['main dns']],
  ['a wrong password', thrice(failing('HTTP 401 from search')), ['main denied']],
  ['a short outage', [failing('HTTP 503'), failing('HTTP 503'), {}], []],
  ['a sink that is slow but takes events', [1, 2, 3].map((eventsSent) => ({ ...failing('HTTP 429'), eventsSent })), []],
  ['a cause that keeps changing', ['HTTP 503', 'timeout', 'HTTP 503', 'timeout'].map(failing), ['main overloaded']],
  ['a sink that refuses all', thrice({ eventsDropped: { refused: 1 } }), ['main rejecting']],
  ['one refused event', [{ eventsSent: 5 }, ...thrice({ eventsSent: 5, eventsDropped: { refused: 1 } })], []],
  ['filtered events', thrice({ eventsDropped: { filtered: 50 } }), []],
  ['a path that matches nothing', thrice({ sources: [source('app', { filesMatched: 0 })] }), ['files no-files']],
  [
    'the same beside stdout',
    thrice({ sources: [source('app', { filesMatched: 0 }), source('app', { paths: ['stdout'] })] }),
    ['files unmatched'],
  ],
  ['a helper that writes no logs', thrice({ sources: [source('app'), source('helper', { filesMatched: 0 })] }), []],
  ['files that were cleaned away', [{}, ...thrice({ sources: [source('app', { filesMatched: 0 })] })], []],
  [
    'an unreadable file',
    thrice({ sources: [source('app', { filesMatched: 0, problems: ['EACCES'] })] }),
    ['files unreadable'],
  ],
])('%s', (_, states, expected) => {
  expect(causesAfter(states)).toEqual(expected);
});

describe.concurrent('from a real sidecar to the LogConfig', () => {
  async function setUp(context, prepare) {
    const bulk = await startBulkServer();
    context.onTestFinished(() => bulk.close());
    const host = bulk.url.replace('http://', '');
    const sink = { type: 'elasticsearch', hosts: ['${_secret.es.host}'], index: 'logs' };
    const { fake, home, replica, runSidecar } = await startInstallation(context, { sink });
    const metadata = { name: 'es', namespace: 'tailcar', labels: { 'sidecar.loggie.io/secret': 'true' } };
    fake.put({ kind: 'Secret', metadata, data: { host: btoa(host) } });
    prepare({ fake, bulk });
    mkdirSync(join(home, 'logs/app/logs'), { recursive: true });
    const write = (name) => appendFileSync(join(home, 'logs/app/logs', name), 'hello\n');
    write('a.log');
    const sidecar = runSidecar(await (await replica()).createPod('web-1'));
    const status = () => fake.list('logconfigs')[0].status;
    const warnings = () =>
      fake.list('events').flatMap(({ type, reason, message }) => (type === 'Warning' ? `${reason}: ${message}` : []));
    const poll = (read) => context.expect.poll(read, { timeout: 60_000 });
    return { bulk, host, sidecar, write, status, warnings, poll };
  }

  test('a sink that fails shows, with no word of its Secret, and goes when it is mended', async (context) => {
    const { bulk, host, sidecar, status, warnings, poll } = await setUp(context, ({ bulk }) => {
      bulk.fault = () => ({ status: 401, body: 'who are you' });
    });
    const said = 'sink "main" is failing: it does not accept the credentials; tailcar status gives the details';
    await poll(warnings).toEqual([`sinkFailing: Pods [web-1]: ${said}`]);
    await poll(status).toMatchObject({ state: 'Degraded', message: { reason: said } });
    context.expect(sidecar.messages()).toContain('HTTP 401');
    context.expect(JSON.stringify(sidecar.log)).not.toContain(host);
    bulk.fault = undefined;
    await poll(status).toMatchObject({ state: 'Ready', message: { reason: 'is valid and selects running Pods' } });
  });

  test('a path that matches nothing shows as it is written, until its file is there', async (context) => {
    const paths = ['/logs/${_k8s.pod.name}.log'];
    const { bulk, write, status, warnings, poll } = await setUp(context, ({ fake }) => {
      fake.put(logConfigObject('web', { source: { paths } }));
    });
    await poll(warnings).toEqual([
      context.expect.stringContaining(`noFiles: Pods [web-1]: no file matches ${paths[0]};`),
    ]);
    await poll(status).toMatchObject({ state: 'Degraded' });
    write('web-1.log');
    await poll(status).toMatchObject({ state: 'Ready' });
    await poll(bulk.bodies).toEqual(['hello']);
  });
});
