// The sidecar is bundled with plugins of its own, so a sink that works from the sources may not work in the image.
import { cpSync, existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { execaNode } from 'execa';
import { expect, onTestFinished, test } from 'vitest';
import { nodeOf } from '../../../src/language/schema/introspect.ts';
import { sinkSchema } from '../../../src/language/sinks/index.ts';
import { startBulkServer } from '../../support/bulk-server.ts';
import { startFakeKafka } from '../../support/kafka-broker.ts';
import { startRecordingServer } from '../../support/recording-server.ts';
import { startRecorder } from '../grpc/support.ts';
import { closing, folder, numbered } from './support.ts';

/** Starts a copy of the bundle, away from node_modules, from a cached config with one pipeline for each sink. */
function startSidecar(home, sinks, lines) {
  const inputs = [{ kind: 'files', paths: ['/app.log'], root: join(home, 'logs'), durable: [] }];
  const pipelines = Object.entries(sinks).map(([type, options]) => ({
    name: type,
    id: type,
    sources: [{ name: 'app', container: 'app', inputs, options: { type: 'file', name: 'app', paths: ['/app.log'] } }],
    interceptors: [],
    queue: { batchAggTimeout: '100ms' },
    sinks: [{ name: type, options: { type, ...options } }],
  }));
  for (const name of ['state', 'logs']) mkdirSync(join(home, name));
  cpSync('dist/sidecar', join(home, 'program'), { recursive: true });
  writeFileSync(join(home, 'package.json'), '{"type":"module"}');
  writeFileSync(join(home, 'state/config.json'), JSON.stringify({ version: 1, pipelines }));
  writeFileSync(join(home, 'logs/app.log'), `${lines.join('\n')}\n`);
  const env = { TAILCAR_HOME: home };
  const sidecar = execaNode(join(home, 'program/main.js'), { cwd: home, env, extendEnv: false, reject: false });
  onTestFinished(async ({ task }) => {
    sidecar.kill('SIGKILL');
    if (task.result?.state === 'fail') console.error((await sidecar).stderr);
  });
  return sidecar;
}

test("every sink runs from the sidecar's bundle, with no node_modules", async () => {
  const zincReply = ({ path }) => (path.startsWith('/zinc') ? { status: 200, body: '{}' } : undefined);
  const [bulk, web, kafka] = await Promise.all(
    [startBulkServer(), startRecordingServer(zincReply), startFakeKafka()].map(closing),
  );
  const grpc = await startRecorder();
  const records = { gzip: [], lz4: [] };
  kafka.onProduce = (batch) => void records[batch.topic].push(...batch.records().map(({ value }) => value));
  const home = folder();
  const filename = join(home, 'logs/out.log');
  const sinks = {
    elasticsearch: { hosts: [bulk.url], index: 'a-${+YYYY}', compress: true },
    kafka: { brokers: kafka.addresses, topic: 'gzip' },
    franzKafka: { brokers: kafka.addresses, topic: 'lz4', compression: 'lz4', partitionKey: 'one' },
    loki: { url: `${web.url}/loki` },
    otlp: { url: `${web.url}/otlp`, contentType: 'protobuf' },
    http: { url: `${web.url}/http` },
    zinc: { host: `${web.url}/zinc`, password: 'secret' },
    grpc: { host: grpc.host },
    alertWebhook: { addr: `${web.url}/alertWebhook` },
    file: { filename },
    dev: { printEvents: true },
  };
  const lines = numbered(100).map((line) => `${line}.`);
  const sidecar = startSidecar(home, sinks, lines);
  let printed = '';
  sidecar.stdout.on('data', (text) => {
    printed += text;
  });

  const posted = (start) => web.requests.filter(({ path }) => path.startsWith(start)).map(({ body }) => body);
  const arrived = () =>
    Object.entries({
      elasticsearch: bulk.bodies(),
      kafka: records.gzip,
      franzKafka: records.lz4,
      grpc: grpc.calls.flatMap(({ messages }) => messages),
      ...Object.fromEntries(['loki', 'otlp', 'http', 'zinc', 'alertWebhook'].map((type) => [type, posted(`/${type}`)])),
      file: existsSync(filename) ? readFileSync(filename) : '',
      dev: printed,
    }).map(([type, texts]) => [type, String(texts).match(/line \d+\./g)]);
  const types = Object.keys(nodeOf(sinkSchema).choices);
  await expect
    .poll(() => Object.fromEntries(arrived()))
    .toEqual(Object.fromEntries(types.map((type) => [type, lines])));
  sidecar.kill('SIGTERM');
  expect((await sidecar).exitCode).toBe(0);
});
