// Time never shows that a line or a record is complete.
import * as fs from 'node:fs';
import { describe, expect, onTestFinished, vi } from 'vitest';
import { pause, type Rig, test } from '../rig.ts';

const unset = { inactiveTimeout: undefined };
const masking = [{ type: 'transformer', actions: [{ action: 'jsonDecode(body)' }, { action: 'del(password)' }] }];
const [half, rest] = ['{"user":"b","password":"second","no', 'te":1}\n'];
const multi = { active: true, pattern: '^\\d{4}-', timeout: '100ms' };
const sources = (rig: Rig) => rig.bulk.documents.map(({ source }) => source);
const marked = (rig: Rig) => sources(rig).map(({ body, partial }) => (partial ? `${body}…` : body));

/** Moves the clock on once the collector has seen all that was written, and wakes it with an empty file. */
function timeMachine(rig: Rig) {
  const { now } = Date;
  let aheadMs = 0;
  const spy = vi.spyOn(Date, 'now').mockImplementation(() => now() + aheadMs);
  onTestFinished(() => spy.mockRestore());
  const wake = async () => {
    const { filesMatched } = rig.lane().sources[0];
    rig.write(`clock${filesMatched}.log`, '');
    await expect.poll(() => rig.lane().sources[0].filesMatched).toBeGreaterThan(filesMatched);
    await pause(100);
  };
  return async (ms: number) => {
    await expect.poll(() => rig.lane().sources[0].lagBytes).toBeGreaterThan(0);
    await wake();
    aheadMs += ms;
    await wake();
  };
}

