import fc from 'fast-check';
import { expect, test } from 'vitest';
import { instantOf } from '../../src/language/time/calendar.ts';
import { compileFormat, compileTimeValue } from '../../src/language/time/format.ts';
import { compileParse } from '../../src/language/time/parse.ts';
import { utc, zoneNamed } from '../../src/language/time/zone.ts';
import { seeded } from '../support/property.ts';

const iso = compileFormat('2006-01-02T15:04:05.999999999Z07:00');

function read(layout, text, { zone = 'UTC', now = '2026-12-23T12:00:00Z' } = {}) {
  const time = compileParse(layout, zoneNamed(zone))(text, Date.parse(now));
  return time && iso(time, utc);
}

test('any moment is written as Date writes it, and read back', () => {
  const layouts = ['2006-01-02T15:04:05.000Z', 'Mon, 02 Jan 2006 15:04:05 GMT', '2006 002 3:4:5:000 PM'];
  const [asIso, asHttp, byYearDay] = layouts.map(compileFormat);
  const [fromIso, , fromYearDay] = layouts.map((layout) => compileParse(layout, utc));
  const range = { min: new Date('0000-01-01T00:00:00Z'), max: new Date('9999-12-31T23:59:59Z'), noInvalidDate: true };
  fc.assert(
    fc.property(fc.date(range), (date) => {
      const instant = instantOf(date.getTime());
      expect(asIso(instant, utc)).toBe(date.toISOString());
      expect(asHttp(instant, utc)).toBe(date.toUTCString());
      expect(fromIso(date.toISOString())).toMatchObject(instant);
      expect(fromYearDay(byYearDay(instant, utc))).toMatchObject(instant);
    }),
    seeded(1, 1000),
  );
});

test.each([
  ['Jan _2 15:04:05', 'Jun 14 15:16:01', { zone: 'Asia/Shanghai' }, '2026-06-14T07:16:01Z'],
  ['Jan _2 15:04:05', 'Dec 31 23:59:59', { now: '2027-01-01T00:00:05Z' }, '2026-12-31T23:59:59Z'],
  [
    'Jan _2 15:04:05',
    'Jan  1 00:16:01',
    { zone: 'Europe/Berlin', now: '2026-12-31T23:16:02Z' },
    '2026-12-31T23:16:01Z',
  ],
  ['Jan _2 15:04:05', 'Jan  1 00:00:03', { now: '2026-12-31T23:59:58Z' }, '2027-01-01T00:00:03Z'],
  ['Jan _2 15:04:05', 'Feb 29 10:00:00', {}, '2024-02-29T10:00:00Z'],
  ['Jan _2 15:04:05', 'Feb 30 10:00:00', {}, undefined],
  ['0102 15:04:05.000000', '1223 11:59:58.123456', {}, '2026-12-23T11:59:58.123456Z'],
  ['002 15:04', '032 10:00', {}, '2026-02-01T10:00:00Z'],
  ['02 15:04', '31 10:00', {}, '2026-10-31T10:00:00Z'],
  ['15:04:05', '23:59:59', { now: '2027-01-01T00:00:05Z' }, '2026-12-31T23:59:59Z'],
  ['15:04:05', '08:00:00', { zone: 'Asia/Tokyo', now: '2026-12-23T23:00:01Z' }, '2026-12-23T23:00:00Z'],
])('what %s lacks comes from the collection time: %s, %j', (layout, text, options, expected) => {
  expect(read(layout, text, options)).toBe(expected);
});

test.each([
  ['WIB', 'Asia/Jakarta', '05:00'],
  ['CST', 'Asia/Shanghai', '04:00'],
  ['CST', 'America/Chicago', '18:00'],
  ['CST', 'America/Havana', '17:00'],
  ['IST', 'Asia/Jerusalem', '10:00'],
  ['IST', 'Europe/Dublin', '11:00'],
  ['IST', 'Asia/Kolkata', '06:30'],
  ['PST', 'Asia/Manila', '04:00'],
  ['CEST', 'UTC', '10:00'],
  ['MEST', 'UTC', '10:00'],
  ['SGT', 'UTC', '04:00'],
  ['GMT', 'Asia/Tokyo', '12:00'],
  ['GMT+8', 'UTC', '04:00'],
  ['GMT-03:30', 'UTC', '15:30'],
  ['+0545', 'UTC', '06:15'],
  ['-03', 'UTC', '15:00'],
  ['CST', 'UTC', undefined],
  ['IST', 'Europe/Berlin', undefined],
  ['XYZ', 'UTC', undefined],
])('noon %s, read in %s, is %s UTC', (name, zone, expected) => {
  expect(read('2006-01-02 15:04 MST', `2025-01-15 12:00 ${name}`, { zone })?.slice(11, 16)).toBe(expected);
});

