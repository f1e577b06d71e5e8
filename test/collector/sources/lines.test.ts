import * as fs from 'node:fs';
import iconv from 'iconv-lite';
import { describe, expect } from 'vitest';
import { numbered, pause, test, text } from '../rig.ts';

const patient = { inactiveTimeout: '1h' };

describe('lines', () => {
  test('a tiny file that appears after the start is shipped whole', async ({ rig }) => {
    await rig.start({ source: { readFromTail: true } });
    rig.write('a.log', 'twenty bytes, only.\n');
    await rig.arrived(1);
    expect(rig.bulk.bodies()).toEqual(['twenty bytes, only.']);
  });

  for (const signal of ['SIGKILL', 'SIGTERM'] as const) {
    test(`half a line is one whole line after a ${signal}`, async ({ rig }) => {
      const writer = fs.openSync(rig.path('a.log'), 'a');
      fs.writeSync(writer, 'first\nhalf a ');
      const first = rig.spawn({ source: patient });
      await expect.poll(() => rig.savedOffsets()).toContain('"offset":6,');
      await first.kill(signal);
      fs.writeSync(writer, 'line\n');
      fs.closeSync(writer);
      const second = rig.spawn({ source: patient });
      await rig.arrived(2);
      expect(await second.kill('SIGTERM')).toBe(0);
      expect(rig.bulk.bodies()).toEqual(['first', 'half a line']);
    });
  }

  test('the remainder is sent when the app exits mid-line', async ({ rig }) => {
    await rig.start({ source: patient });
    rig.write('a.log', 'first\nlast words');
    expect(await rig.stop()).toEqual(['first', 'last words']);
  });

  test('an idle unterminated line is sent, not again for its line end, but again whole if it goes on', async ({
    rig,
  }) => {
    await rig.start();
    rig.write('a.log', 'ready');
    await rig.arrived(1);
    rig.write('a.log', '\r\nloading');
    await rig.arrived(2);
    await rig.stop();
    await rig.start();
    rig.write('a.log', '... done\n');
    expect(await rig.stop()).toEqual(['ready', 'loading', 'loading... done']);
  });

  test('a 5 MB line is cut between characters and marked, and the rest follow', async ({ rig }) => {
    rig.write('a.log', ['before', `a${'€'.repeat(1_700_000)}`, 'after']);
    await rig.start({ source: { addonMeta: true } });
    expect(await rig.stop()).toEqual(['before', `a${'€'.repeat(43_690)}`, 'after']);
    expect(rig.bulk.documents.map(({ source }) => [source.truncated, source.state.offset, source.state.bytes])).toEqual(
      [
        [undefined, 0, 7],
        [true, 7, 5_100_002],
        [undefined, 5_100_009, 6],
      ],
    );
    expect(rig.collector.metrics()).toContain('tailcar_events_truncated_total{pipeline="shop",sink="main"} 1\n');
  });

  test('a 3 MB line arrives whole when nothing limits it', async ({ rig }) => {
    const long = '"é'.repeat(1_000_000);
    rig.write('a.log', [...numbered(1, 20), long, ...numbered(21, 40)]);
    await rig.start({ interceptors: [] });
    expect(await rig.stop()).toEqual([...numbered(1, 20), long, ...numbered(21, 40)]);
  });

  test('maxSingleLineBytes cuts a line that never ends', async ({ rig }) => {
    rig.write('a.log', 'x'.repeat(100_000));
    await rig.start({ interceptors: [], source: { maxSingleLineBytes: 2004 } });
    expect(await rig.stop()).toEqual(['x'.repeat(2000)]);
    expect(rig.bulk.documents[0].source.truncated).toBe(true);
  });

  test('invalid bytes become U+FFFD, with a warning that names charset', async ({ rig }) => {
    rig.write(
      'a.log',
      Buffer.concat([Buffer.from(text(numbered(1, 10))), Buffer.from('caf\xe9 \xff\nok\n', 'latin1')]),
    );
    await rig.start();
    expect(await rig.stop()).toEqual([...numbered(1, 10), 'caf\ufffd \ufffd', 'ok']);
    expect(rig.logged(/invalid UTF-8.*charset/)).toHaveLength(1);
  });

  test.for([
    ['carriage_return', '\r'],
    ['carriage_return_line_feed', '\r\n'],
    ['null_terminator', '\0'],
    ['line_separator', '\u2028'],
    ['custom', '<end>'],
  ])('lineDelimiter %s', async ([type, value], { rig }) => {
    rig.write('a.log', `one\nstill one${value}two${value}${value}three${value}`);
    await rig.start({ source: { lineDelimiter: { type, value } } });
    expect(await rig.stop()).toEqual(['one\nstill one', 'two', 'three']);
  });
});

