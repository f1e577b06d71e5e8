import { machine } from 'node:os';
import { describe, expect, test } from 'vitest';
import { sidecarEnv } from '../../../src/cluster/sidecar-environment.ts';
import { compileSourceCodec } from '../../../src/collector/sources/framing/codec.ts';
import { checkPipeline } from '../../../src/language/pipeline.ts';
import { problemsOf, processorOf, readTime, transformer } from './support.ts';

describe('a source', () => {
  test('adds metadata, fields and the time, and moves the body', async () => {
    const source = {
      addonMeta: true,
      fields: { 'a.b': 1 },
      fieldsUnderKey: 'f',
      timestampKey: '@timestamp',
      bodyKey: 'message',
    };
    expect((await processorOf([], source)).run('hi')).toEqual({
      state: {
        ...{ pipeline: 'shop', source: 'app', filename: '/logs/a.log', offset: 10, bytes: 7, hostname: 'node-1' },
        timestamp: expect.stringMatching(/^2026-12-2\dT\d\d:\d\d:29\.120Z$/),
      },
      f: { 'a.b': 1 },
      '@timestamp': '2026-12-21T02:20:29.120Z',
      message: 'hi',
    });
  });

  test('takes a metadata schema and a time layout', async () => {
    const addonMetaSchema = { underRoot: true, fields: { n: '${_meta.line}' } };
    const source = {
      addonMeta: true,
      addonMetaSchema,
      timestampKey: 't',
      timestampLayout: '15:04 -07',
      timestampLocation: 'Asia/Tokyo',
    };
    expect((await processorOf([], source)).run('hi')).toEqual({ n: 2, t: '11:20 +09', body: 'hi' });
  });

  test('takes an empty option for its default', async () => {
    const source = { fields: { a: 1 }, fieldsUnderKey: '', timestampKey: 't', timestampLayout: '', bodyKey: '' };
    const { run } = await processorOf([{ type: 'maxbytes', target: '', maxBytes: 1 }], source);
    expect(run('hi')).toEqual({ fields: { a: 1 }, t: '2026-12-21T02:20:29.120Z', body: 'h', truncated: true });
  });

  test('takes fields from the environment and from files, also ones that appear late', async () => {
    const files = { '/big': 'x'.repeat(1025) };
    const readFile = (path) => files[path] ?? expect.unreachable('no such file');
    const source = {
      fields: { a: 0, b: 0, c: 0 },
      fieldsFromEnv: { a: 'A', b: 'UNSET' },
      fieldsFromPath: { c: '/c', d: '/big' },
    };
    const { run, errors } = await processorOf([], source, { env: { A: 'env' }, readFile });
    expect(run('x').fields).toEqual({ a: 'env', b: 0, c: 0 });
    expect(errors).toEqual(['fieldsFromPath', 'fieldsFromPath']);
    files['/c'] = 'v1\r\n';
    expect(run('x', { time: readTime + 10_000 }).fields).toEqual({ a: 'env', b: 0, c: 'v1' });
  });

  test("one event's change to static fields reaches no other", async () => {
    const { run } = await processorOf([transformer('move(fields.a.x, x)', 'move(body, fields.a.line)')], {
      fields: { a: { x: 1 } },
    });
    for (const line of ['one', 'two']) expect(run(line)).toEqual({ fields: { a: { line } }, x: 1 });
  });

  test.each([
    [true, '{"log":"a\\r\\n","s":1}', { body: 'a' }],
    [false, '{"log":"a\\n\\n","s":1}', { body: 'a\n', fields: { s: 1 } }],
    [true, '{"log":7}', { body: '{"log":7}', fields: { log: 7 }, isUndecoded: false }],
    [true, '{', { body: '{', isUndecoded: true }],
  ])('with the json codec and prune: %s unwraps %s', async (prune, line, decoded) => {
    const { source } = await processorOf([], { codec: { type: 'json', bodyFields: 'log', prune } });
    expect(compileSourceCodec(source)(line)).toEqual(decoded);
  });

  test.each([
    [{ codec: { type: 'regex', pattern: '(?P<log>.*)', bodyFields: 'lgo' } }, 'did you mean "log"'],
    [{ addonMetaSchema: { fields: { f: '${_meta.filenam}' } } }, 'did you mean "${_meta.filename}"'],
  ])('with %j is refused', (source, message) =>
    expect(problemsOf([], source)).toEqual([expect.stringContaining(message)]),
  );
});

