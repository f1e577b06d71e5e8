import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { problemsOf, processorOf, readTime, transformer } from './support.ts';

const onJson = (...actions) => processorOf([transformer('jsonDecode(body)', ...actions)]);
const branch = (condition, then = []) => ({ if: condition, then });
const timestamp = (fromLayout, toLayout, rest = {}) => ({ action: 'timestamp(t)', fromLayout, toLayout, ...rest });

test.each([
  [['set(a.b, "x y")', 'add(c.[d.e], 1)'], { a: 1 }, { a: { b: '"x y"' }, c: { 'd.e': '1' } }],
  [['setInt(i, -7)', 'setFloat(f, .5)', 'setBool(b, T)'], {}, { i: -7, f: 0.5, b: true }],
  [['copy(a, b)', 'set(b.x, 2)', 'copy(no, c)'], { a: { x: 1 } }, { a: { x: 1 }, b: { x: '2' }, c: null }],
  [['copy(a, a.b)', 'move(no, c)'], { a: { x: 1 } }, { a: { x: 1, b: { x: 1 } }, c: null }],
  [['move(a, a.b)', 'move(m, _root)'], { a: 1, m: { m: 2, n: 3 } }, { a: { b: 1 }, m: 2, n: 3 }],
  [
    ['underRoot(a.b)', 'underRoot(c)', 'del(d, e.f, no.no)'],
    { a: { b: 1 }, c: 2, d: 3, e: { f: 4 } },
    { a: {}, b: 1, c: 2, e: {} },
  ],
  [[{ action: 'regex(m)', pattern: '(?P<m>\\d+)(?P<u>s)?' }], { m: 'in 12' }, { m: '12', u: '' }],
  [[{ action: 'regex(m, r)', pattern: '(?P<n>\\d+)' }, 'move(r.n, n)'], { m: '12' }, { r: {}, n: '12' }],
  [[{ action: 'regex(m, r)', pattern: '(?P<n>\\d+)' }, 'set(on, 1)'], { m: 'x' }, { r: null, on: '1' }],
  [[{ action: 'regex(m)', pattern: '(?P<n>a)|(?P<n>b)' }], { m: 'a' }, { n: 'a' }],
  [['jsonDecode(j)', 'jsonDecode(k, k)'], { j: '{"j":1}', k: '{"x":1}' }, { j: 1, k: { x: 1 } }],
  [['jsonEncode(a)', 'jsonEncode(b, c)'], { a: { x: 1 }, b: {} }, { a: '{"x":1}', c: '{}' }],
  [
    [{ action: 'split(s, p)', separator: '::', keys: ['a', 'b'], max: 2 }],
    { s: '1::2::3' },
    { p: { a: '1', b: '2::3' } },
  ],
  [[{ action: 'fmt(f)', pattern: '${a.b}/${no}' }], { a: { b: 'x' } }, { a: { b: 'x' }, f: 'x/' }],
  [[{ action: 'fmtKey()', regex: '^x_(.*)', replace: '${1}' }], { x_a: 1, x_m: { x_b: 2 } }, { a: 1, x_m: { b: 2 } }],
  [[{ action: 'replace(s)', old: '.', new: '$&', max: 2 }], { s: 'a.b.c.d' }, { s: 'a$&b$&c.d' }],
  [[{ action: 'replaceRegex(s)', expression: '(\\d)\\d+', replace: '${1}*' }], { s: '123 45' }, { s: '1* 4*' }],
  [
    ['strconv(i, int)', 'strconv(f, float)', 'strconv(b, bool)'],
    { i: '+007', f: '1e3', b: '0' },
    { i: 7, f: 1000, b: false },
  ],
  [
    ['toStr(a)', 'toStr(b)', 'toStr(c)', 'toStr(d)'],
    { a: 404, b: 1500000, d: { x: [true] } },
    { a: '404', b: '1.5e+06', c: '<nil>', d: 'map[x:[true]]' },
  ],
  [['toStr(a, int)', 'strconv(b, int)', 'toStr(b)'], { a: 1500000, b: '1500000' }, { a: '1500000', b: '1500000' }],
  [
    [timestamp('2006-01-02 15:04:05', 'unix_ms', { fromLocation: 'Asia/Shanghai' })],
    { t: '2026-12-21 10:20:29.12' },
    { t: readTime },
  ],
  [[timestamp('unix', '15:04 MST', { toLocation: 'Europe/Berlin' })], { t: '1797819629' }, { t: '03:20 CET' }],
  [[timestamp('unix_ms', '05.000')], { t: readTime }, { t: '29.120' }],
  [['set(a, 1)', { action: 'return()', ignoreError: true }, 'set(b, 1)'], {}, { a: '1' }],
  [[{ action: 'dropEvent()', ignoreError: true }], {}, undefined],
])('%j', async (actions, input, output) => {
  expect((await onJson(...actions)).run(JSON.stringify(input))).toEqual(output);
});

