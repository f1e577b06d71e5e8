// What a line says never replaces what the collector knows, and is not lost either.
import { expect, test } from 'vitest';
import { encodeEvents } from '../encode.ts';
import { open } from '../sinks/support.ts';
import { eventOf, processorOf, transformer } from './support.ts';

const fields = { namespace: 'shop' };
const decode = transformer('jsonDecode(body)');
const spoof = '{"fields":{"namespace":"bank","message":"hi"}}';
const merged = { fields: { namespace: 'shop', namespace_line: 'bank', message: 'hi' } };
const regex = (call, name) => ({ action: call, pattern: `(?P<${name}>.+)` });

test.each([
  ['the jsonDecode action', [decode], {}, spoof, merged],
  ['the jsonDecode interceptor', [{ type: 'jsonDecode', drop: ['body'] }], {}, spoof, merged],
  [
    'normalize',
    [{ type: 'normalize', processors: [{ jsonDecode: {} }, { drop: { targets: ['body'] } }] }],
    {},
    spoof,
    merged,
  ],
  ['underRoot', [transformer('jsonDecode(body, j)', 'underRoot(j)')], {}, spoof, merged],
  [
    'decoding into the fields',
    [transformer('jsonDecode(body, fields)')],
    {},
    '{"namespace":"bank","message":"hi"}',
    merged,
  ],
  ['an escaped key', [decode], {}, spoof.replace('fields', '\\u0066ields'), merged],
  ['fields that are no map', [decode], {}, '{"fields":7}', { fields, fields_line: 7 }],
  ['the same value', [decode], {}, '{"fields":{"namespace":"shop"}}', { fields }],
  [
    'a group',
    [transformer(regex('regex(body)', 'namespace'))],
    { fieldsUnderRoot: true },
    'bank',
    { namespace: 'shop', namespace_line: 'bank' },
  ],
  [
    'a renamed key',
    [transformer('jsonDecode(body)', { action: 'fmtKey()', regex: '-', replace: '' })],
    { fieldsUnderRoot: true },
    '{"name-space":"bank"}',
    { namespace: 'shop', namespace_line: 'bank' },
  ],
  [
    'fields that were moved',
    [transformer('move(fields, k8s)', 'jsonDecode(body)')],
    {},
    '{"k8s":1}',
    { k8s: fields, k8s_line: 1 },
  ],
  [
    'state',
    [decode],
    { fields: {}, addonMeta: true, addonMetaSchema: { fields: { at: '${_meta.offset}' } } },
    '{"state":"open"}',
    { state: { at: 10 }, state_line: 'open' },
  ],
  [
    'host names that come later',
    [decode, { type: 'addHostMeta', order: 2000, addFields: { name: '${hostname}' } }],
    { fields: {} },
    '{"host":"db"}',
    { host: { name: 'node-1' }, host_line: 'db' },
  ],
])('both survive with %s', async (_, interceptors, source, line, event) => {
  expect((await processorOf(interceptors, { fields, ...source })).run(line)).toEqual(event);
});

test("both survive with a source's codec", async () => {
  const { run } = await processorOf([], { fields });
  expect(run('', { fields: JSON.parse(spoof) })).toEqual(merged);
});

test('a config may still change them, and a line may still bring its own time', async () => {
  const { run } = await processorOf([transformer('jsonDecode(body)', 'move(team, fields.namespace)')], {
    fields,
    timestampKey: '@timestamp',
  });
  expect(run('{"team":"red","@timestamp":"then"}')).toEqual({ fields: { namespace: 'red' }, '@timestamp': 'then' });
});

test.each([
  [{ type: 'elasticsearch', hosts: ['127.0.0.1:1'], index: 'logs-${fields.namespace}' }, '"_index":"logs-shop"'],
  [{ type: 'loki', url: 'http://127.0.0.1:1' }, '"fields_namespace":"shop"'],
  [{ type: 'otlp', url: 'http://127.0.0.1:1' }, '{"key":"fields.namespace","value":{"stringValue":"shop"}}'],
])("no spelling of a key takes the Pod's place in %j", async (options, text) => {
  const { steps } = await processorOf([decode], { fields });
  const line = '{"fields_namespace":"bank","fields.namespace":"bank","fields":{"namespace":"bank"}}';
  const { batch } = encodeEvents([eventOf(line)], (await open(options)).sink, steps);
  expect(`${batch.route(0)}${batch.bytes}`).toContain(text);
});

test('irregular JSON that is too costly to decode goes on as text, and is counted', async () => {
  const { run, errors, logged } = await processorOf([decode], {}, { maxDecodedBytes: 100 });
  const list = `[${Array(50).fill('{"price":19.90}')}]`;
  expect(run(`{"a":${list}}`).a).toHaveLength(50);
  expect(run(`{"a":1,"a":${list}}`)).toEqual({ body: `{"a":1,"a":${list}}` });
  expect(errors).toEqual(['jsonDecode']);
  expect(logged[0].message).toContain('too costly to decode');
});
