// Generated pipelines, as users write them.
import fc from 'fast-check';

const path = fc.constantFrom(
  'body',
  'body',
  'a',
  'a',
  'b',
  'c',
  'level',
  'a.b',
  'b.a.c',
  'fields',
  'fields.team',
  'team',
  '__proto__',
  '[a.b]',
);
const field = path.filter((text) => text !== 'body');
const target = fc.oneof(path, fc.constant('_root'), fc.constant('_root'));
const call = (name, args, options = {}) =>
  fc.record({ action: fc.tuple(...args).map((all) => `${name}(${all.join(', ')})`), ...options });
const from = fc.constantFrom;

const extracting = from(
  '(?P<a>[^|]*)\\|(x)?(?P<team>[^|]+)(?:\\|(?P<c>.+))?',
  '^(?P<level>\\w+)?(?P<body>.*?)(?P<b>\\d*)$',
  '(?P<a>\\d+)|(?P<a>[é€😀]+)|(?P<fields>")',
);
const onError = fc.oneof(
  fc.constant({}),
  fc.constant({ ignoreError: true }),
  fc.constant({ ignoreError: true }),
  fc.constant({ dropIfError: true }),
);

const action = fc
  .tuple(
    fc.oneof(
      call('set', [path, from('x', 'WARN', '5')]),
      call('setInt', [path, from('7')]),
      call('setBool', [path, from('true')]),
      call('copy', [path, path]),
      call('move', [path, target]),
      call('del', [path, path]),
      call('underRoot', [path]),
      call('regex', [path, target], { pattern: extracting }),
      call('grok', [path, target], {
        match: from('%{INT:a}%{DATA:b}\\|%{GREEDYDATA:team}', '%{DATA:c}\\|'),
        ignoreBlank: fc.boolean(),
      }),
      call('jsonDecode', [path, target]),
      call('split', [path, target], {
        separator: from('|', '"'),
        keys: from(['a', 'team'], ['a', 'b', 'fields']),
        max: from(-1, 2),
      }),
      call('jsonEncode', [field, from('encoded')]),
      call('fmt', [path], { pattern: from('${a}-${fields.team}', 'fixed', '${level}') }),
      call('fmtKey', [], { regex: from('[.-]', '^(a)$', '^fields\\.'), replace: from('_', 'b', '${1}') }),
      call('replace', [path], { old: from('|', 'é', '\\'), new: from('--', '"'), max: from(-1, 1) }),
      call('replaceRegex', [path], {
        expression: from('\\d+', '(\\w)(x)?', '[^|]*', '^.*$', '\\b'),
        replace: from('<$1$2>', '"é', '$0$0'),
      }),
      call('timestamp', [path], {
        fromLayout: from('unix', '2006-01-02T15:04:05Z07:00'),
        toLayout: from('2006/01/02 15:04'),
      }),
      call('strconv', [path, from('int', 'float', 'bool')]),
      call('toStr', [path]),
    ),
    onError,
  )
  .map(([options, more]) => ({ ...options, ...more }));

const check = fc
  .tuple(
    from('', '', 'NOT '),
    path,
    from(
      'equal(@, WARN)',
      'equal(@, 7)',
      'oneOf(@, x, true, 0)',
      'contain(@, é)',
      'hasPrefix(@, a)',
      'match(@, ^\\w+$)',
      'match(@, [|"]\\S)',
      'exist(@)',
      'greater(@, 1)',
      'less(@, 10)',
    ),
  )
  .map(([not, key, form]) => not + form.replace('@', key));
const branch = fc.array(fc.oneof(action, action, from({ action: 'return()' }, { action: 'dropEvent()' })), {
  minLength: 1,
  maxLength: 2,
});
const conditional = fc.record({
  if: fc
    .tuple(fc.array(check, { minLength: 1, maxLength: 3 }), from(' AND ', ' OR '))
    .map(([all, join]) => all.join(join)),
  then: branch,
  else: branch,
});

const opening = from([], [{ action: 'jsonDecode(body)', ignoreError: true }], [{ action: 'jsonDecode(body)' }]);
const transformer = fc
  .tuple(opening, fc.array(fc.oneof(action, action, action, conditional), { minLength: 1, maxLength: 6 }))
  .map((lists) => ({ type: 'transformer', actions: lists.flat() }));

const pairs = fc.record({ convert: fc.array(fc.record({ from: path, to: path }), { maxLength: 2 }) });
const processor = fc.oneof(
  fc.record({ regex: fc.record({ target: path, pattern: extracting }) }),
  fc.record({ jsonDecode: fc.record({ target: path }) }),
  from(
    { add: { fields: { 'a.b': { c: [1] }, team: null } } },
    { convert: { convert: [{ from: 'a', to: 'integer' }] } },
  ),
  fc.record({ rename: pairs }),
  fc.record({ copy: pairs }),
);

const others = fc.tuple(
  fc.option(
    fc.record({ type: from('maxbytes'), maxBytes: from(3, 60), target: from('body', 'a'), order: from(1, 2000) }),
    { freq: 2 },
  ),
  fc.option(fc.record({ type: from('normalize'), processors: fc.array(processor, { minLength: 1, maxLength: 3 }) }), {
    freq: 2,
  }),
  from(
    null,
    null,
    null,
    { type: 'jsonDecode' },
    { type: 'jsonDecode', drop: ['body', 'a'] },
    { type: 'jsonDecode', bodyKey: 'a' },
  ),
);

export const pipeline = fc.record({
  interceptors: fc.tuple(others, transformer).map((all) => all.flat().filter(Boolean)),
  source: fc.record(
    {
      fields: from({ team: 'shop', c: { b: 7 } }),
      fieldsUnderRoot: fc.boolean(),
      bodyKey: from('body', 'body', 'body', 'a'),
      addonMeta: fc.boolean(),
      addonMetaSchema: from({ fields: { offset: '${_meta.offset}' } }),
    },
    { requiredKeys: ['addonMetaSchema'] },
  ),
});