test.each([
  ['equal(s, abc) AND equal(n, 404) AND equal(ok, true) AND oneOf(n, x, 404.0)', true],
  ['equal(text, 404.0) OR equal(no, null) OR oneOf(s, a, b)', false],
  ['contain(s, b) AND hasPrefix(s, ab) AND NOT contain(n, 4)', true],
  ['match(s, ^[a-c]{2, 3}$) AND NOT match(s, x OR y)', true],
  ['exist(empty) AND NOT exist(nil) AND NOT exist(toString) AND NOT exist(__proto__)', true],
  ['greater(n, 400) AND less(text, 404.5) AND less(no, 1)', true],
  ['greater(s, -1) OR less(s, 1) OR greater(n, 404)', false],
  ['equal(big, 9007199254740993) AND greater(big, 9007199254740992)', true],
])('if %s', async (condition, holds) => {
  const { run } = await onJson({
    ...branch(condition, [{ action: 'setBool(r, true)' }]),
    else: [{ action: 'setBool(r, false)' }],
  });
  const line = '{"s":"abc","n":404,"text":"404","ok":true,"empty":"","nil":null,"big":9007199254740993}';
  expect(run(line).r).toBe(holds);
});

describe('the body', () => {
  const mask = { action: 'replaceRegex(body)', expression: '\\d{4}', replace: '****' };

  test.each([
    [[mask], { body: 'pin ****' }],
    [[{ action: 'replace(body)', old: 'pin 1234', new: '' }], { body: '' }],
    [['set(body, hidden)'], { body: 'hidden' }],
    [['copy(body, raw)', 'set(x, 1)', 'del(body, x)'], { raw: 'pin 1234' }],
    [[mask, { action: 'regex(body)', pattern: ' (?P<body>.*)' }], { body: '****' }],
  ])('%j', async (actions, output) => {
    expect((await processorOf([transformer(...actions)])).run('pin 1234')).toEqual(output);
  });
});

test('numbers keep their digits through moves and conversions', async () => {
  const { text } = await onJson('move(id, n.id)', 'strconv(s, int)', 'strconv(f, float)', 'toStr(t)', 'jsonEncode(m)');
  expect(
    text('{"id":9007199254740993,"s":"9223372036854775807","f":"0.12345678901234567890","t":1.10,"m":{"x":1e400}}'),
  ).toBe(
    '{"s":9223372036854775807,"f":0.12345678901234567890,"t":"1.10","m":"{\\"x\\":1e400}","n":{"id":9007199254740993}}',
  );
});

test('__proto__ is a key like any other', async () => {
  const regex = { action: 'regex(s, r)', pattern: '(?P<__proto__>.*)' };
  const { text } = await onJson('set(a.__proto__.x, 1)', 'set(constructor.prototype.x, 1)', 'underRoot(m)', regex);
  expect(text('{"m":{"__proto__":{"x":2}},"s":"3"}')).toBe(
    '{"a":{"__proto__":{"x":"1"}},"constructor":{"prototype":{"x":"1"}},"__proto__":{"x":2},"r":{"__proto__":"3"}}',
  );
  expect({}.x).toBeUndefined();
});