describe('half a line', () => {
  test('waits for as long as its writer has the file open, and is sent marked once that is gone', async ({ rig }) => {
    const skip = timeMachine(rig);
    const writer = fs.openSync(rig.path('a.log'), 'a');
    await rig.start({ source: unset });
    fs.writeSync(writer, 'last words');
    await skip(3_600_000);
    expect(marked(rig)).toEqual([]);
    fs.closeSync(writer);
    await rig.arrived(1);
    expect(marked(rig)).toEqual(['last words…']);
  });

  test('of an unseen writer waits ten minutes, and is not sent each time it grows', async ({ rig }) => {
    const skip = timeMachine(rig);
    await rig.start({ source: unset });
    rig.write('a.log', 'loading');
    await skip(300_000);
    expect(marked(rig)).toEqual([]);
    await skip(301_000);
    await rig.acknowledged(1);
    rig.write('a.log', '...');
    await skip(3_600_000);
    rig.write('a.log', ' done\n');
    await rig.stop();
    expect(marked(rig)).toEqual(['loading…', 'loading... done']);
  });

  test.for([unset, { inactiveTimeout: '50ms' }])('on which a step fails is held back (%j)', async (source, { rig }) => {
    const skip = timeMachine(rig);
    await rig.start({ source, interceptors: masking });
    rig.write('a.log', half);
    await skip(3_600_000);
    rig.write('a.log', rest);
    await rig.stop();
    expect(sources(rig)).toEqual([{ user: 'b', note: 1 }]);
  });

  test("that does not fit the source's codec is held back", async ({ rig }) => {
    const skip = timeMachine(rig);
    await rig.start({ source: { ...unset, codec: { type: 'json', bodyFields: 'user' } } });
    rig.write('a.log', half);
    await skip(3_600_000);
    rig.write('a.log', rest);
    expect(await rig.stop()).toEqual(['b']);
  });

  test.for([
    ['a long line', {}, `old\n${'x'.repeat(9000)}`, 'y\n', `${'x'.repeat(9000)}y`],
    ['the first line', {}, 'half', ' more\n', 'half more'],
    ['another delimiter', { lineDelimiter: { type: 'custom', value: '||' } }, 'old||a\nb', 'c||', 'a\nbc'],
  ])('is read whole with readFromTail: %s', async ([, options, before, after, line], { rig }) => {
    rig.write('a.log', before);
    await rig.start({ source: { ...unset, readFromTail: true, ...options } });
    rig.write('a.log', after);
    expect(await rig.stop()).toEqual([line]);
  });

  test("is left for the next start of a node's agent, which its writer outlives", async ({ rig }) => {
    const roots = [{ id: '', directory: rig.root, ended: false }];
    const view = { roots: () => roots, release() {}, problem() {}, close() {} };
    const nodeInputs = { host: rig.root, openView: () => view, isGone: () => false };
    for (const written of ['first\nhalf', ' and the rest\n']) {
      rig.write('a.log', written);
      await rig.start({ source: unset }, { nodeInputs });
      await rig.stop();
    }
    expect(marked(rig)).toEqual(['first', 'half and the rest']);
  });

  test('on which a step fails is left for the next start on a host, if its writer could be unseen', async ({ rig }) => {
    // Only its NUL tail shows that a file may be mapped.
    const setup = { paths: [rig.path('*.log')], input: { root: '/' }, source: unset, interceptors: masking };
    for (const written of [half, half + rest]) {
      fs.writeFileSync(rig.path('a.log'), written.padEnd(4096, '\0'), { flag: written === half ? 'w' : 'r+' });
      await rig.start(setup);
      await rig.stop();
    }
    expect(sources(rig)).toEqual([{ user: 'b', note: 1 }]);
  });

  test.for([
    ['at once', [`${rest}{"next":1}\n`]],
    ['in pieces', ['', 'te"', ':1}\n{"next":1}\n']],
  ])('that copytruncate has cut off is joined to its rest, which comes %s', async ([, pieces], { rig }) => {
    const skip = timeMachine(rig);
    await rig.start({ source: unset, interceptors: masking });
    rig.write('a.log', `{"first":1}\n${half}`);
    await rig.arrived(1);
    rig.copyTruncate('a.log', 'a.log.1');
    for (const [index, piece] of pieces.entries()) {
      if (index > 0) await skip(60_000);
      rig.write('a.log', piece);
    }
    await rig.arrived(3);
    await rig.stop();
    await rig.start({ source: unset, interceptors: masking });
    await rig.stop();
    expect(sources(rig)).toEqual([{ first: 1 }, { user: 'b', note: 1 }, { next: 1 }]);
  });

  test('that copytruncate has cut off is not joined to a line of a later generation', async ({ rig }) => {
    rig.write('a.log', 'first\n');
    await rig.start({ source: unset });
    await rig.stop();
    rig.write('a.log', 'cut o');
    rig.copyTruncate('a.log', 'a.log.2');
    rig.write('a.log', 'ff\n');
    rig.copyTruncate('a.log', 'a.log.1');
    rig.write('a.log', 'whole\n');
    await rig.start({ source: unset });
    expect((await rig.stop()).sort()).toEqual(['cut o', 'ff', 'first', 'whole']);
  });

  test('that copytruncate has cut off does not hold up a writer that leaves NULs', async ({ rig }) => {
    await rig.start({ source: unset });
    rig.write('a.log', 'first\ncut o');
    await rig.arrived(1);
    rig.copyTruncate('a.log', 'a.log.1');
    rig.write('a.log', `${'\0'.repeat(11)}ff\nnext\n`);
    await rig.arrived(4);
    expect(marked(rig).sort()).toEqual(['cut o…', 'ff', 'first', 'next']);
  });

  test('that is a whole file with other line ends is warned of, once', async ({ rig }) => {
    rig.write('a.log', 'one\rtwo\rthree\r');
    rig.write('b.log', 'first half of CRLF\r');
    await rig.start({ source: unset });
    rig.write('a.log', 'four\r');
    await rig.stop();
    expect(rig.logged(/lineDelimiter/)).toMatchObject([{ level: 40, msg: expect.stringMatching(/^\/logs\/a\.log /) }]);
  });

  test.for(['renamed', 'deleted'])('is sent when its file is %s', async (how, { rig }) => {
    await rig.start({ source: unset });
    rig.write('a.log', 'first\ncut o');
    await rig.arrived(1);
    if (how === 'renamed') rig.rename('a.log', 'a.log.1');
    else rig.remove('a.log');
    await rig.arrived(2);
    expect(marked(rig)).toEqual(['first', 'cut o…']);
  });

  test('on a host is sent soon if no process has the file open', async ({ rig }) => {
    rig.write('a.log', 'no end');
    const skip = timeMachine(rig);
    await rig.start({ paths: [rig.path('*.log')], input: { root: '/' }, source: unset });
    const isVisible = fs.readlinkSync('/proc/self/ns/pid') === 'pid:[4026531836]';
    await skip(isVisible ? 4000 : 601_000);
    await rig.arrived(1);
    expect(marked(rig)).toEqual(['no end…']);
  });
});

