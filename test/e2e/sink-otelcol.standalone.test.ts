import { afterAll, beforeAll, expect, test } from 'vitest';
import type { Backend } from '../cluster/backends/backend.ts';
import { startLoopbackBackend } from '../cluster/backends/loopback.ts';
import { readOtelCollector } from '../cluster/backends/read.ts';
import { otelcolMaxBodyBytes } from '../cluster/backends/recipes.ts';
import { startShipper } from '../collector/sinks/shipper.ts';

let server: Backend<'otelcol'>;
beforeAll(async () => {
  server = await startLoopbackBackend('otelcol');
});
afterAll(() => server?.remove());

const to = (service: string, options: object = {}) => ({
  sink: { type: 'otlp', url: server.address, resource: { 'service.name': service }, ...options },
});
const recordsOf = async (service: string) =>
  (await readOtelCollector(server)).filter(({ resource }) => resource.attributes[0].value.stringValue === service);
const bodiesOf = async (service: string) => (await recordsOf(service)).map(({ body }) => body.stringValue);

test('a restart of the Collector loses no line, as JSON or as protobuf', async () => {
  const shipper = await startShipper({
    json: to('json', { compress: true }),
    binary: to('binary', { contentType: 'protobuf' }),
  });
  await shipper.writeThroughRestart(server);
  for (const service of ['json', 'binary']) {
    await expect.poll(async () => [...new Set(await bodiesOf(service))], { message: service }).toEqual(shipper.lines);
  }
});

test('a request over its limit is split, and only a line that is too large alone is dropped', async () => {
  const interceptors = [{ type: 'maxbytes', maxBytes: 2 * otelcolMaxBodyBytes }];
  const shipper = await startShipper({
    json: { ...to('large-json'), interceptors },
    binary: { ...to('large-binary', { contentType: 'protobuf', compress: true }), interceptors },
  });
  const lines = Array.from({ length: 600 }, (_, at) => `${at} `.padEnd(900, 'x'));
  shipper.write(lines.toSpliced(300, 0, 'x'.repeat(otelcolMaxBodyBytes)));
  expect(await shipper.settled()).toMatchObject(Array(2).fill({ eventsSent: 600, eventsDropped: { too_large: 1 } }));
  for (const service of ['large-json', 'large-binary']) await expect.poll(() => bodiesOf(service)).toEqual(lines);
});
