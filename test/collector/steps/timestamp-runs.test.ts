import fc from 'fast-check';
import { expect, test } from 'vitest';
import { hourStencil } from '../../../src/collector/steps/actions/hour-stencil.ts';
import { instantOf } from '../../../src/language/time/calendar.ts';
import { compileFormat, compileTimeValue } from '../../../src/language/time/format.ts';
import { compileParse } from '../../../src/language/time/parse.ts';
import { fixedZone, utc } from '../../../src/language/time/zone.ts';
import { seeded } from '../../support/property.ts';
import { encodeEvents, jsonSink } from '../encode.ts';
import { eventOf, processorOf, readTime, transformer } from './support.ts';

const rfc3339 = '2006-01-02T15:04:05.000Z07:00';
const accessLog = '02/Jan/2006:15:04:05 -0700';
const layouts = [rfc3339, accessLog, 'Jan _2 15:04:05', '15:04:05,000000', '2006-01-02 3:4:5.999 PM', '060102 15h'];
const zones = ['UTC', 'Europe/Berlin', 'Asia/Kathmandu', 'Australia/Lord_Howe'];
/** Changes of offset in those zones, and where a missing year or day turns. */
const edges = [Date.UTC(2026, 9, 25, 1), Date.UTC(2026, 9, 3, 15, 30), readTime + 7 * 86_400_000, readTime + 3_600_000];

test('a long run of times gives what each gives alone', { timeout: 120_000 }, async () => {
  const conversion = fc.record({
    fromLayout: fc.constantFrom(...layouts, 'unix'),
    toLayout: fc.constantFrom(...layouts, 'unixMilli', '04 04:05'),
    fromLocation: fc.constantFrom(...zones),
    toLocation: fc.constantFrom(...zones),
  });
  const line = fc.tuple(fc.integer({ min: -3_000_000, max: 3_000_000 }), fc.nat(400), fc.constantFrom(...'069 :x"'));
  const lines = fc.array(line, { minLength: 200, maxLength: 200 });
  const property = fc.asyncProperty(
    conversion,
    fc.constantFrom(...edges),
    fc.constantFrom(0, -18_000, 20_700),
    lines,
    async (options, edge, offset, picks) => {
      const write = compileTimeValue(options.fromLayout);
      const texts = picks.map(([shift, damagedAt, char]) => {
        const text = String(write(instantOf(edge + shift), fixedZone(offset)));
        return damagedAt < text.length ? text.slice(0, damagedAt) + char + text.slice(damagedAt + 1) : text;
      });
      const { steps, text } = await processorOf([transformer({ action: 'timestamp(body)', ...options })]);
      const { batch } = encodeEvents(
        texts.map((one) => eventOf(one)),
        jsonSink,
        steps,
      );
      const together = Array.from({ length: batch.count }, (_, index) => String(batch.item(index)));
      expect(together).toEqual(texts.map((one) => text(one)));
    },
  );
  await fc.assert(property, { ...seeded(7, 120), endOnFailure: true });
});

test.each([
  [utc, 4],
  [fixedZone(20_700), undefined],
])('an hour has a stencil only where its minutes are copied (%#)', (zone, digits) => {
  const [parse, format] = [compileParse(accessLog, utc), compileFormat(rfc3339)];
  const stencil = hourStencil('01/Jan/2026:10:23:45 -0500', parse, (text) => format(parse(text), zone));
  expect(stencil?.digits.length).toBe(digits);
});