describe('encodings', () => {
  test.for([
    ['gbk', 'gbk', '订单已创建'],
    ['gb18030', 'gb18030', '订单 😀 €'],
    ['big5', 'big5', '許功蓋'],
    ['shift-jis', 'shift_jis', '表示ソフト'],
    ['euc-jp', 'euc-jp', '日本語'],
    ['euc-kr', 'euc-kr', '한국어'],
    ['iso8859-1', 'latin1', 'café'],
    ['iso8859-15', 'iso-8859-15', '5 € œuf'],
    ['windows1251', 'windows-1251', 'Ошибка'],
    ['Windows-1252', 'windows-1252', '“5 €”'],
    ['cp437', 'cp437', '│ok│'],
    ['koi8r', 'koi8-r', 'Ошибка'],
  ])('charset %s', async ([charset, encoding, line], { rig }) => {
    rig.write('a.log', iconv.encode(`${line}\r\n${line} 2\n`, encoding));
    await rig.start({ source: { charset } });
    expect(await rig.stop()).toEqual([line, `${line} 2`]);
  });

  test('charset iso2022-jp', async ({ rig }) => {
    rig.write('a.log', '\x1b$BF|K\\\x1b(B ok\n');
    await rig.start({ source: { charset: 'iso2022-jp' } });
    expect(await rig.stop()).toEqual(['日本 ok']);
  });

  // U+0A00 and U+010A hold the byte of LF, and U+4E00 after U+0A15 makes its two bytes across code units.
  const tricky = ['first line', '\u0a15\u4e00\u010a\u0a00 😀', 'last'];
  test.for([
    ['utf-8', true],
    ['utf-16le', true],
    ['utf-16be', true],
    ['utf-16le', false],
    ['utf-16be', false],
  ] as const)(
    '%s with BOM %s and CRLF needs no setting, though writes split characters',
    async ([name, addBOM], { rig }) => {
      const bytes = iconv.encode(`${tricky.join('\r\n')}\r\n`, name, { addBOM });
      await rig.start({ source: { ...patient, charset: 'gbk', addonMeta: true } });
      const middle = bytes.length - iconv.encode('\r\nlast\r\n', name).length - 1;
      rig.write('a.log', bytes.subarray(0, middle));
      await rig.arrived(1);
      rig.write('a.log', bytes.subarray(middle));
      await rig.stop();
      const last = rig.bulk.documents.at(-1).source.state;
      expect(rig.bulk.bodies()).toEqual(tricky);
      expect(last.offset + last.bytes).toBe(bytes.length);
      expect(last.bytes).toBe(iconv.encode('last\r\n', name).length);
    },
  );
});

describe('multi-line records', () => {
  const multi = { active: true, pattern: '^\\d{4}-', timeout: '100ms' };
  const trace = ['2026-01-01 boom', 'java.lang.Error: é', '', '\tat a.B.c(B.java:1)'];

  test.for(['\n', '\r\n'])(
    'the last one is sent after its timeout, with blank lines kept inside (%j)',
    async (end, { rig }) => {
      await rig.start({ source: { multi } });
      rig.write('a.log', ['orphan', '', ...trace, ''].join(end) + end);
      await rig.arrived(2);
      expect(await rig.stop()).toEqual(['orphan', trace.join('\n')]);
    },
  );

  test('one that is half read when the sink stalls stays whole', async ({ rig }) => {
    await rig.start({ source: { multi: { ...multi, timeout: '1h' } }, queue: { batchSize: 1 } });
    await rig.block('a.log', ['2026-01-01 a', '2026-01-01 b', ...trace.slice(0, 2)]);
    await pause(50);
    rig.write('a.log', trace.slice(2));
    rig.unblock();
    expect(await rig.stop()).toEqual(['2026-01-01 a', '2026-01-01 b', trace.join('\n')]);
  });

  test("the last one of a rotated file comes before its successor's", async ({ rig }) => {
    await rig.start({ source: { multi: { ...multi, timeout: '1h' } } });
    rig.write('a.log', numbered(1, 3, '2026-'));
    await rig.arrived(2);
    rig.rename('a.log', 'a.log.1');
    rig.write('a.log', numbered(4, 6, '2026-'));
    await rig.arrived(5);
    expect(await rig.stop()).toEqual(numbered(1, 6, '2026-'));
  });

  test('maxLines and maxBytes start a new event and drop nothing', async ({ rig }) => {
    rig.write('a.log', ['2026-01-01', 'a', 'b', 'c', 'x'.repeat(40), 'y'.repeat(20)]);
    await rig.start({ source: { multi: { ...multi, maxLines: 3, maxBytes: 50 } } });
    expect(await rig.stop()).toEqual(['2026-01-01\na\nb', `c\n${'x'.repeat(40)}`, 'y'.repeat(20)]);
  });

  test("takes a codec's fields, offset and line number from its first line", async ({ rig }) => {
    const lines = ['2026-01-01 a', '2026-01-01 b', ' more'].map((log, n) => JSON.stringify({ log, n }));
    rig.write('a.log', lines);
    const addonMetaSchema = { fields: { line: '${_meta.line}', offset: '${_meta.offset}' } };
    await rig.start({
      source: { multi, codec: { type: 'json', bodyFields: 'log', prune: false }, addonMeta: true, addonMetaSchema },
    });
    await rig.stop();
    expect(rig.bulk.documents[1].source).toEqual({
      body: '2026-01-01 b\n more',
      n: 1,
      state: { line: 2, offset: lines[0].length + 1 },
    });
  });

  test('thousands of records cross read and batch boundaries intact', async ({ rig }) => {
    const records = numbered(1, 4000, '2026-01-01').map((first, n) =>
      [first, ...numbered(1, n % 30, '\tat')].join('\n'),
    );
    rig.write('a.log', records);
    await rig.start({ source: { multi: { ...multi, timeout: '1h' } }, queue: { batchSize: 333 } });
    expect(await rig.stop()).toEqual(records);
  });
});
