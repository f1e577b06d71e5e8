// The sources that cannot be read twice.
import { once } from 'node:events';
import * as fs from 'node:fs';
import { connect } from 'node:net';
import { join } from 'node:path';
import fc from 'fast-check';
import { expect, onTestFinished } from 'vitest';
import { LineCutter } from '../../../src/collector/sources/shared/line-cutter.ts';
import { checkPipeline } from '../../../src/language/pipeline.ts';
import { parsePipelinesFile } from '../../../src/language/pipelines-file.ts';
import { formatProblem } from '../../../src/language/schema/problems.ts';
import { startBulkServer } from '../../support/bulk-server.ts';
import { seeded } from '../../support/property.ts';
import { numbered, type Rig, test, text } from '../rig.ts';

const socketOf = (rig: Rig) => join(rig.home, 's');
const unix = (rig: Rig, more = {}) => ({ type: 'unix', path: socketOf(rig), ...more });

function pipelineOf(rig: Rig, source: object, ...urls: string[]) {
  const sinks = [rig.bulk.url, ...urls].map((url, index) => ({
    name: `sink-${index}`,
    options: { type: 'elasticsearch', hosts: [url], index: 'logs' },
  }));
  const sources = [{ name: 'in', container: '', inputs: [], options: { name: 'in', ...source } }];
  return [{ ...rig.pipeline(), sources, sinks }];
}

async function writer(rig: Rig) {
  const socket = connect(socketOf(rig)).on('error', () => {});
  onTestFinished(() => void socket.destroy());
  await once(socket, 'connect');
  return socket;
}

async function secondSink() {
  const bulk = await startBulkServer();
  onTestFinished(() => bulk.close());
  return bulk;
}

test('dev makes as many different lines as it is asked to, and each sink gets the same', async ({ rig }) => {
  const other = await secondSink();
  await rig.start(
    pipelineOf(rig, { type: 'dev', qps: 100_000, byteSize: 40, eventsTotal: 3000, fields: { a: 1 } }, other.url),
  );
  await rig.arrived(3000);
  const bodies = await rig.stop();
  expect(new Set(bodies).size).toBe(3000);
  expect(bodies.filter((body) => !/^[A-Za-z ]{40}$/.test(body))).toEqual([]);
  expect(other.bodies()).toEqual(bodies);
  expect(other.documents[0].source.fields).toEqual({ a: 1 });
});

test('unix takes lines in any pieces, cuts a long one and goes on', async ({ rig }) => {
  await rig.start(pipelineOf(rig, unix(rig, { maxBytes: 10, mode: '0620' })));
  expect(fs.statSync(socketOf(rig)).mode & 0o777).toBe(0o620);
  const socket = await writer(rig);
  socket.write('one\r\ntw');
  await rig.arrived(1);
  socket.end(Buffer.concat([Buffer.from(`o\n\n${'€'.repeat(50_000)}\n`), Buffer.of(0xff, 10), Buffer.from('last')]));
  await rig.arrived(5);
  expect(rig.bulk.documents.map(({ source }) => source)).toEqual([
    { body: 'one' },
    { body: 'two' },
    { body: '€€€', truncated: true },
    { body: '\ufffd' },
    { body: 'last' },
  ]);
});

test('lines are cut alike however the stream is split', () => {
  const pieces = fc.array(fc.string({ unit: fc.constantFrom(...'aaab\n'), maxLength: 12 }), { maxLength: 12 });
  const agrees = (parts: string[]) => {
    const cutter = new LineCutter(4);
    const parcels = [...parts.flatMap((part) => cutter.push(Buffer.from(part))), ...cutter.end()];
    const got = parcels.flatMap(({ lines, isCut }) =>
      `${lines}`.split('\n').map((line) => (line && isCut ? `${line}…` : line)),
    );
    const wanted = parts
      .join('')
      .split('\n')
      .map((line) => (line.length > 4 ? `${line.slice(0, 4)}…` : line));
    expect(got.filter(Boolean)).toEqual(wanted.filter(Boolean));
  };
  fc.assert(fc.property(pieces, agrees), seeded(3, 500));
});

