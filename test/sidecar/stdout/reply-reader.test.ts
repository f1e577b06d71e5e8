import fc from 'fast-check';
import { expect, test } from 'vitest';
import type { Position } from '../../../sidecar/stdout/cursor.ts';
import { maxLineBytes, ReplyReader, resumeSeconds } from '../../../sidecar/stdout/reply-reader.ts';
import { seeded } from '../../support/property.ts';
import { stampOf } from './faulty-api.ts';

function read(chunks, position) {
  const events = [];
  const note = (name) => (bytes) => events.push(bytes ? `${name} ${bytes}` : name);
  const reader = new ReplyReader(position, {
    positionMissing: note('missing'),
    lineCut: note('cut'),
    unstamped: note('unstamped'),
    pause() {},
  });
  const text = Buffer.concat(chunks.map((chunk) => reader.push(Buffer.from(chunk)))).toString();
  return { text, events, position: reader.position };
}

function pieces(bytes, size) {
  return Array.from({ length: Math.ceil(bytes.length / size) }, (_, i) => bytes.subarray(i * size, (i + 1) * size));
}

test('any cuts and any disorder of stamps within the allowance give each line once', () => {
  const line = fc.record({
    text: fc.constantFrom('', 'same', 'größe', '2024-01-01T00:00:00Z looks stamped'),
    stepMs: fc.constantFrom(0, 0, 1, 700, 5000),
    lagMs: fc.constantFrom(0, 0, 1, 1900),
  });
  const cuts = fc.array(fc.nat(2000));
  fc.assert(
    fc.property(
      fc.array(line, { maxLength: 40, size: 'max' }),
      cuts,
      fc.integer({ min: 1, max: 99 }),
      (lines, lengths, size) => {
        let clockMs = 1_700_000_000_000;
        const log = lines.map(({ text, stepMs, lagMs }) => {
          clockMs += stepMs;
          return { text, ms: clockMs - lagMs };
        });
        let position: Position | undefined;
        let text = '';
        for (const length of [...lengths, Infinity]) {
          const served = log.filter(({ ms }) => ms >= (resumeSeconds(position) ?? 0) * 1000);
          const reply = served.map((entry) => `${stampOf(BigInt(entry.ms) * 1_000_000n)} ${entry.text}\n`).join('');
          const result = read(pieces(Buffer.from(reply).subarray(0, length), size), position);
          expect(result.events).toEqual([]);
          text += result.text;
          position = result.position;
        }
        expect(text).toBe(lines.map((entry) => `${entry.text}\n`).join(''));
      },
    ),
    seeded(5, 300),
  );
});

test('compares stamps across zones and numbers of decimals', () => {
  const { position } = read(['2024-03-31T01:59:59.5+01:00 winter\n']);
  const reply = '2024-03-31T00:59:59.500000000Z winter\n2024-03-31T03:00:00+02:00 summer\n';
  expect(read([reply], position)).toMatchObject({ text: 'summer\n', events: [] });
});

test('drops the stampless rest of an old line at the start of a replay', () => {
  const seen = '2024-01-01T00:00:09.000000000Z seen\n';
  const reply = `rest of a line\n${seen}2024-01-01T00:00:10.000000000Z new\n`;
  expect(read([reply], read([seen]).position)).toMatchObject({ text: 'new\n', events: [] });
});

test('counts stampless text amid new lines', () => {
  const reply = '2024-01-01T00:00:00Z a\nnoise\n2024-01-01T00:00:01Z b\n';
  expect(read([reply])).toMatchObject({ text: 'a\nb\n', events: ['unstamped 6'] });
});

test('cuts a 5 MB line, counts the rest of it once, and goes on', () => {
  const stamp = '2024-01-01T00:00:00.000000000Z ';
  const reply = () => pieces(Buffer.from(`${stamp}${'x'.repeat(5e6)}\n${stamp}short\n`), 65_536);
  const { text, events, position } = read(reply());
  const kept = maxLineBytes - stamp.length;
  expect(text.split('\n').map((line) => line.length)).toEqual([kept, 5, 0]);
  expect(events).toEqual([`cut ${5e6 - kept}`]);
  expect(read(reply(), position)).toMatchObject({ text: '', events: [] });
});

test('follows a clock that is set back', () => {
  const { text, position } = read(['2024-01-01T01:00:00Z before\n2024-01-01T00:00:00Z after\n']);
  expect(text).toBe('before\nafter\n');
  expect(resumeSeconds(position)).toBeLessThanOrEqual(Date.parse('2024-01-01T00:00:00Z') / 1000);
});
