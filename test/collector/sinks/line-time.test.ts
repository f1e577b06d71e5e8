import { expect } from 'vitest';
import { startRecordingServer } from '../../support/recording-server.ts';
import { type Rig, test } from '../rig.ts';
import { closing } from './support.ts';

/** The requests that JSON lines become. */
async function requestsFor(rig: Rig, sink: object, lines: string[], queue = {}) {
  const server = await closing(startRecordingServer(() => ({ status: 204 })));
  await rig.start({ sink: { url: server.url, ...sink }, interceptors: [{ type: 'jsonDecode' }], queue });
  rig.write('a.log', lines);
  await rig.stop();
  return server.requests.map(({ body }) => JSON.parse(String(body)));
}

const recordsOf = (requests) => requests.flatMap(({ resourceLogs }) => resourceLogs[0].scopeLogs[0].logRecords);
const lokiTimes = (requests) => requests.flatMap(({ streams }) => streams[0].values.map(([time]) => time));
const timed = (values: string[]) => values.map((value) => `{"at":{"time":${value}}}`);

const times = {
  '"2026-03-04T12:00:01Z"': '1772625601000000000',
  '"2026-03-04T13:00:02.123456789+01:00"': '1772625602123456789',
  '"2026-03-04 07:00:03,5-0500"': '1772625603500000000',
  '"1999-12-31T23:59:59Z"': '946684799000000000',
  '1772625604': '1772625604000000000',
  '1772625605.25': '1772625605250000000',
  '1.7726256065e+09': '1772625606500000000',
  '"1772625607250"': '1772625607250000000',
  '1772625608250001': '1772625608250001000',
  '1772625609250000001': '1772625609250000001',
};
const noTimes = [
  ...['"2026-03-04T12:00:00"', '"2026-02-30T12:00:00Z"', '"0001-01-01T00:00:00Z"', '"9999-01-01T00:00:00Z"'],
  ...['0', '-1772625600', '17726256000', '9999999999', '"0x69a81ec0"', '"soon"', '""', 'null', '{}', '[1772625600]'],
];

test('Loki gets the time that a line states, to the nanosecond, and not as a label', async ({ rig }) => {
  const requests = await requestsFor(rig, { type: 'loki', timeField: 'at.time' }, timed(Object.keys(times)));
  expect(lokiTimes(requests)).toEqual(Object.values(times));
  expect(requests[0].streams).toMatchObject([{ stream: { loggie_host: 'node' } }]);
});

test("Loki's metadata leaves out the time fields that only repeat the time of reading", async ({ rig }) => {
  const server = await closing(startRecordingServer(() => ({ status: 204 })));
  const interceptors = [{ type: 'schema', addMeta: { timestamp: { key: '@timestamp', location: 'UTC' } } }];
  await rig.start({ sink: { type: 'loki', url: server.url }, source: { addonMeta: true }, interceptors });
  rig.write('a.log', ['a']);
  await rig.stop();
  expect(String(server.requests[0].body)).toContain('state_offset');
  expect(String(server.requests[0].body)).not.toContain('timestamp');
});

test('OTLP gets it too, beside the time of reading', async ({ rig }) => {
  const start = Date.now();
  const records = recordsOf(await requestsFor(rig, { type: 'otlp', timeField: 'at.time' }, timed(Object.keys(times))));
  expect(records.map(({ timeUnixNano }) => timeUnixNano)).toEqual(Object.values(times));
  for (const { observedTimeUnixNano } of records) expect(observedTimeUnixNano / 1e6).toBeGreaterThanOrEqual(start);
});

test('a line with no time that can be right is sent with that of its reading, and counted', async ({ rig }) => {
  const records = recordsOf(await requestsFor(rig, { type: 'otlp', timeField: 'at.time' }, [...timed(noTimes), '{}']));
  expect(records).toHaveLength(noTimes.length + 1);
  for (const record of records) expect(record.timeUnixNano).toBe(record.observedTimeUnixNano);
  expect(rig.collector.metrics()).toContain(`step="timeField"} ${noTimes.length + 1}\n`);
  expect(rig.logged(/at.time holds no time/)).toHaveLength(1);
});

test('equal lines of one second keep apart in Loki, across batches and when times go back', async ({ rig }) => {
  const lines = timed(['1772625600', '1772625600', '1772625601', '1772625600', '1772625601', '1772625600']);
  const requests = await requestsFor(rig, { type: 'loki', timeField: 'at.time' }, lines, { batchSize: 4 });
  const ends = ['0000000000', '0000000001', '1000000000', '0000000002', '1000000001', '0000000003'];
  expect(lokiTimes(requests)).toEqual(ends.map((end) => `177262560${end}`));
});

test('OTLP records get the ids that are valid, and keep all as attributes', async ({ rig }) => {
  const [trace, span] = ['4bf92f3577b34da6a3ce929d0e0e4736', '00f067aa0ba902b7'];
  const cases = [
    [{ trace_id: trace.toUpperCase(), span_id: span }, [trace, span]],
    [{ trace_id: span, span_id: trace }, [span.padStart(32, '0'), undefined]],
    [{ trace_id: '0'.repeat(32), span_id: '0'.repeat(16) }, [undefined, undefined]],
    [{ trace_id: `${trace.slice(1)}"`, span_id: 1234567890123456 }, [undefined, undefined]],
    [{ trace_id: trace.slice(2), span_id: `${span}\n` }, [undefined, undefined]],
  ];
  const lines = cases.map(([fields]) => JSON.stringify(fields));
  const records = recordsOf(await requestsFor(rig, { type: 'otlp' }, lines));
  expect(records.map(({ traceId, spanId }) => [traceId, spanId])).toEqual(cases.map(([, ids]) => ids));
  for (const { attributes } of records) expect(attributes).toHaveLength(2);
});
