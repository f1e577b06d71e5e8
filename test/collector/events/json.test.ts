import fc from 'fast-check';
import { expect, test } from 'vitest';
import { asRaw } from '../../../src/collector/events/columns/parts.ts';
import { parseJson, parseJsonObject, stringifyJson } from '../../../src/collector/events/json.ts';
import { compilePattern } from '../../../src/collector/events/pattern.ts';
import { openCodec } from '../../../src/collector/sinks/support/codec.ts';
import { parseFieldPath } from '../../../src/language/field-path.ts';
import { parsePattern } from '../../../src/language/schema/pattern.ts';
import { seeded } from '../../support/property.ts';
import { encodeEvents, jsonSink } from '../encode.ts';
import { eventOf } from '../steps/support.ts';

function encoded(sink, body, fields) {
  const { batch, dropped } = encodeEvents([eventOf(body, { fields })], sink);
  return dropped.length > 0 ? { error: dropped[0] } : batch.item(0).toString();
}

test('every number keeps its spelling, wherever it stands', () => {
  const numbers = fc.stringMatching(/^-?(0|[1-9][0-9]{0,22})(\.0{0,8}[0-9]{1,20})?([eE][-+]?[0-9]{1,3})?$/);
  const keeps = (number, text, space) => {
    const json = (gap) => `{"s":${JSON.stringify(text)},"a":[${gap}${number}${gap}]}`;
    expect(stringifyJson(parseJson(json(space)))).toBe(json(''));
    expect(stringifyJson(parseJson(`{"__proto__":${space}${number}${space}}`))).toBe(`{"__proto__":${number}}`);
  };
  fc.assert(fc.property(numbers, fc.string(), fc.constantFrom('', ' \t'), keeps), seeded(6, 2000));
});

test('numbers inside strings are left alone', () => {
  const text = '{"a":"x\\":1.50, 12345678901234567890\\\\","b":1.0}';
  expect(stringifyJson(parseJson(text))).toBe(text);
});

test.each(['', 'plain', '[1]', '{"a":01}', '{"a":1} x', `{"a":${'['.repeat(300)}${']'.repeat(300)}}`])(
  'text that is no usable object gives undefined (%#)',
  (text) => expect(parseJsonObject(text)).toBeUndefined(),
);

test.each([
  [{}, 'hi', {}, '{"body":"hi"}'],
  [{}, 'hi', { body: 1, gone: undefined }, '{"body":"hi"}'],
  [{}, '', { a: '<b>' }, '{"a":"<b>"}'],
  [{ type: 'raw' }, 'hi', { a: 1 }, 'hi'],
  [{ pretty: true }, 'hi', { a: 1 }, '{\n    "a": 1,\n    "body": "hi"\n}'],
  [{ beatsFormat: true }, 'hi', {}, '{"@timestamp":"2026-12-21T02:20:29.120Z","message":"hi"}'],
])('the sink codec %j on %j and %j', (options, body, fields, text) => {
  expect(encoded({ encode: openCodec({ type: 'json', ...options }) }, body, fields)).toBe(text);
});

test('the default codec writes what JSON.stringify writes', () => {
  const text = fc.string({ unit: fc.constantFrom(...'a"\\\n\0é😀') });
  const agrees = (fields, body) => {
    expect(encoded(jsonSink, body, fields)).toBe(JSON.stringify({ ...fields, body: body || undefined }));
  };
  fc.assert(fc.property(fc.dictionary(text, fc.oneof(text, fc.jsonValue())), text, agrees), seeded(6));
});

test('half a surrogate pair is replaced, and leaves no key twice', () => {
  expect(stringifyJson({ 'k\ud800': 1, 'k\udfff': ['\\ud800\ud83d😀'] })).toBe('{"k\ufffd":["\\\\ud800\ufffd😀"]}');
});

test('brackets protect dots in a field path', () => {
  expect(parseFieldPath('a.[x.y].[0]z].b[1]')).toEqual(['a', 'x.y', '0]z', 'b[1]']);
  expect(() => parseFieldPath('a.[x.y')).toThrow('no "]"');
});

test.each([
  ['${a.b}-${+YYYY.MM}-${_env.env}', false, 'x-2026.12-prod'],
  ['[${missing}${constructor}${body}${_env.NO}${_k8s.pod.name}] ${open', false, '[] ${open'],
  ['${n}', false, { error: 'the field n is not a string' }],
  ['log-${missing}', true, { error: 'the field missing is empty or missing' }],
  ['log-${_env.NO}', true, { error: 'the environment variable NO is empty or not set' }],
])('the pattern %s', (source, strict, rendered) => {
  const { render } = compilePattern(parsePattern(source), { strict, env: { env: 'prod' } });
  const encode = (events, given) => {
    const { rows, column, failures } = render(events, given);
    for (const failure of failures) events.refuse(failure.rows, failure.error);
    return { rows, parts: [asRaw(column)] };
  };
  expect(encoded({ encode }, 'raw', { a: { b: 'x' }, n: 1 })).toEqual(rendered);
});