test('interceptors run by order, then as listed, and only where they belong', async () => {
  const append = (text, options = {}) => ({
    ...transformer({ action: 'fmt(s)', pattern: `\${s}${text}` }),
    ...options,
  });
  const { run } = await processorOf([
    append('b'),
    append('c', { belongTo: ['app'] }),
    append('a', { order: -1 }),
    append('-', { belongTo: ['nothing'] }),
    append('-', { enabled: false }),
  ]);
  expect(run('x').s).toBe('abc');
});

describe('maxbytes', () => {
  test.each([
    ['abcde', { body: 'abcde' }],
    ['abcdef', { body: 'abcde', truncated: true }],
    ['中文', { body: '中', truncated: true }],
    ['ab😀', { body: 'ab', truncated: true }],
  ])('cuts %s between characters', async (line, event) => {
    expect((await processorOf([{ type: 'maxbytes', maxBytes: 5 }])).run(line)).toEqual(event);
  });

  test('runs first, and counts only the events that the reader did not cut', async () => {
    let count = 0;
    const chain = [transformer('move(body, m)'), { type: 'maxbytes', maxBytes: 2 }];
    const { run } = await processorOf(chain, {}, { onTruncated: () => count++ });
    for (const fields of [{}, { truncated: true }])
      expect(run('abc', { fields })).toEqual({ m: 'ab', truncated: true });
    expect(count).toBe(1);
  });

  test('cuts a parsed field', async () => {
    const { run } = await processorOf([
      transformer('jsonDecode(body)'),
      { type: 'maxbytes', maxBytes: 2, target: 'a.b', order: 901 },
    ]);
    expect(run('{"a":{"b":"xyz"}}')).toEqual({ a: { b: 'xy' }, truncated: true });
  });
});

test.each([
  [{}, { a: 1, m: 'text', body: '{"a":1,"m":"text","@privateX":2}' }],
  [{ drop: ['body', 'a'] }, { m: 'text' }],
  [
    { bodyKey: 'm', drop: ['m'] },
    { a: 1, body: 'text' },
  ],
])('the jsonDecode interceptor with %j', async (options, event) => {
  const { run } = await processorOf([{ type: 'jsonDecode', ...options }]);
  expect(run('{"a":1,"m":"text","@privateX":2}')).toEqual(event);
  expect(run('plain')).toEqual({ body: 'plain' });
});

test('schema adds the time, then remaps', async () => {
  const schema = {
    type: 'schema',
    addMeta: { timestamp: { key: 't', layout: 'unix' } },
    remap: { t: { key: 'at.s' } },
  };
  expect((await processorOf([schema])).run('x')).toEqual({ at: { s: 1797819629 }, body: 'x' });
});

describe('normalize', () => {
  test('runs every processor, past those that fail', async () => {
    const processors = [
      { jsonDecode: null },
      { regex: { pattern: '(?P<never>^x)' } },
      { split: { target: 'pair', separator: '=', keys: ['k', 'v'] } },
      {
        convert: {
          convert: [
            { from: 'k', to: 'integer' },
            { from: 'v', to: 'float' },
          ],
          ignoreError: true,
        },
      },
      { add: { fields: { 'n.a': [1] } } },
      { fmt: { fields: { label: '${k}!' } } },
      {
        copy: {
          convert: [
            { from: 'v', to: 'n.v' },
            { from: 'no', to: 'x' },
          ],
        },
      },
      { rename: { convert: [{ from: 'no', to: 'y' }] } },
      { underRoot: { keys: ['n'] } },
      { timestamp: { convert: [{ from: 't', fromLayout: '2006-01-02 15 -07', toLayout: '15:04 Z07:00' }] } },
      { addMeta: null },
      { drop: { targets: ['body', 'pair', 'meta.systemProductTime'] } },
    ];
    const { run, errors } = await processorOf([{ type: 'normalize', processors }]);
    expect(run('{"pair":"size=1.5","t":"2026-12-21 10 +08"}')).toEqual({
      ...{ k: 'size', v: 1.5, a: [1], label: 'size!', t: '10:00 +08:00' },
      meta: {
        systemPipelineName: 'shop',
        systemSourceName: 'app',
        systemState: expect.objectContaining({ filename: '/logs/a.log', offset: 10, lineNumber: 2 }),
      },
    });
    expect(errors).toEqual(['regex']);
  });

  test.each([
    [{ renam: {} }, 'did you mean "rename"'],
    [{ regex: null, pattern: 'x' }, 'indented below'],
    [{ add: { fields: { 'a.[b': 1 } } }, 'no "]"'],
  ])('%j is refused', (processor, message) => {
    expect(problemsOf([{ type: 'normalize', processors: [processor] }])).toEqual([expect.stringContaining(message)]);
  });
});

