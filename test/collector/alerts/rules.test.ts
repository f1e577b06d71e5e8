import { expect, test } from 'vitest';
import { problemsOf, processorOf } from '../steps/support.ts';

async function reasonsFor(options: object, lines: string[], before: object[] = []) {
  let reason: string | undefined;
  const alerts = {
    saw() {},
    matched(_events, [row], matchOf) {
      reason = matchOf(row).reason;
    },
  };
  const { run } = await processorOf([...before, { type: 'logAlert', ...options }], {}, { alerts });
  return lines.map((line) => {
    reason = undefined;
    expect(run(line)).toBeDefined();
    return reason;
  });
}

test('the first hit gives the reason, and ignore beats all', async () => {
  const options = { matcher: { contains: ['a.c', '[é]'], regexp: ['(?i)^fatal', 'a.c'] }, ignore: ['known'] };
  expect(await reasonsFor(options, ['FATAL a.c', 'x [é]', 'Fatal', 'abc', 'a.c, known', 'é'])).toEqual([
    'contained a.c',
    'contained [é]',
    'matched (?i)^fatal',
    'matched a.c',
    undefined,
    undefined,
  ]);
});

test('a target is a literal root key that holds a string', async () => {
  const lines = ['{"a.b":"x\\u0035"}', '{"a":{"b":"5"}}', '{"a.b":5}', '{"a.b":""}', '{"c":"5"}'];
  const options = { matcher: { target: 'a.b', regexp: ['5|^$'] } };
  const reasons = await reasonsFor(options, lines, [{ type: 'jsonDecode' }]);
  expect(reasons.map(Boolean)).toEqual([true, false, false, true, false]);
});

const status = (matchType: string, ...groups: [string, string, unknown][]) => ({
  regexp: '^(?<status>\\S+) (?P<ms>\\S+)',
  matchType,
  groups: groups.map(([key, operator, value]) => ({ key, operator, value })),
});
const advanced = (matchType: string, ...rules: object[]) => ({
  advanced: { enabled: true, mode: ['regexp'], matchType, rules },
});

test.each([
  [advanced('any', status('all', ['status', 'eq', 500], ['ms', 'gt', 100])), [true, false, false, false, false]],
  [advanced('any', status('any', ['status', 'eq', 'WARN'], ['ms', 'lt', 10])), [false, true, false, true, false]],
  [
    advanced('all', status('any', ['ms', 'gt', 1]), status('any', ['status', 'lt', 300])),
    [false, false, true, false, false],
  ],
  [{ advanced: { enabled: true, mode: ['noData'], duration: '1m', matchType: 'all' } }, Array(5).fill(false)],
  [{ advanced: { ...advanced('any', status('any', ['ms', 'gt', 0])).advanced, enabled: false } }, Array(5).fill(false)],
])('rules compare groups: %#', async (options, expected) => {
  const reasons = await reasonsFor(options, ['500.0 101', '500 9', '200 1e3', 'WARN -', 'nothing']);
  expect(reasons.map(Boolean)).toEqual(expected);
});

test('sendOnlyMatched drops the rest, also in a lane that sends no alerts', async () => {
  const { run } = await processorOf([{ type: 'logAlert', matcher: { contains: ['ERROR'] }, sendOnlyMatched: true }]);
  expect([run('an ERROR'), run('fine')]).toEqual([{ body: 'an ERROR' }, undefined]);
});

test.each([
  [{ advanced: { enabled: true, mode: ['noData'], duration: 60 } }, /^error .*advanced: .*at least 100ms/],
  [{ advanced: { enabled: true, mode: ['regexp'] } }, /^error .*needs matchType and rules/],
  [advanced('any', status('any', ['code', 'eq', 1])), /^warning .*rules\[0\]: the regexp has no group named "code"/],
  [{ matcher: { regexp: ['('] } }, /^error .*matcher.regexp\[0\]/],
  [{ additions: { note: 'x'.repeat(5000) } }, /^error .*additions: is longer than the limit of 4096/],
])('a mistake is named: %#', (options, message) => {
  expect(problemsOf([{ type: 'logAlert', ...options }])).toEqual([expect.stringMatching(message)]);
});
