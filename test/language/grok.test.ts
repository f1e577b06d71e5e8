import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { compileGrok } from '../../src/language/regexp/grok.ts';
import { builtInPatterns } from '../../src/language/regexp/grok-patterns.ts';
import { problemsOf, processorOf, transformer } from '../collector/steps/support.ts';

const grok = (match, options = {}) => [transformer({ action: 'grok(body)', match, ...options })];

test('every built-in pattern compiles', () => {
  for (const name of builtInPatterns.keys()) expect(compileGrok(`%{${name}:it}`, new Map()).groupNames[1]).toBe('it');
});

test.each([
  [
    'IP',
    [
      '10.0.0.255',
      '::',
      '::1',
      'fe80::',
      '2001:db8::8a2e:370:7334',
      '1:2:3:4:5:6:7:8',
      '::ffff:10.1.2.3',
      '1::2:10.1.2.3',
    ],
    ['10.0.0.256', '1:2:3', '1::2::3', '12:30:45'],
  ],
  ['IPORHOST', ['db-0.svc.local', '10.1.2.3', 'fe80::1'], ['-x']],
  ['NUMBER', ['-1.5', '.5', '7'], ['1.', 'x']],
  ['LOGLEVEL', ['WARN', 'Warning', 'error', 'SEVERE'], ['LOUD']],
  [
    'TIMESTAMP_ISO8601',
    ['2026-12-21T10:20:29.123+08:00', '2026-12-21 10:20:29,123', '2026-12-21T10:20Z'],
    ['2026-12-21'],
  ],
  ['HTTPDATE', ['21/Dec/2026:10:20:29 +0800'], ['21/12/2026:10:20:29 +0800']],
  ['SYSLOGTIMESTAMP', ['Dec  7 10:20:29'], ['Dex 7 10:20:29']],
  ['QS', ['"a \\" b"', "''"], ['"a" "b"']],
  ['URI', ['https://u:p@example.com:8443/a/b?x=1', 'http://[::1]/'], ['example.com']],
  ['JAVACLASS', ['a.b.C$D'], ['a..b']],
  ['PATH', ['/var/log/a.log', 'C:\\logs\\a.log'], ['a.log']],
  ['DATESTAMP', ['12/21/2026 10:20:29', '2026-12-21 10:20:29.5 '], ['2026-12-21']],
])('%s', (name, good, bad) => {
  const regexp = compileGrok(`^%{${name}:it}$`, new Map());
  expect([...good, ...bad].filter((text) => regexp.test(text))).toEqual(good);
});

test('a whole access log line', async () => {
  const { run } = await processorOf(grok('%{COMBINEDAPACHELOG}'));
  expect(run('::1 - bob [21/Dec/2026:10:20:29 +0800] "GET /a?b HTTP/1.1" 304 - "-" "curl/8"')).toEqual({
    ...{ clientip: '::1', ident: '-', auth: 'bob', timestamp: '21/Dec/2026:10:20:29 +0800', verb: 'GET' },
    ...{ request: '/a?b', httpversion: '1.1', response: '304', referrer: '"-"', agent: '"curl/8"' },
  });
});

test('empty captures are left out unless ignoreBlank is false', async () => {
  expect((await processorOf(grok('%{INT:n}%{GREEDYDATA:rest}'))).run('7')).toEqual({ n: '7' });
  expect((await processorOf(grok('%{INT:n}%{GREEDYDATA:rest}', { ignoreBlank: false }))).run('7')).toEqual({
    n: '7',
    rest: '',
  });
  expect((await processorOf(grok('x%{GREEDYDATA:rest}'))).run('x')).toEqual({ body: 'x' });
});

test('patterns come from files, and stay within their own action', async () => {
  const directory = mkdtempSync(join(tmpdir(), 'grok-'));
  onTestFinished(() => rmSync(directory, { recursive: true }));
  writeFileSync(join(directory, 'orders'), '\ufeff# orders\r\n\r\nORDER ord-%{INT}\r\n', 'utf16le');
  const config = grok('%{ORDER:order}', { patternPaths: [directory] });
  expect((await processorOf(config)).run('ord-7')).toEqual({ order: 'ord-7' });
  expect(problemsOf(grok('%{ORDER:order}'))).toEqual([expect.stringContaining('no grok pattern named ORDER')]);
  await expect(processorOf(grok('%{ORDRE:order}', { patternPaths: [directory] }))).rejects.toThrow(
    'did you mean "ORDER"',
  );
  await expect(processorOf(grok('%{INT:n}', { patternPaths: [join(directory, 'no')] }))).rejects.toThrow(
    'cannot read grok patterns',
  );
});

const doubling = Object.fromEntries(
  Array.from({ length: 30 }, (_, n) => [`P${n}`, n ? `%{P${n - 1}}%{P${n - 1}}` : 'x']),
);

test.each([
  ['%{GREEDYDAT:x}', {}, 'did you mean "GREEDYDATA"'],
  ['%{INT:n:int}', {}, 'use move or strconv'],
  ['%{INT}', {}, 'names no field'],
  ['%{A:a}', { A: 'x%{A}' }, 'refers to itself'],
  ['%{A:a}', { A: '(' }, 'missing closing )'],
  ['%{P29:a}', doubling, 'expands to more than'],
])('%s is refused', (match, pattern, message) => {
  expect(problemsOf(grok(match, { pattern }))).toEqual([expect.stringContaining(message)]);
});