test('addHostMeta', async () => {
  const addFields = { name: '${hostname}', arch: '${kernelArch}', ip: '${ip}', typo: '${hostnme}' };
  const { run } = await processorOf([{ type: 'addHostMeta', addFields }]);
  expect(run('x').host).toEqual({
    name: 'node-1',
    arch: machine(),
    ip: expect.not.arrayContaining(['127.0.0.1']),
    typo: '',
  });
});

describe('addK8sMeta', () => {
  const env = { [sidecarEnv.podName]: 'web-0', [sidecarEnv.podNamespace]: 'shop', [sidecarEnv.podUid]: 'u-1' };
  const addFields = { pod: '${pod.name}', node: '${node.name}', cluster: '${cluster}' };
  const own = { pod: 'web-0', node: 'node-1' };

  test.each([
    ['/pods/shop_web-0/a.log', own],
    ['/logs/a.log', own],
    ['/pods/shop_web-1/a.log', undefined],
  ])('on the file %s', async (filename, fields) => {
    const { run } = await processorOf(
      [{ type: 'addK8sMeta', pattern: '/pods/${namespace}_${pod.name}/', addFields }],
      {},
      { env },
    );
    expect(run('x', { origin: { filename } }).kubernetes).toEqual(fields);
  });

  test('with patternFields needs the field to name the Pod', async () => {
    const { run } = await processorOf(
      [{ type: 'addK8sMeta', pattern: 'id=${pod.uid}', patternFields: 'body', addFields }],
      {},
      { env },
    );
    expect(['id=u-1', 'id=u-2', 'none'].map((line) => run(line).kubernetes)).toEqual([own, undefined, undefined]);
  });

  test('outside a Pod adds nothing', async () => {
    const { run, logged } = await processorOf([{ type: 'addK8sMeta', pattern: '/${pod.uid}/', addFields }]);
    expect(run('x')).toEqual({ body: 'x' });
    expect(logged).toHaveLength(1);
  });
});

test.each([
  [[{ type: 'addHostMeta', addFields: { h: '${hostnme}' } }], {}, 'did you mean "${hostname}"'],
  [[transformer({ action: 'fmt(i)', pattern: 'log-${+YYYY.MM.dd}' })], {}, '"dd" stays literal'],
  [[], { timestampKey: 't', timestampLayout: 'yyyy-MM-dd' }, 'only literal text'],
])('a value that Loggie takes but nobody means gets a warning (%#)', (interceptors, source, message) => {
  const problems = problemsOf(interceptors, source);
  expect(problems).toEqual([expect.stringContaining(message)]);
  expect(problems[0]).toMatch(/^warning/);
});

test.each([
  ['body', 1],
  ['message', 0],
])('after bodyKey, a mask on %s gets %i warnings', (key, count) => {
  const mask = transformer({ action: `replaceRegex(${key})`, expression: 'secret', replace: '*' });
  const sources = [{ type: 'file', name: 'app', paths: ['/a.log'], bodyKey: 'message' }];
  const { problems } = checkPipeline({ sources, interceptors: [mask], sinks: [{ type: 'dev' }] });
  expect(problems).toMatchObject(Array(count).fill({ severity: 'warning', path: ['sources', 0, 'bodyKey'] }));
});