describe("a container runtime's line that lacks its last piece", () => {
  const cri = (stream: string, tag: string, text: string) => `2026-01-01T00:00:00.1Z ${stream} ${tag} ${text}\n`;
  const start = (rig: Rig, setup = {}) =>
    rig.start({
      paths: ['stdout'],
      input: { kind: 'nodeLog', directory: rig.logs, parse: true },
      source: unset,
      ...setup,
    });

  test('is held back if a step fails on it', async ({ rig }) => {
    const skip = timeMachine(rig);
    await start(rig, { interceptors: masking });
    rig.write('0.log', cri('stdout', 'P', half));
    await skip(3_600_000);
    rig.write('0.log', cri('stdout', 'F', rest.trim()));
    await rig.stop();
    expect(sources(rig)).toEqual([{ user: 'b', note: 1 }]);
  });

  test('holds up the other stream for a minute at most', async ({ rig }) => {
    const skip = timeMachine(rig);
    await start(rig);
    rig.write('0.log', cri('stdout', 'P', 'loading'));
    await skip(300_000);
    expect(marked(rig)).toEqual([]);
    rig.write('0.log', cri('stderr', 'F', 'warning'));
    await skip(61_000);
    await rig.arrived(2);
    expect(marked(rig)).toEqual(['warning', 'loading…']);
  });

  test('goes on waiting when the record before it has waited enough', async ({ rig }) => {
    const skip = timeMachine(rig);
    await start(rig, { source: { ...unset, multi } });
    rig.write('0.log', cri('stdout', 'F', '2026-01-01 one') + cri('stdout', 'P', '2026-01-02 t'));
    await skip(61_000);
    await rig.arrived(1);
    rig.write('0.log', cri('stdout', 'F', 'wo'));
    await rig.stop();
    expect(marked(rig)).toEqual(['2026-01-01 one', '2026-01-02 two']);
  });
});

describe('a multi-line record', () => {
  test('waits for half a line that may belong to it', async ({ rig }) => {
    const skip = timeMachine(rig);
    await rig.start({ source: { ...unset, multi } });
    rig.write('a.log', '2026-01-01 boom\n\tat a\n\tat');
    await skip(60_000);
    rig.write('a.log', ' b\n\tat c\n');
    expect(await rig.stop()).toEqual(['2026-01-01 boom\n\tat a\n\tat b\n\tat c']);
  });

  test('does not wait for half a line that starts the next', async ({ rig }) => {
    await rig.start({ source: { ...unset, multi } });
    rig.write('a.log', Buffer.from('2026-01-01 boom\n\tat a\n2026-01-02 é').subarray(0, -1));
    await rig.arrived(1);
    expect(marked(rig)).toEqual(['2026-01-01 boom\n\tat a']);
    expect(rig.logged(/invalid UTF-8/)).toEqual([]);
  });

  test('stays whole across a copytruncate', async ({ rig }) => {
    await rig.start({ source: { multi: { ...multi, timeout: '1h' } } });
    rig.write('a.log', ['2026-01-01 first', '2026-01-01 boom', '\tat a']);
    await rig.arrived(1);
    rig.copyTruncate('a.log', 'a.log.1');
    rig.write('a.log', ['\tat b', '2026-01-01 next', '2026-01-01 last']);
    await rig.arrived(3);
    expect((await rig.stop()).slice(1)).toEqual([
      '2026-01-01 boom\n\tat a\n\tat b',
      '2026-01-01 next',
      '2026-01-01 last',
    ]);
  });

  test('times out from its last line', async ({ rig }) => {
    const skip = timeMachine(rig);
    await rig.start({ source: { multi: { ...multi, timeout: '1h' } } });
    const lines = ['2026-01-01 boom', '\tat a', '\tat b', '\tat c'];
    for (const line of lines) {
      rig.write('a.log', [line]);
      await skip(40 * 60_000);
    }
    expect(await rig.stop()).toEqual([lines.join('\n')]);
  });
});
