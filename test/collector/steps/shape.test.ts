import { expect, test } from 'vitest';
import { bodyCutOf } from '../../../src/language/interceptors/body-cut.ts';
import { checkPipeline } from '../../../src/language/pipeline.ts';
import { eventOf, processorOf, transformer } from './support.ts';

const maxbytes = { type: 'maxbytes', maxBytes: 100 };
const regex = { action: 'regex(body)', pattern: '(?P<level>\\w+) (\\d) (?P<text>.*)' };
const normalize = (...processors) => ({ type: 'normalize', processors });

test.each([
  ['copies', [maxbytes, { type: 'retry' }], { fields: { a: 1 }, timestampKey: 't', bodyKey: 'message' }],
  ['copies', [transformer('copy(body, a)', 'underRoot(fields)', 'set(b, 1)', 'del(c)')], {}],
  ['copies', [], { addonMeta: true, addonMetaSchema: { fields: { f: '${_meta.filename}' } } }],
  ['opaque', [], { addonMeta: true }],
  ['opaque', [normalize({ addMeta: null })], {}],
  ['opaque', [transformer('dropEvent()')], {}],
  ['opaque', [transformer('move(body, a)', { action: 'fmt(b)', pattern: '${a}' })], {}],
  ['opaque', [transformer({ action: 'replace(body)', old: 'a', new: 'b' })], {}],
  ['json', [{ type: 'jsonDecode', drop: ['body'] }], {}],
  ['opaque', [{ type: 'jsonDecode', bodyKey: 'm' }], {}],
  ['opaque', [transformer('jsonDecode(body, j)')], {}],
  ['opaque', [transformer('jsonDecode(body)')], { bodyKey: 'message' }],
  ['opaque', [transformer('jsonDecode(body)', 'underRoot(a)')], {}],
  ['opaque', [transformer('jsonDecode(body)', 'strconv(a, int)')], {}],
  ['opaque', [transformer('set(body, x)', regex)], {}],
  [
    'opaque',
    [normalize({ regex: { pattern: regex.pattern } }, { rename: { convert: [{ from: 'text', to: 'body' }] } })],
    {},
  ],
  ['regex', [transformer({ action: 'grok(body)', match: '%{WORD:a} %{INT:b}' })], {}],
  ['opaque', [transformer({ action: 'grok(body)', match: '%{WORD:a} %{GREEDYDATA:b}' })], {}],
])('the shape is %s for %j and %j', async (kind, interceptors, source) => {
  expect((await processorOf(interceptors, source)).shape.kind).toBe(kind);
});

test('a json shape lists the root keys that other steps use', async () => {
  const { shape } = await processorOf([transformer('jsonDecode(body)', 'move(user.id, uid)'), maxbytes], {
    fields: { a: 1 },
  });
  expect(shape).toEqual({ kind: 'json', maxBodyBytes: 100, touchedKeys: ['body', 'fields', 'user', 'uid'] });
});

test('withGroups runs the whole chain on given groups, and leaves the processor as it was', async () => {
  const { shape, run } = await processorOf([transformer(regex, 'move(level, log.level)')]);
  const event = eventOf('stand-in');
  expect(shape.withGroups(event, ['', 'L', 'N', 'T'])).toBe(true);
  expect(event).toMatchObject({ body: '', header: { log: { level: 'L' }, text: 'T' } });
  expect(run('WARN 1 low')).toEqual({ log: { level: 'WARN' }, text: 'low' });
});

test.each([
  [100, [transformer(regex), maxbytes], { addonMeta: true, fields: { a: 1 } }],
  [undefined, [], {}],
  [undefined, [maxbytes], { bodyKey: 'message' }],
  [undefined, [maxbytes], { codec: { type: 'json', bodyFields: 'log' } }],
  [undefined, [{ ...transformer(regex), order: 1 }, maxbytes], {}],
  [undefined, [{ ...maxbytes, target: 'other' }], {}],
])('bodyCutAt is %s for %j and %j', async (bytes, interceptors, source) => {
  const { value } = checkPipeline({
    sources: [{ type: 'file', name: 'a', paths: ['/a'], ...source }],
    interceptors,
    sinks: [{ type: 'dev' }],
  });
  expect(bodyCutOf(value.sources[0], value.interceptors)).toBe(bytes);
});
