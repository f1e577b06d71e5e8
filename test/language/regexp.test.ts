import fc from 'fast-check';
import { RE2JS } from 're2js';
import { describe, expect, test } from 'vitest';
import { contains } from '../../src/language/regexp/char-set.ts';
import { compileRegexp } from '../../src/language/regexp/compile.ts';
import { safetyProof } from '../../src/language/regexp/cost.ts';
import { firstTry } from '../../src/language/regexp/first-try.ts';
import { linearEngine } from '../../src/language/regexp/linear.ts';
import { meansTheSameNatively, nativeEngine } from '../../src/language/regexp/native.ts';
import { parseRegexp } from '../../src/language/regexp/parse.ts';
import { compileProgram } from '../../src/language/regexp/program.ts';
import { seeded } from '../support/property.ts';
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
    const compiled = compileRegexp(source);
    const reference = RE2JS.compile(source);
    const linear = linearEngine(compileProgram(syntax), groupNames.length);
    const native = meansTheSameNatively(syntax) ? nativeEngine(syntax) : undefined;
    const tries = native ? [true, false].map((atStart) => firstTry(syntax, groupNames.length, atStart)) : [];
    for (const text of lines) {
      const matcher = reference.matcher(text);
      const expected = matcher.find() ? filled(groupNames.map((_, group) => matcher.group(group))) : null;
      const answers = [compiled, linear, native, ...tries].map((engine) => engine?.exec(text));
      for (const answer of answers.filter((known) => known !== undefined)) expect(filled(answer)).toEqual(expected);
      if (native) expect(allMatches(linear, text)).toEqual(allMatches(native, text));
    }
  };
  fc.assert(fc.property(smallPatterns, samples, agrees), seeded(6, 300));
});

/** The steps of a plain backtracking search that tries every path from every start. It gives up past `limit`. */
function backtrackingSteps({ instructions, start }, text, limit) {
  const codes = Array.from(text, (char) => char.codePointAt(0));
  const pending = codes.map((_, at) => [start, at]);
  let steps = 0;
  for (; pending.length > 0 && steps <= limit; steps++) {
    const [pc, at] = pending.pop();
    const { op, set, assertion, next, other } = instructions[pc];
    if (op === 'split') pending.push([other, at]);
    if (op === 'char' && at < codes.length && contains(set, codes[at])) pending.push([next, at + 1]);
    if (op !== 'char' && op !== 'match' && (assertion !== 'textStart' || at === 0)) pending.push([next, at]);
  }
  return steps;
}

test('a length that is proved safe is safe', () => {
  const loops = fc.constantFrom('.*', 'a+', '[ab]*', '(a|ab)+', '(a+b?)+', '(?:a|.)', 'a?', 'b', '^', '(ab|ba){1,3}');
  const withinBudget = (parts, unit) => {
    const program = compileProgram(parseRegexp(parts.join('')).syntax);
    const length = [2048, 512, 128, 64, 32, 16, 8, 0].find(safetyProof(program));
    const budget = 500_000 + 500 * length;
    expect(backtrackingSteps(program, unit.repeat(length).slice(0, length), budget)).toBeLessThanOrEqual(budget);
  };
  const units = fc.constantFrom('a', 'ab', 'aab', 'abba');
  fc.assert(fc.property(fc.array(loops, { minLength: 1, maxLength: 6 }), units, withinBudget), seeded(6));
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
    const { syntax, groupNames } = parseRegexp(source);
    expect(linearEngine(compileProgram(syntax), groupNames.length).exec(line)).toBeNull();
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
  const isSafe = (source, length) => safetyProof(compileProgram(parseRegexp(source).syntax))(length);

  test.each([
    '^\\d{4}-\\d\\d',
    '\\b\\d{16}\\b',
    '(?i)error|warn',
    '^(\\S+) \\S+ (\\S+) \\[([^\\]]+)\\] "(\\S+) (\\S+) (\\S+)" (\\d+) (\\d+) "([^"]*)"',
  ])('%s on any text', (source) => expect(isSafe(source, Infinity)).toBe(true));

  test('a quadratic pattern on short lines only', () => {
    expect(isSafe('(\\w+)=(\\d+)', 300)).toBe(true);
    expect(isSafe('(\\w+)=(\\d+)', 2000)).toBe(false);
  });

  test('a row of lazy loops at the first try', () => {
    const { syntax, groupNames } = parseRegexp('(\\S+) \\[(.*?)\\] "(.*?)" (.*)');
    const attempt = firstTry(syntax, groupNames.length, true);
    expect(attempt.isSafe(Infinity)).toBe(true);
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
