import { describe, expect, it } from 'vitest';
import { parsePipelinesFile } from '../../src/language/pipelines-file.ts';
import { decodeConfigText } from '../../src/language/schema/decode-text.ts';
import { formatProblem } from '../../src/language/schema/problems.ts';
import { parseYaml } from '../../src/language/schema/yaml.ts';
import { compileGlob } from '../../src/language/sources/glob.ts';

const file = (source: string, rest = '') => `pipelines:
  - name: shop
    sink: {type: dev}
    sources:
      - type: file
        name: app
        ${source}
${rest}`;
const problemsOf = (text: string) =>
  parsePipelinesFile(text).problems.map((problem) => `${problem.severity} ${formatProblem(problem)}`);

describe('a pipelines file', () => {
  it("knows Loggie's cleanDataTimeout", () => {
    expect(problemsOf(file('paths: [/a]', '    cleanDataTimeout: 5s'))).toEqual([
      expect.stringMatching(/^warning pipelines\[0\].cleanDataTimeout \(line 8\): has no effect/),
    ]);
  });

  it.for([
    [
      'paths: [/a]\n        readFromTial: true',
      'warning pipelines[0].sources[0].readFromTial (line 8): unknown key, ignored; did you mean "readFromTail"?',
    ],
    [
      'paths: [/a]\n        workerCount: 2',
      'warning pipelines[0].sources[0].workerCount (line 8): has no effect: one reader serves all files in turn',
    ],
    ['paths: /a', 'error pipelines[0].sources[0].paths (line 7): must be a list, but is a string'],
    [
      'paths: [/a/]',
      'error pipelines[0].sources[0].paths[0] (line 7): "/a/" names a directory: add a file pattern such as *.log',
    ],
    [
      'paths: [stdout]',
      'error pipelines[0].sources[0].paths[0] (line 7): `stdout` means a container, so it works only in a LogConfig',
    ],
    [
      'paths: [/a]\n        ignoreOlder: 7 days',
      'error pipelines[0].sources[0].ignoreOlder (line 8): "7 days" is not a duration such as 500ms, 30s or 1h30m',
    ],
    ['fields: {}', 'error pipelines[0].sources[0].paths (line 5): is required'],
  ])('with %j names the place and the cause', ([source, problem]) => {
    expect(problemsOf(file(source))).toEqual([problem]);
  });

  it('keeps its good pipelines beside a broken one', () => {
    const { value, usable } = parsePipelinesFile(
      file('paths: [/a]', '  - {name: broken, sources: [{type: kafka}], sink: {type: dev}}'),
    );
    expect(value).toBeUndefined();
    expect(usable.map(({ name }) => name)).toEqual(['shop']);
  });

  it('gives the same pipelines however it was saved, or names the cause', () => {
    const text = file('paths: [/é]');
    const windows = `\ufeff${text.replaceAll('\n', '\r\n')}`;
    const forms = [
      Buffer.from(windows),
      Buffer.from(windows, 'utf16le'),
      Buffer.from(windows, 'utf16le').swap16(),
      Buffer.from(text, 'utf16le'),
      Buffer.from(text.replaceAll('\n', '\r')),
    ];
    for (const form of forms) expect(parsePipelinesFile(decodeConfigText(form))).toEqual(parsePipelinesFile(text));
    expect(() => decodeConfigText(Buffer.from(text, 'latin1'))).toThrow('line 7 is not valid UTF-8');
  });
});

describe('YAML', () => {
  it('is read as go-yaml reads it', () => {
    expect(
      parseYaml('[on, No, 010, 0x1F, 1_000, 1e3, .5, 2026-01-01, 12:30, ., e5, {a: 1, a: 2}, {<<: {b: 1}}]').value.data,
    ).toEqual([true, false, 8, 31, 1000, 1000, 0.5, '2026-01-01', '12:30', '.', 'e5', { a: 2 }, { b: 1 }]);
  });

  const laughs = Array.from(
    { length: 9 },
    (_, level) => `l${level + 1}: &l${level + 1} [${Array(9).fill(`*l${level}`)}]`,
  );
  it.for([
    ['size', `a: ${'x'.repeat(300_000)}`, /larger than the limit/],
    ['nesting', '['.repeat(40) + ']'.repeat(40), /nested deeper than the limit of 32/],
    ['extreme nesting', '['.repeat(100_000), /nested deeper than the limit of 32/],
    ['aliases', ['l0: &l0 x', ...laughs].join('\n'), /alias/],
    ['a loop', '&a [*a]', /inside its own anchor/],
  ] as const)('past the limit on %s is refused', ([, text, message]) => {
    expect(parseYaml(text)).toEqual({
      problems: [expect.objectContaining({ severity: 'error', message: expect.stringMatching(message) })],
    });
  });
});

it.for([
  ['/l/*.log', '/l', ['/l/a.log', '/l/.a.log'], ['/l/x/a.log', '/l/a.log.1']],
  ['/l/**/a?.log', '/l', ['/l/a1.log', '/l/x/.y/a2.log'], ['/l/a.log']],
  ['/l/**', '/l', ['/l/a', '/l/x/a'], ['/m/a']],
  ['/l/[!a-c]/[^x].log{,.1}', '/l', ['/l/d/y.log', '/l/d/y.log.1'], ['/l/a/y.log', '/l/d/x.log']],
  ['/l (1)/a+b|c\\*.log', '/l (1)', ['/l (1)/a+b|c*.log'], ['/l (1)/a+b|cd.log', '/l 1/aab']],
] as const)('the glob %s', ([source, base, matched, unmatched]) => {
  const glob = compileGlob(source);
  expect(glob.base).toBe(base);
  expect([...matched, ...unmatched].filter(glob.matches)).toEqual(matched);
  for (const path of matched) expect(glob.mayContain(path.slice(0, path.lastIndexOf('/')))).toBe(true);
});
