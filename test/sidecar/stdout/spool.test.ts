import { appendFileSync, truncateSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { Spool } from '../../../sidecar/stdout/spool.ts';
import { segmentsIn, temporaryDirectory, textIn } from './rig.ts';

const at = (lines) => ({ position: { seconds: 1, nanos: 0, lines }, ended: false });

/** A spool that holds the line `one`, reopened after `damage`. */
function reopenedAfter(damage) {
  const directory = temporaryDirectory(onTestFinished);
  const warnings = [];
  const open = () => new Spool(directory, 1024, { warn: (_fields, message) => warnings.push(message) });
  const first = open();
  first.append(Buffer.from('one\n'), at(1));
  first.close();
  damage({ segment: segmentsIn(directory)[0], cursor: join(directory, 'cursor.json') });
  const spool = open();
  onTestFinished(() => spool.close());
  return { spool, warnings, segments: () => segmentsIn(directory).map((path) => textIn([path])) };
}

test.for(['t', 'two\n', 'two\nth', 'two\nthree\n'])('a kill after writing %j repeats nothing', (written) => {
  const { spool, segments, warnings } = reopenedAfter(({ segment }) => appendFileSync(segment, written));
  expect(spool.cursor).toEqual(at(1));
  spool.append(Buffer.from('two\n'), at(2));
  spool.append(Buffer.from('three\nfour\n'), at(4));
  expect([segments(), warnings]).toEqual([['one\ntwo\nthree\nfour\n'], []]);
});

test('text from before a kill that is not replayed stays, as a line of its own', () => {
  const { spool, segments } = reopenedAfter(({ segment }) => appendFileSync(segment, 'tw'));
  spool.append(Buffer.from('nine\n'), at(2));
  expect(segments()).toEqual(['one\ntw\nnine\n']);
});

test.for([
  ['is garbage', ({ cursor }) => writeFileSync(cursor, '\0\0\0')],
  [
    'is of a later version',
    ({ cursor }) => writeFileSync(cursor, textIn([cursor]).replace('"version":1', '"version":2')),
  ],
  ['is ahead of its segment', ({ segment }) => truncateSync(segment, 2)],
])('a cursor that %s is dropped with a warning, and the log is read again', ([, damage]) => {
  const { spool, segments, warnings } = reopenedAfter(damage);
  expect([spool.cursor.position, warnings.length]).toEqual([undefined, 1]);
  spool.append(Buffer.from('one\n'), at(1));
  expect(segments()).toEqual([expect.any(String), 'one\n']);
});

test('a full segment is completed at once, so that the collector can delete it', () => {
  const { spool, segments } = reopenedAfter(() => {});
  const long = `${'x'.repeat(2000)}\n`;
  spool.append(Buffer.from(long), at(2));
  expect([segments(), spool.isFull()]).toEqual([[`one\n${long}`, ''], true]);
});
