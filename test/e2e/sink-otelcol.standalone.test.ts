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

test("a record has the line's own time and ids, and a bad id costs no line", async () => {
  const own = { timeField: 'ts', traceId: 'trace.id' };
  const interceptors = [{ type: 'jsonDecode' }];
  const shipper = await startShipper({
    json: { ...to('own-json', own), interceptors },
    binary: { ...to('own-binary', { ...own, contentType: 'protobuf' }), interceptors },
  });
  const [traceId, spanId] = ['4bf92f3577b34da6a3ce929d0e0e4736', '00f067aa0ba902b7'];
  const lines = [
    { ts: '2026-03-04T13:00:00.123456789+01:00', trace: { id: traceId }, span_id: spanId },
    { ts: 1772625601.5, trace: { id: 'none' }, span_id: 'abc' },
  ];
  shipper.write(lines.map((line) => JSON.stringify(line)));
  for (const service of ['own-json', 'own-binary']) {
    const stored = async () => (await recordsOf(service)).map((one) => [one.timeUnixNano, one.traceId, one.spanId]);
    await expect.poll(stored, { message: service }).toEqual([
      ['1772625600123456789', traceId, spanId],
      ['1772625601500000000', undefined, undefined],
    ]);
  }
});
