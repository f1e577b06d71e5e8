// A file is known by what it holds, and not only by its inode and name.
import * as fs from 'node:fs';
import { deflateSync, gzipSync } from 'node:zlib';
import { describe, expect, onTestFinished, vi } from 'vitest';
import { numbered, pause, type Rig, test, text } from '../rig.ts';

const quickToClose = { fdHoldTimeoutWhenInactive: '1ms', watcher: { scanTimeInterval: '100ms' } };
const replace = (rig: Rig, lines: string[]) => {
  rig.write('.a.tmp', lines);
  rig.rename('.a.tmp', 'a.log');
};

describe('content that was sent', () => {
  test.for([
    [5, {}],
    [5, quickToClose],
    [2000, {}],
    [2000, quickToClose],
  ])('goes on in a longer copy that replaces it (%j)', async ([count, source], { rig }) => {
    rig.write('a.log', numbered(1, count));
    await rig.start({ source });
    for (const total of [count, count + 3]) {
      await rig.acknowledged(total);
      await pause(400);
      replace(rig, numbered(1, total + 3));
    }
    await rig.acknowledged(count + 6);
    expect(await rig.stop()).toEqual(numbered(1, count + 6));
    expect(rig.lane().gaps).toEqual({});
  });

  test.for([
    [5, 3],
    [50, 0],
    [2000, 3],
  ])('goes on in a copy that came while it was down (%i lines, and %i more)', async ([count, more], { rig }) => {
    rig.write('a.log', numbered(1, count));
    await rig.start();
    await rig.stop();
    replace(rig, numbered(1, count + more));
    await rig.start();
    rig.write('a.log', numbered(count + more + 1, count + 4));
    await rig.acknowledged(4);
    expect(await rig.stop()).toEqual(numbered(1, count + 4));
    expect(rig.lane().gaps).toEqual({});
  });

  test('is known, however short, in a copy that has kept its time', async ({ rig }) => {
    rig.write('a.log', ['one']);
    await rig.start();
    await rig.stop();
    replace(rig, ['one']);
    fs.utimesSync(rig.path('a.log'), 1e9, 1e9);
    await rig.start();
    expect(await rig.stop()).toEqual(['one']);
  });

  test.for([
    ['over it', (rig: Rig) => fs.truncateSync(rig.path('a.log'))],
    ['after its deletion', (rig: Rig) => rig.remove('a.log')],
  ])('goes on in a longer copy that is written in pieces %s', async ([, clear], { rig }) => {
    rig.write('a.log', numbered(1, 2000));
    await rig.start();
    await rig.acknowledged(2000);
    // A copy that stands still for a second counts as complete.
    const clock = vi.spyOn(Date, 'now').mockReturnValue(Date.now() + 100);
    onTestFinished(() => clock.mockRestore());
    clear(rig);
    for (const lines of [[], numbered(1, 700), numbered(701, 1400), numbered(1401, 2003)]) {
      rig.write('a.log', lines);
      await pause(80);
    }
    clock.mockRestore();
    expect(await rig.stop()).toEqual(numbered(1, 2003));
  });

  test('is known in a rotation that is compressed and then unpacked again', async ({ rig }) => {
    rig.write('a.log', numbered(1, 2000));
    await rig.start({ paths: ['/logs/a.log*'] });
    await rig.acknowledged(2000);
    rig.rename('a.log', 'a.log.1');
    rig.write('a.log', ['line 2001']);
    await rig.acknowledged(2001);
    rig.remove('a.log.1');
    await expect.poll(() => rig.lane().sources[0].filesMatched).toBe(1);
    rig.write('a.log.1', numbered(1, 2000));
    expect(await rig.stop()).toEqual(numbered(1, 2001));
  });

  test('does not hold up a new file that only begins alike', async ({ rig }) => {
    rig.write('a.log', numbered(1, 2000));
    await rig.start();
    await rig.acknowledged(2000);
    rig.remove('a.log');
    rig.write('a.log', [...numbered(1, 200), 'other']);
    await rig.arrived(2201);
    expect(await rig.stop()).toEqual([...numbered(1, 2000), ...numbered(1, 200), 'other']);
  });

  test('is sent again by a job that says the same at each run', async ({ rig }) => {
    await rig.start();
    for (const run of [1, 2, 3]) {
      rig.write('a.log', numbered(1, 5));
      await rig.acknowledged(5 * run);
      rig.remove('a.log');
      await pause(30);
    }
    expect(await rig.stop()).toHaveLength(15);
  });

  test('leaves the replaced file open for an app that still writes to it', async ({ rig }) => {
    const writer = fs.openSync(rig.path('a.log'), 'a');
    fs.writeSync(writer, text(numbered(1, 5)));
    await rig.start();
    await rig.arrived(5);
    replace(rig, numbered(1, 6));
    await rig.arrived(6);
    fs.writeSync(writer, 'line 7\n');
    fs.closeSync(writer);
    expect(await rig.stop()).toEqual(numbered(1, 7));
  });

  test('is sent again if a later file only says the same few words', async ({ rig }) => {
    rig.write('a.log', ['backup ok']);
    await rig.start();
    await rig.acknowledged(1);
    rig.remove('a.log');
    await pause(30);
    rig.write('a.log', ['backup ok', 'twice']);
    expect(await rig.stop()).toEqual(['backup ok', 'backup ok', 'twice']);
  });

  test('is known when a link points back at it, also after a restart', async ({ rig }) => {
    const setup = { paths: ['/logs/current/*.log'], source: quickToClose };
    const release = (name: string) => {
      rig.write(`${name}/a.log`, [`${name} runs`]);
      fs.symlinkSync(name, rig.path('next'));
      rig.rename('next', 'current');
    };
    release('v1');
    await rig.start(setup);
    await rig.acknowledged(1);
    release('v2');
    await expect.poll(() => rig.savedOffsets()).toContain('goneAt');
    await rig.stop();
    await rig.start(setup);
    release('v1');
    expect(await rig.stop()).toEqual(['v1 runs', 'v2 runs', 'v1 runs']);
    expect(rig.lane().gaps).toEqual({});
  });

  test('is known when its directory is absent at a start', async ({ rig }) => {
    const setup = { paths: ['/logs/app/*.log'] };
    rig.write('app/a.log', numbered(1, 3));
    await rig.start(setup);
    await rig.stop();
    rig.rename('app', 'away');
    await rig.start(setup);
    await pause(1200);
    rig.write('away/a.log', ['line 4']);
    rig.rename('away', 'app');
    await rig.arrived(4);
    expect(await rig.stop()).toEqual(numbered(1, 4));
    expect(rig.lane().gaps).toEqual({});
  });
});

