import { readFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { addresses, workspace } from '../../../src/collector/events/kernel/workspace.ts';
import { utf8Lines } from '../../../src/collector/sources/framing/charset.ts';
import { Framer } from '../../../src/collector/sources/framing/framer.ts';
import { parseOptions } from '../../../src/language/schema/parse.ts';
import { sourceSchema } from '../../../src/language/sources/file.ts';
import { presetNames } from '../../../src/language/sources/multi.ts';

/** Frames `text` as it grows by `step` bytes at a time. What is not taken is read again, as from a file. */
function recordsOf(multi, text, step = Infinity, codec = undefined) {
  const source = parseOptions(sourceSchema, { type: 'file', name: 'app', paths: ['/a.log'], multi }).value;
  const framer = new Framer({ source, isContainerLog: false, codec, onInvalidUtf8() {} });
  const bytes = Buffer.from(text);
  const found = [];
  for (let start = 0, end = 0; end < bytes.length; ) {
    end = Math.min(end + step, bytes.length);
    for (const flush of end === bytes.length ? [false, true] : [false]) {
      bytes.copy(workspace.bytes, addresses.chunk, start, end);
      const records = framer.frame(end - start, utf8Lines, flush);
      for (let row = 0; row < records.count; row++) found.push(records.text(row));
      start += records.consumed;
    }
  }
  return found;
}

const linesOf = (records) => `${records.join('\n')}\n`;

describe.each(presetNames)('what %s prints', (preset) => {
  const pieces = readFileSync(new URL(`fixtures/traces/${preset}.txt`, import.meta.url), 'utf8').split('%%\n');
  const expected = pieces.map((piece) => piece.replace(/^\n+|\n+$/g, '')).filter(Boolean);

  test.each([Infinity, 1000, 37])('gives one record for each trace, read %d bytes at a time', (step) => {
    expect(recordsOf({ preset }, pieces.join(''), step)).toEqual(expected);
  });

  test('leaves ordinary lines apart', () => {
    const lines = [
      'listening on :8080',
      '{"level":"info","msg":"Error: none"}',
      '{"user":7}',
      '10.0.0.1 - - [02/Mar/2026:09:15:01 +0100] "GET / HTTP/1.1" 200 5',
      'I0302 09:15:01.000001       1 main.go:7] ready',
      'com.shop.Pay: paid',
      'at last it works',
      'INFO: done',
      'ready()',
    ];
    expect(recordsOf({ preset }, linesOf(lines))).toEqual(lines);
  });
});

test.each([
  ['java', ['2026-03-02 09:15:01 ERROR no\njava.lang.IllegalStateException: no frames', 'plain', 'INFO up']],
  ['node', ['Error: no frames', 'plain', 'plainer', 'Error: another\n    at f (/app/a.js:1:1)']],
  ['go', ['panic: only said', 'plain', 'plainer']],
  ['python', ['Traceback (most recent call last):\n  File "a.py", line 1\nshop.Closed', 'plain']],
])('in %s, the lines after an exception are not taken for its message', (preset, records) => {
  for (const step of [Infinity, 5]) expect(recordsOf({ preset }, linesOf(records), step)).toEqual(records);
});

test.each([
  ['java', '[main] ERROR shop.Pay - no\njava.io.IOException: closed\n\tat Shop.pay(Shop.java:1)'],
  ['python', 'ERROR:root:no\nTraceback (most recent call last):\n  File "a.py", line 1\nKeyError: 1'],
  ['dotnet', 'fail: Shop[0]\n      no\n      System.Exception: closed\n         at Shop.Pay()'],
  ['node', '\x1b[31merror\x1b[39m: no\nError: closed\n    at pay (/app/a.js:1:1)'],
  ['go', '2026-03-02T09:15:01.005Z\tERROR\tno\nmain.pay\n\t/app/a.go:1\ngithub.com/a/b.(*T).Run\n\t/app/b.go:2'],
])('in %s, a trace stays with the log line before it', (preset, record) => {
  expect(recordsOf({ preset }, linesOf([record, record]))).toEqual([record, record]);
});

test('lines that a codec has unwrapped are joined too', () => {
  const records = ['java.io.IOException: é\nsecond\n\tat Shop.pay(Shop.java:1)', 'INFO up'];
  const wrapped = linesOf(records).replace(/^(?=.)/gm, '>');
  expect(recordsOf({ preset: 'java' }, wrapped, Infinity, (line) => ({ body: line.slice(1) }))).toEqual(records);
});

test('a pattern beside a preset names more first lines', () => {
  const records = [' -> one', ' -> two\n\tat Shop.pay(Shop.java:1)', 'three'];
  expect(recordsOf({ preset: 'java', pattern: '^ -> ' }, linesOf(records))).toEqual(records);
});

test('a preset can be switched off', () => {
  expect(recordsOf({ preset: 'java', active: false }, 'a\n\tat b\n')).toEqual(['a', '\tat b']);
});

test('a trace goes on in a new record past maxLines', () => {
  const text = 'panic: no\n\ngoroutine 1 [running]:\nmain.a()\n\ta.go:1\nmain.b()\n\ta.go:2\nmain.c()\n';
  expect(recordsOf({ preset: 'go', maxLines: 4 }, text)).toEqual([
    'panic: no\n\ngoroutine 1 [running]:\nmain.a()\n\ta.go:1',
    'main.b()\n\ta.go:2\nmain.c()',
  ]);
});

test('a line that the pattern gives up on is a record of its own', () => {
  const records = ['go!\n?', `!${'a'.repeat(60_000)}`];
  expect(recordsOf({ active: true, pattern: '(?:\\w+\\s?){1,500}!' }, linesOf(records))).toEqual(records);
});
