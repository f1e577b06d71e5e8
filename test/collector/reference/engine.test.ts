// The engine must give the events that the reference evaluator gives, whatever the pipeline and the bytes.
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { isFields, isNumber, parseJson, parseJsonObject, stringifyJson } from '../../../src/collector/events/json.ts';
import { addresses, workspace } from '../../../src/collector/events/kernel/workspace.ts';
import { loadEncodings } from '../../../src/collector/sources/framing/charset.ts';
import { Framer } from '../../../src/collector/sources/framing/framer.ts';
import { interceptorsOf } from '../../../src/language/interceptors/index.ts';
import { seeded } from '../../support/property.ts';
import { encodeSlice, jsonSink, origin } from '../encode.ts';
import { open } from '../sinks/support.ts';
import { processorOf, readTime } from '../steps/support.ts';
import { evaluate } from './evaluator.ts';
import { anyLine, chunk } from './lines.ts';
import { pipeline } from './pipelines.ts';

const runs = (usual: number) => seeded(7, usual);

const linesOf = (bytes: Buffer): string[] =>
  bytes
    .toString()
    .split('\n')
    .map((text) => text.replace(/^\0*\ufeff?/, '').replace(/\r$/, ''))
    .filter(Boolean);

/** Both ways from the bytes of a file to its events. */
async function run(bytes: Buffer, { interceptors = [], source = {} }, sink = jsonSink) {
  const compiled = await processorOf(interceptors, source);
  const encoding = (await loadEncodings(compiled.source))(Buffer.alloc(0));
  const framer = new Framer({ source: compiled.source, isContainerLog: false, codec: undefined, onInvalidUtf8() {} });
  bytes.copy(workspace.bytes, addresses.chunk);
  const records = framer.frame(bytes.length, encoding, true);
  const slice = { records, origin, time: readTime, position: (row) => 100 * row, line: () => 1, size: () => 1 };
  const { batch, texts, dropped } = encodeSlice(slice, sink, compiled.steps);
  const list = interceptorsOf('app', compiled.interceptors);
  const results = linesOf(bytes).map((line, row) =>
    evaluate(line, { time: readTime, offset: 100 * row }, compiled.source, list),
  );
  expect(compiled.errors.sort()).toEqual(results.flatMap(({ failures }) => failures).sort());
  expect(dropped).toEqual(results.filter(({ event }) => !event).map(() => 'filtered'));
  expect(batch.count).toBe(results.length - dropped.length);
  return {
    texts: texts(),
    routeOf: (index) => batch.route(index),
    expected: results.flatMap(({ event }) => event ?? []),
  };
}

const documentOf = ({ body, fields }) => (body ? { ...fields, body } : fields);

/** The order of keys means nothing, also in what `jsonEncode` wrote. */
function canonical(value, key?: string) {
  if (key?.startsWith('encoded') && typeof value === 'string') return [key, canonical(parseJsonObject(value))];
  if (Array.isArray(value)) return value.map((item) => canonical(item));
  if (!isFields(value)) return stringifyJson(value);
  return {
    members: Object.keys(value)
      .sort()
      .map((name) => [name, canonical(value[name], name)]),
  };
}

/** Parsing would hide a repeated key, which Elasticsearch refuses. */
function parseStrictly(text: string) {
  const keysIn = (json) => json.replace(/"(?:[^"\\]|\\.)*"/gs, '').split(':').length;
  const value = parseJson(text);
  expect(keysIn(text), text).toBe(keysIn(stringifyJson(value)));
  expect(text).not.toContain('\n');
  return value;
}

test('any pipeline gives the events of the reference evaluator', async () => {
  const property = fc.asyncProperty(pipeline, chunk, async (config, bytes) => {
    const { texts, expected } = await run(bytes, config);
    for (const [index, text] of texts.entries()) {
      expect(canonical(parseStrictly(text)), text).toEqual(canonical(documentOf(expected[index])));
    }
  });
  await fc.assert(property, runs(400));
});

