// A file's size is not the end of its text.
import * as fs from 'node:fs';
import { describe, expect, onTestFinished } from 'vitest';
import { numbered, pause, type Rig, test, text } from '../rig.ts';

/** Writes as through a mapping: neither the size nor the time changes. */
function preallocate(rig: Rig, size: number) {
  const descriptor = fs.openSync(rig.path('a.log'), 'w');
  onTestFinished(() => fs.closeSync(descriptor));
  fs.ftruncateSync(descriptor, size);
  const file = {
    descriptor,
    end: 0,
    write(content: string | Buffer, at = file.end) {
      const bytes = Buffer.from(content);
      fs.writeSync(descriptor, bytes, 0, bytes.length, at);
      fs.futimesSync(descriptor, 2e9, 2e9);
      file.end = Math.max(file.end, at + bytes.length);
    },
  };
  return file;
}

describe('a preallocated file', () => {
  const multi = { active: true, pattern: '^line', timeout: '50ms' };

  test.for([
    ['lines', {}, 1024 ** 2],
    ['records', { multi }, 256 * 1024],
    ['lines with no inotify', { watcher: { enableOsWatch: false } }, 4096],
  ])('gives its %s once each, through a restart and its final shrinking', async ([, options, size], { rig }) => {
    const file = preallocate(rig, size);
    const setup = { source: { inactiveTimeout: undefined, ...options } };
    await rig.start(setup);
    for (const number of [1, 2, 3]) {
      file.write(`line ${number}\n`);
      await rig.arrived(number);
    }
    file.write('line');
    await pause(400);
    await rig.stop();
    await rig.start(setup);
    file.write(` 4\n${text(numbered(5, 200))}`);
    await rig.acknowledged(197);
    expect(rig.lane().sources[0].lagBytes).toBe(0);
    fs.ftruncateSync(file.descriptor, file.end);
    expect(await rig.stop()).toEqual(numbered(1, 200));
    expect(rig.messages.filter(({ level }) => level >= 40)).toEqual([]);
  });

  test.for([
    ['UTF-16', {}, (line) => Buffer.from(`${line}\n`, 'utf16le')],
    ['NUL delimiters', { lineDelimiter: { type: 'null_terminator' } }, (line) => `${line}\0`],
  ])('keeps the NULs of %s', async ([, source, encode], { rig }) => {
    const file = preallocate(rig, 100_000);
    await rig.start({ source: { inactiveTimeout: '1h', ...source } });
    for (const [index, line] of numbered(1, 3).entries()) {
      file.write(encode(line));
      await rig.arrived(index + 1);
    }
    expect(await rig.stop()).toEqual(numbered(1, 3));
  });

  test('is not read through when it has a terabyte of NULs before its text, or after it', async ({ rig }) => {
    const file = preallocate(rig, 2 ** 40);
    const lines = numbered(1, 20_000);
    file.write(text(lines));
    const other = fs.openSync(rig.path('b.log'), 'w');
    fs.writeSync(other, 'after a truncation\n', 2 ** 40);
    fs.closeSync(other);
    await rig.start();
    await rig.arrived(20_001);
    file.write('last\n');
    expect((await rig.stop()).sort()).toEqual([...lines, 'last', 'after a truncation'].sort());
    expect(rig.lane().gaps).toEqual({});
  });

  test('is read from the end of its text with readFromTail', async ({ rig }) => {
    const file = preallocate(rig, 100_000);
    file.write('old\n');
    await rig.start({ source: { readFromTail: true } });
    file.write('new\n');
    expect(await rig.stop()).toEqual(['new']);
  });

  test('that is emptied in place is read from its start', async ({ rig }) => {
    const file = preallocate(rig, 100_000);
    file.write(text(numbered(1, 5)));
    await rig.start();
    await rig.arrived(5);
    file.write(Buffer.alloc(file.end), 0);
    file.write('again\n', 0);
    await rig.arrived(6);
    expect(await rig.stop()).toEqual([...numbered(1, 5), 'again']);
  });
});

describe('a hole', () => {
  test.for([
    ['a line', 'one\n', 'two, late\n'],
    ['the end of a line', 'one\ntwo,', ' late\n'],
  ])('where %s is still to come is waited for', async ([, before, late], { rig }) => {
    const file = preallocate(rig, 100_000);
    file.write(before);
    file.write('three\n', before.length + late.length);
    await rig.start();
    await rig.arrived(1);
    file.write(late, before.length);
    expect(await rig.stop()).toEqual(['one', 'two, late', 'three']);
    expect(rig.lane().gaps).toEqual({});
  });

  test('that stays is skipped and counted, and filling it then repeats nothing', async ({ rig }) => {
    const file = preallocate(rig, 1024 ** 2);
    file.write('one\n');
    file.write('two\n', 200_000);
    await rig.start();
    await rig.arrived(2);
    expect(rig.lane().gaps).toEqual({ hole: 1 });
    expect(rig.logged(/^199996 NUL bytes at offset 4 of \/logs\/a\.log were skipped/)).toHaveLength(1);
    for (const at of [4, 199_990]) file.write('too late\n', at);
    file.write('three\n');
    await rig.stop();
    await rig.start();
    expect(await rig.stop()).toEqual(['one', 'two', 'three']);
  });

  test("is not what an app's own padding of a field is", async ({ rig }) => {
    const line = `user=bob${'\0'.repeat(24)} did it`;
    rig.write('a.log', [line, line]);
    await rig.start();
    expect(await rig.stop()).toEqual([line, line]);
    expect(rig.lane().gaps).toEqual({});
  });
});
