import fc from 'fast-check';
import { RE2JS } from 're2js';
import { describe, expect, test } from 'vitest';
import { compileRegexp } from '../../src/regexp/compile.ts';
import { longestSafeText } from '../../src/regexp/cost.ts';
import { firstTry } from '../../src/regexp/first-try.ts';
import { linearEngine } from '../../src/regexp/linear.ts';
import { meansTheSameNatively, nativeEngine } from '../../src/regexp/native.ts';
import { parseRegexp } from '../../src/regexp/parse.ts';
import { compileProgram } from '../../src/regexp/program.ts';
import { patterns, texts } from './support/patterns.ts';

const filled = (groups) => groups && Array.from(groups, (group) => group ?? '');
const samples = fc.array(texts, { minLength: 4, maxLength: 4 });
const smallPatterns = patterns.filter((source) => source.length < 60);

function allMatches(engine, text) {
  const found = [];
  engine.forEachMatch(text, (groups, start) => found.push([start, ...filled(groups)]));
  return found;
}

test('every engine finds the match that re2js finds', () => {
  const agrees = (source, lines) => {
    const { syntax, groupNames } = parseRegexp(source);
    const reference = RE2JS.compile(source);
    const linear = linearEngine(compileProgram(syntax), groupNames.length);
    const native = meansTheSameNatively(syntax) ? nativeEngine(syntax) : undefined;
    const tries = native ? [true, false].map((atStart) => firstTry(syntax, groupNames.length, atStart)) : [];
    for (const text of lines) {
      const matcher = reference.matcher(text);
      const expected = matcher.find() ? filled(groupNames.map((_, group) => matcher.group(group))) : null;
      const answers = [linear, native, ...tries].map((engine) => engine?.exec(text));
      for (const answer of answers.filter((known) => known !== undefined)) expect(filled(answer)).toEqual(expected);
      if (native) expect(allMatches(linear, text)).toEqual(allMatches(native, text));
    }
  };
  fc.assert(fc.property(smallPatterns, samples, agrees), { seed: 6, numRuns: 300 });
});

// Each of these would take minutes or longer if it ran natively, and so would run into the test's time limit.
describe('no line stalls', () => {
  const long = 128 * 1024;

  test.each([
    ['^(\\w+\\s?)*$', `${'a'.repeat(99)}!`],
    ['^(\\w+\\s?)*$', `${'a'.repeat(long)}!`],
    ['(a|aa)+b', 'a'.repeat(long)],
    ['^(a?){40}a{40}b', 'a'.repeat(80)],
    ['^(.*) (.*) (.*) (.*)!$', ' '.repeat(long)],
    ['\\[(.*?)\\] "(.*?)" (.*?)!', '[] "" '.repeat(long / 6)],
    ['\\s*\\s*\\s*x', ' '.repeat(long)],
    ['(?i)é*É*é*x', 'é'.repeat(long / 2)],
  ])('%s on a near miss', (source, line) => {
    const regexp = compileRegexp(source);
    expect(regexp.exec(line)).toBeNull();
    expect(regexp.replacer('x')(line)).toBe(line);
  });

  test('replacing many matches that each look at the rest of the line', () => {
    expect(compileRegexp('\\S+@\\S+|\\d').replacer('*')('7'.repeat(8 * long))).toBe('*'.repeat(8 * long));
  });

  test('a match of many megabytes', () => {
    const rest = 'x'.repeat(5_000_000);
    expect(compileRegexp('^(\\w+) (.*)$').exec(`INFO ${rest}`)?.[2] === rest).toBe(true);
  });
});

describe('ordinary patterns run natively', () => {
  const safeLength = (source) => longestSafeText(compileProgram(parseRegexp(source).syntax));

  test.each([
    '^\\d{4}-\\d\\d',
    '\\b\\d{16}\\b',
    '(?i)error|warn',
    '^(\\S+) \\S+ (\\S+) \\[([^\\]]+)\\] "(\\S+) (\\S+) (\\S+)" (\\d+) (\\d+) "([^"]*)"',
  ])('%s on any text', (source) => expect(safeLength(source)).toBe(Infinity));

  test('a quadratic pattern on short lines only', () => {
    expect(safeLength('(\\w+)=(\\d+)')).toBeGreaterThan(300);
    expect(safeLength('(\\w+)=(\\d+)')).toBeLessThan(2000);
  });

  test('a row of lazy loops at the first try', () => {
    const { syntax, groupNames } = parseRegexp('(\\S+) \\[(.*?)\\] "(.*?)" (.*)');
    const attempt = firstTry(syntax, groupNames.length, true);
    expect(attempt.longestText).toBe(Infinity);
    expect(filled(attempt.exec('h [t] "r" ok'))).toEqual(['h [t] "r" ok', 'h', 't', 'r', 'ok']);
    expect(attempt.exec('h [t] "r"')).toBeUndefined();
  });
});

test.each([
  ['a(?=b)', 'character 2, `(?=`: RE2 has no lookahead'],
  ['(a)\\1', 'RE2 has no backreferences'],
  ['a{1000}'.repeat(6), 'more than 5000 parts'],
  ['('.repeat(5000), 'nested deeper than 100'],
  [`[${'\\pL'.repeat(65)}]`, 'more than 64 Unicode classes'],
])('a refusal says why (%#)', (source, message) => {
  expect(() => compileRegexp(source)).toThrow(message);
});