test('a dead sink makes the writer wait within the budget, and then both sinks get every line', async ({ rig }) => {
  const other = await secondSink();
  other.fault = () => ({ status: 503 });
  await rig.start(pipelineOf(rig, unix(rig), other.url), { limits: { memoryBytes: 8 * 1024 ** 2, descriptors: 1024 } });
  const lines = numbered(1, 20_000, 'x'.repeat(200));
  const socket = await writer(rig);
  socket.end(text(lines));
  const dead = () => rig.collector.report().pipelines[0].sinks[1];
  await expect.poll(() => dead().eventsRetried > 0 && rig.lane().sources[0].lagBytes === 0).toBe(true);
  expect(dead().sources[0].lagBytes).toBeLessThan(512 * 1024);
  expect(socket.writableFinished).toBe(false);
  other.fault = undefined;
  await expect.poll(() => other.documents.length).toBe(lines.length);
  expect(await rig.stop()).toEqual(lines);
  expect(other.bodies()).toEqual(lines);
});

test('an edit keeps the connections, and what the old sink had not taken goes to the new one', async ({ rig }) => {
  const other = await secondSink();
  await rig.start(pipelineOf(rig, unix(rig)));
  rig.bulk.fault = () => ({ status: 503 });
  const socket = await writer(rig);
  socket.write('one\n');
  await expect.poll(() => rig.lane().failing).toBe(true);
  const [edited] = pipelineOf(rig, unix(rig, { fields: { v: 2 } }), other.url);
  await rig.edit([{ ...edited, sinks: edited.sinks.slice(1) }]);
  socket.write('two\n');
  await expect
    .poll(() => other.documents.map(({ source }) => source))
    .toEqual(['one', 'two'].map((body) => ({ body, fields: { v: 2 } })));
});

test('a drain takes what writers have sent, an unfinished line too', async ({ rig }) => {
  await rig.start(pipelineOf(rig, unix(rig)));
  (await writer(rig)).write('one\ntwo');
  expect(await rig.stop()).toEqual(['one', 'two']);
  expect(fs.existsSync(socketOf(rig))).toBe(false);
});

test('lines that are unsent at the end are counted as dropped', async ({ rig }) => {
  await rig.start(pipelineOf(rig, unix(rig)));
  rig.bulk.fault = () => ({ status: 503 });
  (await writer(rig)).write(text(numbered(1, 5)));
  await expect.poll(() => rig.lane().failing).toBe(true);
  await rig.stop(300);
  expect(rig.lane().eventsDropped).toEqual({ stopped: 5 });
  expect(rig.logged(/cannot be read again: HTTP 503/)).toHaveLength(1);
});

test('`tailcar run` takes over the socket that a kill left, but no other file or live socket', async ({ rig }) => {
  const setup = { source: { ...unix(rig), paths: undefined } };
  const first = rig.spawn(setup);
  await first.started();
  await rig.start([]);
  await rig.edit(pipelineOf(rig, unix(rig)));
  expect(rig.collector.report().pipelines[0].error).toContain('another program or source listens there');
  await first.kill('SIGKILL');
  await rig.edit([]);
  await rig.spawn(setup).started();
  (await writer(rig)).end('one\n');
  await rig.arrived(1);

  rig.write('precious', 'data');
  await rig.edit(pipelineOf(rig, unix(rig, { path: rig.path('precious') })));
  expect(rig.collector.report().pipelines[0].error).toContain('it exists, and is not a socket');
  expect(fs.readFileSync(rig.path('precious'), 'utf8')).toBe('data');
});

test('a Pod gets neither, at admission or in the sidecar', async ({ rig }) => {
  const { problems } = checkPipeline({
    sources: [{ type: 'dev', name: 'a' }],
    interceptors: [],
    sinks: [{ type: 'dev' }],
  });
  expect(problems.map(formatProblem)).toEqual([expect.stringContaining('"dev" is not supported (supported: file)')]);
  await rig.start([], { trusted: false });
  await rig.edit(pipelineOf(rig, unix(rig)));
  expect(rig.collector.report().pipelines[0].error).toContain('a Pod has only files');
  expect(fs.existsSync(socketOf(rig))).toBe(false);
});

test.for([
  ['mode: 0644', 'must be quoted octal'],
  [`mode: "0644", path: /${'x'.repeat(107)}`, 'at most 107 bytes'],
])('the unix option %s is refused', ([options, message]) => {
  const path = options.includes('path') ? '' : ', path: /s';
  const file = `pipelines: [{name: p, sink: {type: dev}, sources: [{type: unix, name: u, ${options}${path}}]}]`;
  expect(parsePipelinesFile(file).problems.map(formatProblem)).toEqual([expect.stringContaining(message)]);
});