test.for([
  ['gzip', gzipSync(text(numbered(1, 5000)))],
  ['zstd', Buffer.from('28b52ffd04580a0a0a', 'hex')],
  ['parallel zstd', Buffer.from('502a4d18040000000a', 'hex')],
  ['zlib', deflateSync(text(numbered(1, 5000)))],
  ['xz', Buffer.from('fd377a585a0000040a', 'hex')],
  ['bzip2', Buffer.from('BZh91AY&SY\n')],
  ['zip', Buffer.from('PK\x03\x04\n')],
])('a file that starts as %s does is not read, whatever its name', async ([, bytes], { rig }) => {
  rig.write('a.log.0', bytes);
  rig.write('a.log.1.gz.tmp', bytes.subarray(0, 1));
  await rig.start({ paths: ['/logs/a.log*'], source: { inactiveTimeout: undefined } });
  rig.write('a.log.1.gz.tmp', bytes.subarray(1));
  rig.write('a.log', ['BZh is text']);
  await rig.arrived(1);
  expect(await rig.stop()).toEqual(['BZh is text']);
  expect(rig.lane().sources[0].lagBytes).toBe(0);
  expect(rig.messages.filter(({ level }) => level >= 40)).toEqual([]);
});

test('names that are not UTF-8 are read, told apart and resumed', async ({ rig }) => {
  const raw = (...parts: (string | number[])[]) => Buffer.concat(parts.map((part) => Buffer.from(part)));
  const [one, two] = [
    [0xb6, 0xa9],
    [0xb6, 0xaa],
  ].map((name) => raw(rig.logs, '/é/', [0xff], '/', name, '.log'));
  fs.mkdirSync(raw(rig.logs, '/é/', [0xff]), { recursive: true });
  const setup = { paths: ['/logs/**/*.log'], source: { addonMeta: true } };
  fs.appendFileSync(one, 'one\n');
  await rig.start(setup);
  await rig.arrived(1);
  fs.appendFileSync(two, 'two\n');
  await rig.arrived(2);
  await rig.stop();
  fs.appendFileSync(one, 'three\n');
  await rig.start(setup);
  await rig.stop();
  expect(rig.bulk.documents.map(({ source }) => `${source.state.filename} ${source.body}`)).toEqual([
    '/logs/é/%FF/%B6%A9.log one',
    '/logs/é/%FF/%B6%AA.log two',
    '/logs/é/%FF/%B6%A9.log three',
  ]);
});

test('the report names the paths that match nothing, and warns of offsets that cannot last', async ({ rig }) => {
  rig.write('a.log', ['one']);
  rig.write('.tailcar', 'a file, where a directory should be');
  await rig.start({ paths: ['/logs/*.log', '/logs/*.typo'], input: { durable: ['/logs'] } });
  expect(await rig.stop()).toEqual(['one']);
  expect(rig.lane().sources[0]).toMatchObject({
    unmatched: ['/logs/*.typo'],
    problems: [],
    warnings: [expect.stringMatching(/^cannot keep offsets in \/logs, so .*\. Let /)],
  });
});