describe('a failing action', () => {
  const failing = (options) =>
    processorOf([transformer({ action: 'jsonDecode(body)', ...options }, 'set(same, 1)'), transformer('set(next, 1)')]);

  test('ends its own transformer, is always counted, and is logged without the line every ten seconds', async () => {
    const { run, errors, logged } = await failing({});
    const clock = vi.spyOn(performance, 'now');
    onTestFinished(() => clock.mockRestore());
    for (const now of [0, 1, 2, 10_000]) {
      clock.mockReturnValue(now);
      expect(run('secret')).toEqual({ body: 'secret', next: '1' });
    }
    expect(errors).toEqual(Array(4).fill('jsonDecode'));
    const entry = {
      step: 'jsonDecode',
      file: '/logs/a.log',
      offset: 10,
      message: 'jsonDecode failed: body is not a JSON object',
    };
    expect(logged).toEqual([entry, { ...entry, unlogged: 2 }]);
  });

  test('is passed over with ignoreError, which outranks dropIfError', async () => {
    const { run, errors } = await failing({ ignoreError: true, dropIfError: true });
    expect(run('x')).toEqual({ body: 'x', same: '1', next: '1' });
    expect(errors).toEqual([]);
  });

  test('drops the event with dropIfError', async () => {
    expect((await failing({ dropIfError: true })).run('x')).toBeUndefined();
  });

  test.each([
    ['strconv(v, int)', '9223372036854775808'],
    ['strconv(v, float)', 'NaN'],
    ['strconv(v, bool)', 'yes'],
    ['toStr(v, int)', 1.5],
    ['jsonEncode(v)', 'text'],
    [{ action: 'split(v)', separator: ',', keys: ['a', 'b'] }, '1,2,3'],
    [{ action: 'fmt(f)', pattern: '${v}' }, 1],
  ])('%j on %j changes nothing', async (action, v) => {
    const { run, errors } = await onJson(action);
    expect(run(JSON.stringify({ v }))).toEqual({ v });
    expect(errors).toHaveLength(1);
  });
});

test('print() logs the event', async () => {
  const { run, logged } = await processorOf([transformer('print()')]);
  run('hi');
  expect(logged).toEqual([{ event: '{"body":"hi"}', message: 'print()' }]);
});

test.each([
  ['jsonDecod(body)', /^error .*actions\[0\]\.action: "jsonDecod" is not supported .*did you mean "jsonDecode"/],
  ['dropEvent', /action: must be a call/],
  ['move(a)', /action: takes the form move\(from, to\), but has 1 argument$/],
  ['setInt(a, 1.5)', /"1.5" is not a valid int/],
  ['strconv(a, integer)', /"integer" is not supported/],
  ['jsonEncode(body)', /already text/],
  ['regex(body)', /actions\[0\]\.pattern: is required/],
  [{ action: 'regex(body)', pattern: '(\\d+)' }, /pattern: has no named group/],
  [{ action: 'del(a)', ignoreErorr: true }, /^warning .*ignoreErorr: unknown key.*"ignoreError"/],
  [timestamp('unix', 'unix', { toLocation: 'Asia/Atlantis' }), /toLocation: "Asia\/Atlantis" is not a time zone/],
  [branch('equals(a, b)'), /actions\[0\]\.if: .*did you mean "equal"/],
  [branch('exist(a) AND exist(b) OR exist(c)'), /cannot mix AND with OR/],
  [branch('exist(a) and exist(b)'), /not "and"/],
  [branch('greater(a, ten)'), /"ten" is none/],
  [branch('exist(a)', [branch('exist(b)')]), /then\[0\]\.action: .*cannot be nested/],
  [{ if: 'exist(a)' }, /then: is required/],
])('%j is reported', (action, problem) => {
  expect(problemsOf([transformer(action)])).toEqual([expect.stringMatching(problem)]);
});
