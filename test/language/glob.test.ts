import fc from 'fast-check';
import picomatch from 'picomatch';
import { expect, test } from 'vitest';
import { compileGlob } from '../../src/language/sources/glob.ts';
import { seeded } from '../support/property.ts';

const joined = (parts, maxLength) =>
  fc.array(fc.constantFrom(...parts), { minLength: 1, maxLength }).map((chosen) => chosen.join(''));
const pathOf = (name) => fc.array(name, { minLength: 1, maxLength: 3 }).map((names) => `/logs/${names.join('/')}`);

const pieces = [
  'a',
  'b',
  '.a',
  '*',
  '*',
  '?',
  '[ab]',
  '[!a]',
  '[^b]',
  '[0-9]',
  '[[:alpha:]]',
  '{a,b1}',
  'a{,b}',
  '{1..3}',
];
const globs = pathOf(fc.oneof(joined([...pieces, '{a/b,b*}', '{a,{b,1}}'], 3), fc.constant('**'), fc.constant('*')))
  // picomatch also takes `/a/**` to match `/a`, and reads stars that meet in other ways than Loggie does.
  .map((glob) => (glob.endsWith('**') ? `${glob}/*` : glob))
  .filter((glob) => !/[^/]\*\*|\*\*[^/]/.test(glob));
const paths = fc.array(pathOf(joined(['a', 'a', 'b', '1', '.a'], 3)), { minLength: 30, maxLength: 30 });

test('a glob matches what picomatch matches, and its directories lead there', () => {
  let matches = 0;
  const agrees = (source, candidates) => {
    const glob = compileGlob(source);
    const matched = candidates.filter(glob.matches);
    expect(matched).toEqual(candidates.filter((path) => picomatch.isMatch(path, source, { dot: true, posix: true })));
    for (const path of matched) expect(glob.mayContain(path.slice(0, path.lastIndexOf('/')))).toBe(true);
    matches += matched.length;
  };
  fc.assert(fc.property(globs, paths, agrees), seeded(14, 300));
  expect(matches).toBeGreaterThan(300);
});

test.each([
  ['/logs/**', '/logs/a/b.log', '/logs'],
  ['/logs/a**.log', '/logs/ab.log', '/logs/a/b.log'],
  ['/logs/{**/,}a.log', '/logs/x/y/a.log', '/logs/xa.log'],
  ['/logs/[prod]*.log', '/logs/[prod]1.log', '/logs/x1.log'],
  ['/logs/[a*.log', '/logs/[ab.log', '/logs/ab.log'],
  ['/logs/{a,*.log', '/logs/{a,b.log', '/logs/b.log'],
  ['/logs/{a}*', '/logs/{a}.log', '/logs/a.log'],
  ['/logs/\\**', '/logs/*.log', '/logs/a.log'],
  ['/logs/[]-]', '/logs/]', '/logs/a'],
  ['/logs/?.log', '/logs/😀.log', '/logs/ab.log'],
  ['/logs/*.log', '/logs/a\nb.log', '/logs/a/b.log'],
])('%s matches %j and not %j', (source, matched, unmatched) => {
  expect([matched, unmatched].filter(compileGlob(source).matches)).toEqual([matched]);
});

// A backtracking matcher would take years over these.
test.each([
  [`/logs/${'*a'.repeat(60)}*b/x.log`, `/logs/${'a'.repeat(250)}`],
  [`/${'**/a/'.repeat(60)}b/x.log`, '/a'.repeat(2000)],
  [`/logs/${'{a,aa}'.repeat(60)}b/x.log`, `/logs/${'a'.repeat(100)}`],
])('a near miss ends (%#)', (source, directory) => {
  const glob = compileGlob(source);
  expect(glob.matches(`${directory}/x.log`)).toBe(false);
  expect(glob.mayContain(directory)).toBe(source.includes('**'));
});
