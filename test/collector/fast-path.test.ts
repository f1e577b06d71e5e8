// The fast path must give the events that the general path gives, whatever the bytes.
import fc from 'fast-check';
import { pino } from 'pino';
import { describe, expect, it } from 'vitest';
import { Batch } from '../../src/collector/delivery/batch.ts';
import { Encoder } from '../../src/collector/engine/encoder.ts';
import { parseJsonObject } from '../../src/collector/events/json.ts';
import { addresses, workspace } from '../../src/collector/events/kernel/workspace.ts';
import { LaneMetrics } from '../../src/collector/runtime/lane-metrics.ts';
import { openSink } from '../../src/collector/sinks/open.ts';
import { loadEncodings } from '../../src/collector/sources/framing/charset.ts';
import { Framer } from '../../src/collector/sources/framing/framer.ts';
import { compileProcessor } from '../../src/collector/steps/compile.ts';
import { checkPipeline } from '../../src/language/pipeline.ts';

const context = { log: pino({ level: 'silent' }), nodeName: 'node', trusted: true, readFile: () => '' };
const elasticsearch = { type: 'elasticsearch', hosts: ['127.0.0.1:1'], index: 'logs' };
const transformer = (...actions: object[]) => ({ type: 'transformer', actions });
const maxbytes = { type: 'maxbytes', maxBytes: 120 };

async function compile({ source = {}, interceptors = [], sink = {} }) {
  const sources = [{ type: 'file', name: 'app', paths: ['/a'], fields: { team: 'a"b' }, ...source }];
  const { value, problems } = checkPipeline({
    sources,
    interceptors,
    sinks: [sink.type ? sink : { ...elasticsearch, ...sink }],
  });
  expect(problems).toEqual([]);
  const [options] = value.sources;
  const processor = await compileProcessor(options, value.interceptors, context);
  const opened = await openSink(value.sinks[0], context);
  const encoding = (await loadEncodings(options))(Buffer.alloc(0));
  const framer = new Framer({ source: options, isContainerLog: false, codec: undefined, onInvalidUtf8() {} });
  return (bytes: Buffer, path: 'fast' | 'general') => {
    bytes.copy(workspace.bytes, addresses.chunk);
    const records = framer.frame(bytes.length, encoding, true);
    const batch = new Batch();
    let encoded = 0;
    const encode = (event) => {
      encoded++;
      return opened.encode(event);
    };
    const origin = { pipeline: 'p', source: 's', filename: '/a', streamId: 'id' };
    const slice = { records, origin, time: 1_800_000_000_123, position: () => 0, line: () => 1, size: () => 1 };
    const target = { ...opened, encode, examines: path === 'fast' ? opened.examines : undefined };
    new Encoder(processor, target, new LaneMetrics(context.log)).encode(slice, { events: 10_000, bytes: 1e9 }, batch);
    const items = Array.from({ length: batch.count }, (_, index) => ({
      text: batch.item(index).toString('latin1'),
      route: batch.route(index),
    }));
    return { items, templated: Math.max(0, records.count - encoded) };
  };
}

const bytesOf = (text: string) => Buffer.from(text);
const awkward = fc.constantFrom(
  ...[
    '"',
    '\\',
    '\t',
    '\r',
    '\0',
    '\x1f',
    '\x7f',
    ' ',
    'é',
    '€',
    '😀',
    '\ufeff',
    '\u2028',
    'plain text of some length',
  ].map(bytesOf),
);
const anyLine = fc
  .array(fc.oneof(awkward, fc.uint8Array({ maxLength: 6 })), { maxLength: 24 })
  .map((parts) => Buffer.concat(parts));

const key = fc.constantFrom(
  ...'a b c d e f g é level __proto__ constructor 1 body fields message @timestamp @private _id secret team \\u0061'.split(
    ' ',
  ),
  '',
);
const scalar = fc.constantFrom(
  ...'0 -0 1.50 1e3 1E-2 9007199254740993 true false null "" "x" "é€😀" "\\"\\n\\/" "\\u00e9" "\\ud800" "\\ud83d\\ude00"'.split(
    ' ',
  ),
);
const space = fc.constantFrom('', '', '', ' ', '  ');
const { object } = fc.letrec((tie) => ({
  value: fc.oneof(
    { depthSize: 'small' },
    scalar,
    scalar,
    tie('object'),
    fc.array(tie('value'), { maxLength: 3 }).map((items) => `[${items}]`),
  ),
  object: fc
    .array(fc.tuple(space, key, space, tie('value'), space), { maxLength: 4 })
    .map((members) => `{${members.map(([a, name, b, value, c]) => `${a}"${name}"${b}:${a}${value}${c}`)}}`),
}));
const damaged = fc
  .tuple(object, fc.nat(), fc.nat(2), fc.constantFrom(...'{}[]",:\\0-.eu \t', ''))
  .map(([text, at, cut, insert]) => {
    const index = at % (text.length + 1);
    return text.slice(0, index) + insert + text.slice(index + cut);
  });
const jsonLine = fc.oneof(object.map(bytesOf), object.map(bytesOf), damaged.map(bytesOf), anyLine);
const wordsLine = fc
  .array(anyLine, { minLength: 1, maxLength: 4 })
  .map((words) => Buffer.concat(words.flatMap((word) => [word.subarray(0, 20), bytesOf('|')])));

