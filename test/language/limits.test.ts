import { describe, expect, test } from 'vitest';
import { parseManifests } from '../../cli/manifests/parse.ts';
import { Selection } from '../../src/collector/sources/file/tail/selection.ts';
import { compileSourceCodec } from '../../src/collector/sources/framing/codec.ts';
import { checkPipeline, parsePipeline } from '../../src/language/pipeline.ts';
import { compileRegexp } from '../../src/language/regexp/compile.ts';
import { RegexpTooCostly } from '../../src/language/regexp/engine.ts';
import { compileNameRegexp } from '../../src/language/regexp/name-regexp.ts';
import { formatProblem } from '../../src/language/schema/problems.ts';
import { parseYaml } from '../../src/language/schema/yaml.ts';

const times = (count, make) => Array.from({ length: count }, (_, index) => make(index));
const source = (options, index = 0) => ({ type: 'file', name: `s${index}`, paths: ['/a.log'], ...options });
const transformer = (actions) => [{ type: 'transformer', actions }];
const problemsOf = ({ sources = [source()], interceptors = [] }) =>
  checkPipeline({ sources, interceptors, sinks: [{ type: 'dev' }] }).problems.map(formatProblem);

describe('a config', () => {
  const eight = '{a,b,c,d,e,f,g,h}';
  const grok = { action: 'grok(body)', match: '%{A:a}', pattern: { A: '%{B}'.repeat(9), B: `[${'x'.repeat(5000)}]` } };

  test.each([
    ['1000 regexps', { sources: [source({ excludeFiles: times(3000, (n) => `a${n}`) })] }],
    ['1000 regexps', { sources: times(64, (n) => source({ excludeFiles: times(20, String) }, n)) }],
    ['1000 regexps', { interceptors: transformer(times(1001, () => ({ if: 'match(a, b)', then: [] }))) }],
    ['256 Unicode classes', { sources: [source({ excludeFiles: times(1000, (n) => `(?i)\\pL${n}`) })] }],
    ['200000 parts', { sources: [source({ excludeFiles: times(300, () => 'a{1000}') })] }],
    ['262144 characters', { interceptors: transformer(times(10, () => grok)) }],
    ['2000 parts', { sources: [source({ excludeContainerPatterns: times(3, () => 'a{1000}') })] }],
    ['256 paths made by braces', { sources: [source({ paths: times(64, (n) => `/${eight}/${eight}/${n}`) })] }],
    ['128 wildcards', { sources: [source({ paths: [`/${'*a'.repeat(129)}`] })] }],
    ['128 wildcards', { sources: [source({ paths: [`/${'{'.repeat(4000)}`] })] }],
    ['4096 characters', { sources: [source({ paths: [`/${'a'.repeat(4096)}`] })] }],
    ['64 keys', { interceptors: transformer([{ action: `set(${'a.'.repeat(64)}a, b)` }]) }],
  ])('past the limit of %s gets one error that says so (%#)', (limit, config) => {
    expect(problemsOf(config)).toEqual([expect.stringContaining(`the limit of ${limit}`)]);
  });

  test('with a great many faults gets a bounded list of them', () => {
    const unknownKeys = problemsOf({ sources: [source(Object.fromEntries(times(9000, (n) => [`k${n}`, 1])))] });
    expect(unknownKeys).toHaveLength(1001);
    expect(unknownKeys[0]).toContain('the limit of 1000 warnings');
    expect(problemsOf({ interceptors: transformer(times(9000, () => ({ action: 'nope()' }))) })).toHaveLength(100);
    expect(problemsOf({ interceptors: times(9000, () => ({ type: 'nope' })) })).toHaveLength(100);
  });

  test('that is large but sane is accepted', () => {
    const sources = times(64, (n) =>
      source({ paths: times(64, (m) => `/logs/${m}/*.{log,txt}`), excludeFiles: times(10, (m) => `\\.${m}$`) }, n),
    );
    const groks = times(50, () => ({ action: 'grok(body)', match: '%{COMBINEDAPACHELOG}' }));
    expect(problemsOf({ sources, interceptors: transformer(groks) })).toEqual([]);
  });

  test('is not charged again for each container that a collector reads', () => {
    const options = source({ excludeFiles: times(600, String) });
    const sources = ['a', 'b'].map((name) => ({ name, container: name, inputs: [], options }));
    expect(parsePipeline({ id: 'p', name: 'p', sources, interceptors: [], sinks: [] }).problems).toEqual([]);
  });
});