test('a name still counts in the year after its zone gave it up', () => {
  expect(read('2006-01-02 15:04 MST', '2023-05-15 12:00 CDT', { zone: 'America/Mexico_City' })).toBe(
    '2023-05-15T17:00:00Z',
  );
});

test('an offset counts for more than the name beside it', () => {
  expect(read('2006-01-02 15:04 MST-0700', '2025-01-15 12:00 UTC+0800')).toBe('2025-01-15T04:00:00Z');
  expect(read('2006-01-02 15:04 -0700 MST', '2025-01-15 12:00 +0800 CST')).toBe('2025-01-15T04:00:00Z');
  expect(read('2006-01-02 15:04 -0700 MST', '2025-01-15 12:00 -0300 -03')).toBe('2025-01-15T15:00:00Z');
});

test.each([
  ['Asia/Jakarta', 'WIB', 'WIB'],
  ['Africa/Lagos', 'WAT', 'WAT'],
  ['Europe/Dublin', 'GMT', 'IST'],
  ['America/Halifax', 'AST', 'ADT'],
  ['America/Caracas', '-04', '-04'],
  ['America/Phoenix', 'MST', 'MST'],
  ['US/Eastern', 'EST', 'EDT'],
  ['Pacific/Auckland', 'NZDT', 'NZST'],
  ['GMT', 'GMT', 'GMT'],
  ['Asia/Dubai', '+04', '+04'],
])('%s is written as %s in January and %s in July', (zone, ...names) => {
  const written = [0, 6].map((month) => compileFormat('MST')(instantOf(Date.UTC(2025, month, 15)), zoneNamed(zone)));
  expect(written).toEqual(names);
});

test.each([
  ['unix', '1772439301.125', '2026-03-02T08:15:01.125Z'],
  ['unix', '1.772439301125e9', '2026-03-02T08:15:01.125Z'],
  ['unix', '1.7724393E+09', '2026-03-02T08:15:00Z'],
  ['unix', '1772439301.1234567891', '2026-03-02T08:15:01.123456789Z'],
  ['unix', '-1.25', '1969-12-31T23:59:58.75Z'],
  ['unix_ms', '1772439301125.5', '2026-03-02T08:15:01.1255Z'],
  ['unix_ms', '5', '1970-01-01T00:00:00.005Z'],
  ['unix_us', '1772439301125001', '2026-03-02T08:15:01.125001Z'],
  ['unix_ns', '1772439301125000001', '2026-03-02T08:15:01.125000001Z'],
  ['unix', '1772439301125', undefined],
  ['unix_ms', '1772439301', undefined],
  ['unix_ms', '1772439301125001', undefined],
  ['unix_ns', '1772439301125', undefined],
  ['unix', '1e99', undefined],
  ['unix', '', undefined],
  ['unix', '0x10', undefined],
])('%s reads %j as %s', (layout, text, expected) => {
  expect(read(layout, text)).toBe(expected);
});

test('an epoch is written with all of its digits', () => {
  const instant = { seconds: 1772439301, nanos: 125000001 };
  const written = ['unix', 'unix_ms', 'unix_us', 'unix_ns'].map((layout) => compileTimeValue(layout)(instant, utc));
  expect(written).toEqual([1772439301, 1772439301125, 1772439301125000, 1772439301125000001n]);
});

test.each([
  ['20171223-22:15:29:606', '2017-12-23T22:15:29.606Z'],
  ['20171223-22:15:35:11', '2017-12-23T22:15:35.011Z'],
  ['20171224-1:2:3:4', '2017-12-24T01:02:03.004Z'],
  ['20171223-22:15:29:6061', undefined],
  ['20171223-22:15:29', undefined],
])('digits after a colon count milliseconds: %s', (text, expected) => {
  expect(read('20060102-15:4:5:000', text)).toBe(expected);
});

test('one text leaves nothing behind for the next', () => {
  const parse = compileParse('2006-01-02T15:04:05Z07:00', utc);
  const times = ['2026-01-02T03:04:05.5+01:00', '2026-01-02T03:04:05Z'].map((text) => parse(text));
  expect(times.map((time) => iso(time, time.zone))).toEqual(['2026-01-02T03:04:05.5+01:00', '2026-01-02T03:04:05Z']);
});