const regex = { action: 'regex(body)', pattern: '(?P<first>[^|]*)\\|(x)?(?P<second>[^|]+)\\|(?P<rest>.+)?' };
const decode = { action: 'jsonDecode(body)' };
const cases: [string, object, fc.Arbitrary<Buffer>, 'templated' | 'not templated'][] = [
  ['plain lines', { interceptors: [maxbytes] }, anyLine, 'templated'],
  [
    'a timestamp and a dated index',
    { source: { timestampKey: '@timestamp' }, sink: { index: 'a-${+YYYY.MM.DD}' } },
    anyLine,
    'templated',
  ],
  ['multi-line records', { source: { multi: { active: true, pattern: '^[^"]' } } }, anyLine, 'templated'],
  [
    'a body that is moved and copied',
    { source: { bodyKey: 'm' }, interceptors: [transformer({ action: 'copy(m, a.b)' })] },
    anyLine,
    'templated',
  ],
  ['beatsFormat', { sink: { codec: { beatsFormat: true } } }, anyLine, 'templated'],
  [
    'Kafka',
    { sink: { type: 'kafka', brokers: ['127.0.0.1:1'], partitionKey: '${fields.team}' } },
    anyLine,
    'templated',
  ],
  ['Loki', { sink: { type: 'loki', url: 'http://127.0.0.1:1/loki/api/v1/push' } }, anyLine, 'templated'],
  ['OTLP', { sink: { type: 'otlp', url: 'http://127.0.0.1:1' } }, anyLine, 'templated'],
  ['regex', { interceptors: [maxbytes, transformer(regex, { action: 'move(first, a.b)' })] }, wordsLine, 'templated'],
  [
    'jsonDecode',
    { interceptors: [maxbytes, transformer(decode, { action: 'del(secret)' }, { action: 'add(c, 1)' })] },
    jsonLine,
    'templated',
  ],
  [
    'jsonDecode with beatsFormat',
    { interceptors: [transformer(decode)], sink: { codec: { beatsFormat: true } } },
    jsonLine,
    'templated',
  ],
  [
    'jsonDecode to a data stream',
    { interceptors: [transformer(decode)], sink: { dataStream: true } },
    jsonLine,
    'templated',
  ],
  ['the jsonDecode interceptor', { interceptors: [{ type: 'jsonDecode' }] }, jsonLine, 'templated'],
  [
    'an index named by the line',
    { interceptors: [transformer(regex)], sink: { index: '${first}', ifRenderIndexFailed: { defaultIndex: 'x' } } },
    wordsLine,
    'not templated',
  ],
  [
    'an id from decoded JSON',
    { interceptors: [transformer(decode)], sink: { documentId: '${a}' } },
    jsonLine,
    'templated',
  ],
  [
    'Loki labels from the line',
    { interceptors: [transformer(decode)], sink: { type: 'loki', url: 'http://127.0.0.1:1/push' } },
    jsonLine,
    'not templated',
  ],
  ['the raw codec', { sink: { type: 'dev', printEvents: true, codec: { type: 'raw' } } }, anyLine, 'not templated'],
];

/** Spliced JSON keeps its own spacing, escapes and key order, so it is compared as exact values. */
const asValues = ({ text, route }) => {
  const lines = Buffer.from(text, 'latin1').toString().trimEnd().split('\n');
  // A repeated key would be hidden by parsing, and refused by Elasticsearch.
  return { route, values: lines.map((line) => parseJsonObject(line) ?? line), colons: text.match(/" *:/g)?.length };
};

describe('the fast path gives the same events as the general path', () => {
  it.for(cases)('for %s', async ([, config, line, expectation]) => {
    const encode = await compile(config);
    let templated = 0;
    const property = fc.property(fc.array(line, { minLength: 10, maxLength: 30 }), (lines) => {
      const bytes = Buffer.concat(lines.flatMap((one) => [one, bytesOf('\n')]));
      const fast = encode(bytes, 'fast');
      const general = encode(bytes, 'general');
      templated += fast.templated;
      if (line === jsonLine) expect(fast.items.map(asValues)).toEqual(general.items.map(asValues));
      else expect(fast.items).toEqual(general.items);
    });
    fc.assert(property, { seed: 7, numRuns: Number(process.env.PROPERTY_RUNS ?? 100) });
    expect(templated > 50 ? 'templated' : templated).toBe(expectation === 'templated' ? expectation : 0);
  });
});

it('framing splits and decodes arbitrary bytes as a plain reading of the rules does', async () => {
  const encode = await compile({ source: { fields: {} }, sink: { type: 'dev', printEvents: true } });
  const property = fc.property(fc.array(anyLine, { minLength: 10, maxLength: 30 }), (lines) => {
    const bytes = Buffer.concat(lines.flatMap((one) => [one, bytesOf('\n')]));
    const expected = bytes
      .toString()
      .split('\n')
      .map((text) => text.replace(/^\0*\ufeff?/, '').replace(/\r$/, ''))
      .filter(Boolean);
    expect(
      encode(bytes, 'fast').items.map(({ text }) => JSON.parse(Buffer.from(text, 'latin1').toString()).body),
    ).toEqual(expected);
  });
  fc.assert(property, { seed: 7, numRuns: 200 });
});

it('any byte is split and escaped rightly at any place in the blocks that the kernel reads', async () => {
  const encode = await compile({ source: { fields: {} }, sink: { type: 'dev', printEvents: true } });
  for (let byte = 0; byte < 256; byte++) {
    const lines = Array.from({ length: 70 }, (_, at) => `${'a'.repeat(at + 1)}${String.fromCharCode(byte)}z\n`);
    const bytes = Buffer.from(lines.join(''), 'latin1');
    const bodies = bytes.toString().split('\n').slice(0, -1);
    const { items, templated } = encode(bytes, 'fast');
    expect(templated).toBeGreaterThan(0);
    expect(items.map(({ text }) => text.trimEnd())).toEqual(
      bodies.map((body) => bytesOf(JSON.stringify({ body })).toString('latin1')),
    );
  }
});
