// The kernel's matcher must agree with the language's own, which test/language holds to Go's.
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { valuesByRow } from '../../../src/collector/events/columns/read-values.ts';
import { columnOf } from '../../../src/collector/events/columns/write-values.ts';
import { Events } from '../../../src/collector/events/events.ts';
import { compileRecordTest } from '../../../src/collector/events/regexp/match-records.ts';
import { compileMatcher, compileReplacer } from '../../../src/collector/events/regexp/matcher.ts';
import { sliceOf } from '../../../src/collector/events/slice-of.ts';
import { compileRegexp } from '../../../src/language/regexp/compile.ts';
import { compileGrok } from '../../../src/language/regexp/grok.ts';
import { patterns, texts } from '../../language/support/patterns.ts';
import { seeded } from '../../support/property.ts';
import { origin } from '../encode.ts';

function load(samples: string[]) {
  const { rows } = new Events(
    sliceOf(
      samples.map(() => ({ body: 'x' })),
      origin,
      0,
    ),
    0,
    samples.length,
  );
  return { rows, column: columnOf(rows, (row) => samples[row]) };
}

function agrees(regexp, samples: string[], wanted: number[]) {
  const { rows, column } = load(samples);
  const { matched, group } = compileMatcher(regexp, wanted)(rows, column);
  const groups = wanted.map((_, nth) => valuesByRow(matched, group(nth), (value) => value));
  const found = samples.map((_, row) => (matched.includes(row) ? groups.map((values) => values[row]) : null));
  expect(found).toEqual(
    samples.map((text) => regexp.exec(text)).map((all) => all && wanted.map((index) => all[index])),
  );
}

const groupsOf = (regexp) => regexp.groupNames.map((_, index) => index).slice(1);
const samples = fc.array(
  texts.map((text) => text.toWellFormed()),
  { minLength: 6, maxLength: 6 },
);
const runs = seeded(3, 500);

test('generated patterns capture the same, whichever groups are asked for', () => {
  const property = fc.property(patterns, samples, fc.nat(), (source, some, mask) => {
    const regexp = compileRegexp(source);
    agrees(
      regexp,
      some,
      groupsOf(regexp).filter((group) => (mask >> (group % 30)) & 1),
    );
  });
  fc.assert(property, runs);
});

test('generated patterns replace the same', () => {
  const property = fc.property(
    patterns,
    samples,
    fc.constantFrom('', '<$0>', '$2é$1$9$$'),
    (source, some, template) => {
      const regexp = compileRegexp(source);
      const { rows, column } = load(some);
      const replaced = compileReplacer(regexp, template)(rows, column).column;
      expect(valuesByRow(rows, replaced, String)).toEqual(some.map(regexp.replacer(template)));
    },
  );
  fc.assert(property, runs);
});

test('a loop stops at the right place in the blocks that the kernel reads', () => {
  const regexp = compileRegexp('([a-zé]*)([^\\d]*?)(\\d+)(.*)z');
  const lines = Array.from({ length: 40 }, (_, at) =>
    ['', 'é', '€'].map((odd) => `${'a'.repeat(at)}${odd}aa-${'7'.repeat(at)}z${odd}${'y'.repeat(at)}`),
  );
  agrees(regexp, lines.flat(), groupsOf(regexp));
});

test('a text on which backtracking would not end still gets its answer', () => {
  const regexp = compileRegexp('^((?:a|aa)+)(b|a!)');
  agrees(regexp, ['a'.repeat(200), `${'a'.repeat(60_000)}!`, 'aab'], [1, 2]);
});

test('records are tested run after run, blank ones too', () => {
  const lines = Array.from({ length: 5000 }, (_, index) => ['2026-01 a', '\tat b', '', 'é'][index % 4]);
  const { records } = sliceOf(
    lines.map((body) => ({ body })),
    origin,
    0,
  );
  const results = compileRecordTest(compileRegexp('^\\d{4}-|^$'))(records);
  expect([...results.subarray(0, lines.length)]).toEqual(lines.map((_, index) => 1 - (index % 2)));
});

test("grok's own patterns capture the same", () => {
  const regexp = compileGrok(
    '%{IPORHOST:client} %{USER:user} \\[%{HTTPDATE:time}\\] "%{WORD:verb} %{URIPATHPARAM:path}" %{NUMBER:size}',
    new Map(),
  );
  const rest = ' - [02/Mar/2026:08:15:01 +0000] "GET /a/b?c=1" 12.5';
  const lines = ['10.0.0.1', 'fe80::1', 'shop.example.com', '?'].map((client) => client + rest);
  expect(lines.map((line) => regexp.test(line))).toEqual([true, true, true, false]);
  agrees(regexp, lines, groupsOf(regexp));
});
