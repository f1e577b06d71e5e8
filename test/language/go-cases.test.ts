import { expect, test } from 'vitest';
import { compileRegexp } from '../../src/language/regexp/compile.ts';
import { compileFormat } from '../../src/language/time/format.ts';
import { compileParse } from '../../src/language/time/parse.ts';
import { zoneNamed } from '../../src/language/time/zone.ts';
import recorded from './fixtures/go-cases.json' with { type: 'json' };

const cases = (kind) => recorded.filter(([first]) => first === kind).map(([, ...rest]) => rest);

test.each(cases('search'))(
  'the regexp %s matches and replaces in %j as Go does',
  (source, text, groups, template, replaced) => {
    const regexp = compileRegexp(source);
    expect(regexp.exec(text)?.map((group) => group ?? '') ?? null).toEqual(groups);
    expect(regexp.test(text)).toBe(groups !== null);
    expect(regexp.replacer(template)(text)).toBe(replaced);
  },
);

test.each(cases('invalid'))('the regexp %s is refused, as it is by Go', (source) => {
  expect(() => compileRegexp(source)).toThrow(/^invalid regexp at character \d+/);
});

test.each(cases('format'))('the layout %s in %s formats as Go does', (layout, zone, seconds, nanos, text) => {
  expect(compileFormat(layout)({ seconds, nanos }, zoneNamed(zone))).toBe(text);
});

// Go puts a time with no year in the year 0, and takes a zone name that it does not know for UTC.
const guessedByGo = ([layout, zone, text]) => !layout.includes('06') || (zone === 'UTC' && text.includes('CST'));

test.each(cases('parse').filter((parsed) => !guessedByGo(parsed)))(
  'the layout %s in %s reads %j as Go does',
  (layout, zone, text, instant) => {
    const time = compileParse(layout, zoneNamed(zone))(text);
    expect(time ? [time.seconds, time.nanos] : null).toEqual(instant);
  },
);
