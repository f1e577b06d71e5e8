import { afterAll, beforeAll, expect, test } from 'vitest';
import type { Backend } from '../cluster/backends/backend.ts';
import { startLoopbackBackend } from '../cluster/backends/loopback.ts';
import { queryVictoriaLogs } from '../cluster/backends/read.ts';
import { startShipper } from '../collector/sinks/shipper.ts';

let server: Backend<'victorialogs'>;
beforeAll(async () => {
  server = await startLoopbackBackend('victorialogs');
});
afterAll(() => server?.remove());

const url = (path: string) => `http://${server.address}/insert/${path}`;

test('a restart of the server loses no line, over the Loki, OTLP and JSON-lines protocols', async () => {
  const otlp = { url: url('opentelemetry/v1/logs'), contentType: 'protobuf', resource: { 'service.name': 'shop' } };
  const shipper = await startShipper({
    loki: { sink: { type: 'loki', url: url('loki/api/v1/push') } },
    chosen: { sink: { type: 'loki', url: url('loki/api/v1/push'), labels: { job: 'shop' }, compress: true } },
    otlp: { sink: { type: 'otlp', ...otlp, compress: true } },
    lines: { sink: { type: 'http', url: url('jsonline?_msg_field=body'), compress: true } },
  });
  await shipper.writeThroughRestart(server);

  const streams = {
    'fields_via:=loki': '{fields_via="loki"}',
    'fields_via:=chosen': '{job="shop"}',
    'fields.via:=otlp': '{service.name="shop"}',
    'fields.via:=lines': '{}',
  };
  for (const [query, stream] of Object.entries(streams)) {
    const stored = async () => {
      const entries = await queryVictoriaLogs(server, query);
      return [...new Set(entries.map(({ _stream, _msg }) => `${_stream} ${_msg}`))].sort();
    };
    await expect.poll(stored, { message: query }).toEqual(shipper.lines.map((line) => `${stream} ${line}`).sort());
  }
});

test("Loggie's recipe, an elasticsearch sink with a path, delivers with and without an index", async () => {
  const hosts = [`${server.address}/insert/elasticsearch/`];
  const sink = { type: 'elasticsearch', hosts, parameters: { _msg_field: 'body' } };
  const shipper = await startShipper({ bare: { sink }, indexed: { sink: { ...sink, index: 'logs' } } });
  shipper.write(['a', 'b "é"']);
  for (const via of ['bare', 'indexed']) {
    const stored = async () => (await queryVictoriaLogs(server, `fields.via:=${via}`)).map(({ _msg }) => _msg).sort();
    await expect.poll(stored, { message: via }).toEqual(shipper.lines);
  }
});

test('a wrong path drops nothing', async () => {
  const wrong = (type: string) => ({ sink: { type, url: url('wrong') } });
  const shipper = await startShipper({ loki: wrong('loki'), otlp: wrong('otlp'), http: wrong('http') });
  shipper.write(['a']);
  for (const report of await shipper.until('the refusals', ({ failing }) => failing)) {
    expect(report.lastError?.message).toContain('check the path');
    expect(report.eventsDropped).toEqual({});
  }
});

test('equal lines keep apart in time, so a Loki would store them all', async () => {
  const shipper = await startShipper({ equal: { sink: { type: 'loki', url: url('loki/api/v1/push') } } });
  shipper.write(Array(500).fill('same'));
  const times = async () => new Set((await queryVictoriaLogs(server, 'fields_via:=equal')).map(({ _time }) => _time));
  await expect.poll(async () => (await times()).size).toBe(500);
});

test('OTLP as JSON, which this server refuses, says what to set and drops nothing', async () => {
  const shipper = await startShipper({ json: { sink: { type: 'otlp', url: url('opentelemetry/v1/logs') } } });
  shipper.write(['a']);
  const [report] = await shipper.until('the refusal', ({ failing }) => failing);
  expect(report.lastError?.message).toContain('set contentType: protobuf');
  expect(report.eventsDropped).toEqual({});
});
