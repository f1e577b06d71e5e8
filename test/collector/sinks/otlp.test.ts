import protobuf from 'protobufjs';
import { expect, test } from 'vitest';
import { parseJson } from '../../../src/collector/events/json.ts';
import { type Answer, startRecordingServer } from '../../support/recording-server.ts';
import { closing, event, noon, open } from './support.ts';

const { root } = protobuf.parse(`syntax = "proto3";
  message AnyValue { oneof value { string string_value = 1; bool bool_value = 2; int64 int_value = 3;
    double double_value = 4; ArrayValue array_value = 5; KeyValueList kvlist_value = 6; } }
  message ArrayValue { repeated AnyValue values = 1; }
  message KeyValueList { repeated KeyValue values = 1; }
  message KeyValue { string key = 1; AnyValue value = 2; }
  message LogRecord { fixed64 time_unix_nano = 1; int32 severity_number = 2; string severity_text = 3;
    AnyValue body = 5; repeated KeyValue attributes = 6; fixed64 observed_time_unix_nano = 11; }
  message Scope { string name = 1; }
  message ScopeLogs { Scope scope = 1; repeated LogRecord log_records = 2; }
  message Resource { repeated KeyValue attributes = 1; }
  message ResourceLogs { Resource resource = 1; repeated ScopeLogs scope_logs = 2; }
  message Request { repeated ResourceLogs resource_logs = 1; }
  message Partial { int64 rejected_log_records = 1; string error_message = 2; }
  message Reply { Partial partial_success = 1; }`);
const [Request, Reply] = [root.lookupType('Request'), root.lookupType('Reply')];

async function setUp(options: object = {}, answer: Answer = { status: 200, body: '{}' }) {
  const server = await closing(startRecordingServer(() => answer));
  return { server, ...(await open({ type: 'otlp', url: server.url, ...options })) };
}

test.each(['json', 'protobuf'])('as %s, fields keep their types and resources group records', async (contentType) => {
  const resource = { 'service.name': '${app}' };
  const { server, send } = await setUp({ contentType, resource, severity: '${level}' }, { status: 200 });
  const header = parseJson(`{"app":"shop","level":"WARN","a":{"id":-9007199254740993,"ok":false},"ratio":1.50,
    "huge":18446744073709551616,"list":[{"k":"v"},null]}`);
  expect(await send([event('é \ud800', header), event('', { app: 'cart' })])).toEqual({ kind: 'done' });

  const [{ path, body }] = server.requests;
  const sent =
    contentType === 'json' ? JSON.parse(String(body)) : Request.toObject(Request.decode(body), { longs: String });
  const times = { timeUnixNano: `${noon}000000`, observedTimeUnixNano: `${noon}000000` };
  const text = (key: string, stringValue: string) => ({ key, value: { stringValue } });
  const group = (app: string, record: object) => ({
    resource: { attributes: [text('service.name', app)] },
    scopeLogs: [{ scope: { name: 'tailcar' }, logRecords: [{ ...times, ...record }] }],
  });
  expect(path).toBe('/v1/logs');
  expect(sent.resourceLogs).toEqual([
    group('shop', {
      severityNumber: 13,
      severityText: 'WARN',
      body: { stringValue: 'é \ufffd' },
      attributes: [
        text('app', 'shop'),
        text('level', 'WARN'),
        { key: 'a.id', value: { intValue: '-9007199254740993' } },
        { key: 'a.ok', value: { boolValue: false } },
        { key: 'ratio', value: { doubleValue: 1.5 } },
        text('huge', '18446744073709551616'),
        { key: 'list', value: { arrayValue: { values: [{ kvlistValue: { values: [text('k', 'v')] } }, {}] } } },
      ],
    }),
    group('cart', { attributes: [text('app', 'cart')] }),
  ]);
});

test.each(['json', 'protobuf'])('as %s, a partial success is counted and not retried', async (contentType) => {
  const reply = { partialSuccess: { rejectedLogRecords: '2', errorMessage: 'too old' } };
  const body =
    contentType === 'json' ? JSON.stringify(reply) : Buffer.from(Reply.encode(Reply.fromObject(reply)).finish());
  const { send } = await setUp({ contentType }, { status: 200, body });
  expect(await send(['a', 'b', 'c'])).toMatchObject({ retry: [], refused: [{ count: 2, detail: 'too old' }] });
});

test.each([
  [200, '{"partialSuccess":{}}', { kind: 'done' }],
  [200, '<html>Sign in</html>', { kind: 'retry' }],
  [400, 'bad data', { kind: 'rejected', blame: 'unclear' }],
  [500, 'permanent error', { kind: 'rejected', blame: 'unclear' }],
  [500, 'sending_queue is full', { kind: 'retry' }],
  [400, 'unsupported path requested: "/v1/logs"', { kind: 'retry' }],
  [400, '{"code":3,"message":"http: request body too large"}', { kind: 'tooLarge' }],
  [400, 'Use protobuf encoding', { kind: 'retry', reason: expect.stringContaining('set contentType: protobuf') }],
  [413, '', { kind: 'tooLarge' }],
  ...[404, 429, 502, 503, 504].map((status) => [status, '', { kind: 'retry' }]),
])('HTTP %i %s', async (status, body, outcome) => {
  expect(await (await setUp({}, { status, body })).send(['a', 'b'])).toMatchObject(outcome);
});