describe('YAML', () => {
  const refusal = (text) => parseYaml(text).problems.map(formatProblem);
  const laughs = (first, use) =>
    [`a0: &a0 ${first}`, ...times(25, (n) => `a${n + 1}: &a${n + 1} ${use(`*a${n}`)}`)].join('\n');

  test.each([
    ['32 levels', '['.repeat(50_000)],
    ['32 levels', '{a: '.repeat(50_000)],
    ['32 levels', '- '.repeat(50_000)],
    ['32 levels', '? '.repeat(50_000)],
    ['32 levels', times(600, (n) => `${' '.repeat(n)}a:`).join('\n')],
    ['32 levels', `${'['.repeat(33)}${']'.repeat(33)}`],
    ['32 levels', laughs('[]', (alias) => `[[${alias}]]`)],
    ['100 aliases', `a: &a 1\nb: [${'*a,'.repeat(101)}]`],
    ['20000 values', `[${'1,'.repeat(100_000)}]`],
    ['20000 values', `[${'1,'.repeat(20_000)}]`],
    ['20000 values', laughs('[]', (alias) => `[${alias},${alias}]`)],
    ['32 times its text', laughs('{a: 1}', (alias) => `{<<: [${alias},${alias}]}`)],
    ['262144 bytes', `[&a ${'x'.repeat(200_000)}, *a]`],
  ])('past the limit of %s is refused by that name (%#)', (limit, text) => {
    expect(refusal(text)).toEqual([expect.stringContaining(`the limit of ${limit}`)]);
  });

  test.each([
    ['a.yaml:2: the YAML is nested deeper than the limit of 256 levels', `kind: A\nspec: ${'['.repeat(50_000)}`],
    ['a.yaml:1: the YAML has more than the limit of 10000 aliases', laughs('[1]', (alias) => `[${alias},${alias}]`)],
    ['a.yaml:3: invalid YAML: the line is indented with a tab', 'kind: A\nspec:\n\ta: 1'],
  ])('in manifests: %s', (message, text) => {
    expect(() => parseManifests(text, 'a.yaml')).toThrow(message);
  });

  test('at each limit is accepted', () => {
    expect(refusal(`${'['.repeat(32)}1${']'.repeat(32)}`)).toEqual([]);
    expect(refusal(`${'- '.repeat(32)}1`)).toEqual([]);
    expect(refusal(`a: &a 1\nb: [${'*a,'.repeat(100)}]`)).toEqual([]);
    expect(refusal(`{${times(19_999, (n) => `k${n}: 1`).join()}}`)).toEqual([]);
  });

  test('aliases and merges give the values and lines of their anchors', () => {
    const { value } = parseYaml('a: &x {k: 1, l: 2}\nb: {<<: *x, l: 3}\nc: &x\n  m: 4\nd: *x\n');
    expect(value.data).toEqual({ a: { k: 1, l: 2 }, b: { k: 1, l: 3 }, c: { m: 4 }, d: { m: 4 } });
    expect(value.lineOf(['d', 'm'])).toBe(4);
  });

  test.each([
    ['a:\n\tb: 1', '(line 2): invalid YAML: the line is indented with a tab'],
    ['- a: 1\n\tb: 2', '(line 2): invalid YAML: the line is indented with a tab'],
    ['a:\n  b: 1\n  \tc: 2', '(line 3): invalid YAML: the line is indented with a tab'],
    ['a:\n  - x\n\n\t- y: 1\n', '(line 4): invalid YAML: the line is indented with a tab'],
    ['a: |\n  text\n\tb: 1\n', '(line 3): invalid YAML: the line is indented with a tab'],
    ['a: &a [*a]', 'an alias is inside its own anchor'],
    ['paths:\n  - *.log', '(line 2): invalid YAML: an alias has no anchor before it; quote text that starts with "*"'],
    ['a: 1\n---\nb: 2', '(line 2): invalid YAML: it holds more than one document'],
    [']'.repeat(100_000), 'invalid YAML'],
  ])('an error names its cause (%#)', (text, message) => {
    expect(refusal(text)).toEqual([expect.stringContaining(message)]);
  });
});

describe('a search', () => {
  test.each([
    ['(?:\\w+\\s?){1,500}!', 'a'.repeat(128 * 1024)],
    ['(?:\\w+\\s?){1,500}!', `${'a '.repeat(64 * 1024)}!`],
    [`${'\\w{1000}'.repeat(4)}!`, 'a'.repeat(128 * 1024)],
    ['(?:a?){1000}b', 'x'.repeat(1024 * 1024)],
  ])('of %s that would take too long is given up, and the next one is right', (pattern, line) => {
    const regexp = compileRegexp(`${pattern}|(ok)`);
    expect(() => regexp.exec(line)).toThrow(RegexpTooCostly);
    expect(regexp.exec('so ok')?.[1]).toBe('ok');
  });

  test('of a line that lacks a character of the pattern is not given up', () => {
    expect(compileRegexp('(?:\\w+\\s?){1,500}!').exec('a'.repeat(128 * 1024))).toBeNull();
  });

  test('that is given up stops neither a codec nor a scan', () => {
    const pattern = compileRegexp('(?P<text>\\w+\\s?){1,500}!');
    const path = `/!${'a'.repeat(4000)}`;
    expect(() => pattern.test(path)).toThrow(RegexpTooCostly);
    expect(compileSourceCodec({ codec: { type: 'regex', pattern, bodyFields: 'text' } })(path)).toEqual({
      body: path,
      isUndecoded: true,
    });
    expect(new Selection(['/*'], [], 'files', { excludeFiles: [pattern] }).matches(path)).toBe(true);
  });

  test('in a name finds what any other search finds', () => {
    const regexp = compileNameRegexp('(?i)^APP\\.(\\pL+)/\\P{Lu}');
    expect(['app.io/7', 'app.i0/7', 'app.io/x'].map(regexp.test)).toEqual([true, false, false]);
    expect(regexp.replacer('${1}_')('app.io/77')).toBe('io_7');
  });
});