describe('a sink loses no value of any event', () => {
  const config = fc.constantFrom(
    { source: { fields: { team: 'shop' } } },
    { source: { fields: { team: 'shop' } }, interceptors: [{ type: 'jsonDecode' }] },
    { interceptors: [{ type: 'transformer', actions: [{ action: 'jsonDecode(body)' }] }] },
  );
  const holds = (options, check) => async () => {
    const { sink } = await open(options);
    const property = fc.asyncProperty(config, chunk, async (own, bytes) => {
      const { texts, routeOf, expected } = await run(bytes, own, sink);
      for (const [index, text] of texts.entries()) check(text, routeOf(index), expected[index]);
    });
    await fc.assert(property, runs(40));
  };
  const leaves = (fields, separator, prefix = '') =>
    Object.entries(fields).flatMap(([key, value]) =>
      isFields(value) ? leaves(value, separator, prefix + key + separator) : [[prefix + key, value]],
    );
  const scalarText = (value) => (isNumber(value) || ['boolean', 'string'].includes(typeof value) ? String(value) : '');
  const url = 'http://127.0.0.1:1';

  const bulk = {
    type: 'elasticsearch',
    hosts: [url],
    index: 'i-${a}',
    ifRenderIndexFailed: { defaultIndex: 'rest' },
    documentId: '${b}',
  };
  test(
    'Elasticsearch',
    holds(bulk, (text, _route, event) => {
      const [action, document] = text.trimEnd().split('\n').map(parseStrictly);
      const { a, b } = event.fields;
      const isValid = typeof a === 'string' && /^[^A-Z\\/*?"<>| ,#:\p{Cc}]+$/u.test(a);
      expect(action).toEqual({ index: { _index: isValid ? `i-${a}` : 'rest', _id: scalarText(b) || undefined } });
      expect(canonical(document)).toEqual(canonical(documentOf(event)));
    }),
  );

  test.for([undefined, { a: '${a}', other: '${b}' }])('Loki with the labels %j', (labels) =>
    holds({ type: 'loki', url, labels }, (text, route, event) => {
      const { stream } = parseStrictly(`${route}]}`);
      const [, line, metadata = {}] = parseStrictly(text.slice(0, -1));
      if (event.fields.team === undefined && event.fields.fields?.team === 'shop' && !labels)
        expect(stream.fields_team ?? 'shop').toBe('shop');
      for (const name of Object.keys({ ...stream, ...metadata })) expect(name).toMatch(/^(?!_+$)[A-Za-z_]\w*$/);
      if (line !== event.body) return expect(canonical(parseStrictly(line))).toEqual(canonical(documentOf(event)));
      const values = leaves(event.fields, '_').filter(([, value]) => value !== null && value !== '');
      for (const [path, value] of values) {
        const name = path.replace(/\W/g, '_').replace(/^_+/, '_').replace(/^\d/, '_$&');
        const sent = new Map(Object.entries({ ...stream, ...metadata })).get(name);
        expect(Array.isArray(value) ? canonical(parseJson(sent)) : sent, name).toEqual(
          Array.isArray(value) ? canonical(value) : String(value),
        );
      }
      expect(Object.keys(metadata).length).toBeLessThanOrEqual(values.length);
    })(),
  );

  const fromAny = ({ stringValue, intValue, doubleValue, boolValue, arrayValue, kvlistValue }) =>
    arrayValue?.values.map(fromAny) ??
    (kvlistValue && Object.fromEntries(kvlistValue.values.map(({ key, value }) => [key, fromAny(value)]))) ??
    stringValue ??
    (intValue && Number(intValue)) ??
    doubleValue ??
    boolValue ??
    null;
  /** A number that is too large for a double is sent as its text. */
  const asOtlpHolds = (value) => {
    if (isNumber(value)) return Number.isFinite(Number(String(value))) ? Number(String(value)) : String(value);
    if (Array.isArray(value)) return value.map(asOtlpHolds);
    return isFields(value)
      ? Object.fromEntries(Object.entries(value).map(([key, child]) => [key, asOtlpHolds(child)]))
      : value;
  };
  test(
    'OTLP',
    holds({ type: 'otlp', url, resource: { app: '${a}' } }, (text, route, event) => {
      const { body, attributes } = JSON.parse(text.slice(0, -1));
      expect(body?.stringValue ?? '').toBe(event.body);
      expect(new Set(attributes.map(({ key }) => key)).size).toBe(attributes.length);
      const sent = attributes.map(({ key, value }) =>
        JSON.stringify([key.replace(/(_line\d*)+$/, ''), fromAny(value)]),
      );
      const values = leaves(event.fields, '.').map(([key, value]) =>
        JSON.stringify([key.replace(/(_line\d*)+$/, ''), asOtlpHolds(value)]),
      );
      expect(sent.sort()).toEqual(values.sort());
      const app = scalarText(event.fields.a);
      expect(JSON.parse(`${route}]}]}`).resource.attributes).toEqual(
        app ? [{ key: 'app', value: { stringValue: app } }] : [],
      );
    }),
  );
});

test('arbitrary bytes are split and decoded as a plain reading of the rules does it', async () => {
  const property = fc.asyncProperty(fc.array(anyLine, { minLength: 10, maxLength: 30 }), async (lines) => {
    const bytes = Buffer.concat(lines.flatMap((one) => [one, Buffer.from('\n')]));
    expect((await run(bytes, {})).texts.map((text) => JSON.parse(text).body)).toEqual(linesOf(bytes));
  });
  await fc.assert(property, runs(200));
});

test('any byte is split and escaped rightly at any place in the blocks that the kernel reads', async () => {
  for (let byte = 0; byte < 256; byte++) {
    const lines = Array.from({ length: 70 }, (_, at) => `${'a'.repeat(at + 1)}${String.fromCharCode(byte)}z\n`);
    const bytes = Buffer.from(lines.join(''), 'latin1');
    const bodies = bytes.toString().split('\n').slice(0, -1);
    expect((await run(bytes, {})).texts).toEqual(bodies.map((body) => JSON.stringify({ body })));
  }
});
