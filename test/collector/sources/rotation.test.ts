import { execFileSync, spawnSync } from 'node:child_process';
import * as fs from 'node:fs';
import { describe, expect } from 'vitest';
import { numbered, pause, test, text } from '../rig.ts';

const banner = Array.from({ length: 32 }, (_, index) => `banner ${index} `.padEnd(63, '='));
const smallBatches = { queue: { batchSize: 5 } };

describe('rotation by rename', () => {
  test('reads late writes to a file renamed out of the glob, and its successor', async ({ rig }) => {
    const writer = fs.openSync(rig.path('a.log'), 'a');
    await rig.start();
    fs.writeSync(writer, text(numbered(1, 3)));
    await rig.arrived(3);
    rig.rename('a.log', 'a.log.1');
    rig.write('a.log', numbered(1, 3, 'new'));
    await rig.arrived(6);
    fs.writeSync(writer, text(numbered(4, 5)));
    fs.closeSync(writer);
    await rig.arrived(8);
    expect(await rig.stop()).toEqual([...numbered(1, 3), ...numbered(1, 3, 'new'), ...numbered(4, 5)]);
  });

  test('keeps up with a.log replacing a.log.1 ten times a second', async ({ rig }) => {
    await rig.start();
    for (let turn = 0; turn < 15; turn++) {
      for (let part = 0; part < 10; part++) {
        rig.write('a.log', numbered(turn * 100 + part * 10, turn * 100 + part * 10 + 9));
        await pause(10);
      }
      rig.rename('a.log', 'a.log.1');
    }
    expect(await rig.stop()).toEqual(numbered(0, 1499));
    expect(rig.lane().gaps).toEqual({});
  });

  test('resumes a file that was rotated twice while it was down, and finds the generation between', async ({ rig }) => {
    await rig.start();
    rig.write('a.log', numbered(1, 3));
    await rig.stop();
    rig.write('a.log', numbered(4, 6));
    rig.rename('a.log', 'a.log.2');
    rig.write('a.log', numbered(7, 9));
    rig.rename('a.log', 'a.log.1');
    rig.write('a.log', numbered(10, 12));
    await rig.start();
    expect(await rig.stop()).toEqual(numbered(1, 12));
  });

  test('follows a file to any name in its directory, also across a restart', async ({ rig }) => {
    await rig.start();
    rig.write('a.log', numbered(1, 3));
    await rig.stop();
    rig.rename('a.log', 'archived');
    rig.write('archived', numbered(4, 6));
    await rig.start();
    expect(await rig.stop()).toEqual(numbered(1, 6));
  });

  test('finds a file that was created and renamed between two scans', async ({ rig }) => {
    await rig.start();
    rig.write('a.log', numbered(1, 3));
    rig.rename('a.log', 'a.log-20260101');
    await rig.arrived(3);
    expect(await rig.stop()).toEqual(numbered(1, 3));
  });

  test('sends nothing twice when the rotated name matches the glob too', async ({ rig }) => {
    await rig.start({ paths: ['/logs/a.log*'] });
    rig.write('a.log', numbered(1, 3));
    await rig.arrived(3);
    rig.rename('a.log', 'a.log.1');
    rig.write('a.log', numbered(4, 6));
    rig.write('a.log.2.gz', 'not text\n');
    expect(await rig.stop()).toEqual(numbered(1, 6));
  });

  test('leaves alone what was rotated out of the glob before the first start', async ({ rig }) => {
    rig.write('a.log.1', ['history']);
    rig.write('a.log', ['today']);
    await rig.start();
    expect(await rig.stop()).toEqual(['today']);
  });

  test('reports a file that was compressed away while it was down', async ({ rig }) => {
    await rig.start();
    rig.write('a.log', numbered(1, 3));
    await rig.stop();
    rig.write('a.log', numbered(4, 6));
    rig.remove('a.log');
    await rig.start();
    await expect.poll(() => rig.lane().gaps).toEqual({ vanished: 1 });
    expect(rig.logged(/\/logs\/a\.log while the collector was down may be lost/)).toHaveLength(1);
  });
});

describe('copytruncate', () => {
  test('recovers the unread tail from the copy, and notices regrowth past the old offset', async ({ rig }) => {
    await rig.start();
    rig.write('a.log', numbered(1, 10));
    await rig.arrived(10);
    rig.write('a.log', numbered(11, 20));
    rig.copyTruncate('a.log', 'a.log.1');
    rig.write('a.log', numbered(21, 90));
    expect(await rig.stop()).toEqual(numbered(1, 90));
    expect(rig.lane().gaps).toEqual({});
  });

  for (const read of [0, 5]) {
    test(`is noticed behind an identical 2 KB banner, with ${read} lines read past it`, async ({ rig }) => {
      await rig.start();
      rig.write('a.log', [...banner, ...numbered(1, read)]);
      await rig.arrived(banner.length + read);
      rig.write('a.log', numbered(read + 1, 20));
      rig.copyTruncate('a.log', 'a.log.1');
      rig.write('a.log', [...banner, ...numbered(21, 90)]);
      expect(await rig.stop()).toEqual([...banner, ...numbered(1, 20), ...banner, ...numbered(21, 90)]);
    });
  }

  test('recovers several generations that passed while it was down', async ({ rig }) => {
    await rig.start();
    rig.write('a.log', numbered(1, 5));
    await rig.stop();
    for (const generation of [1, 2, 3]) {
      rig.write('a.log', numbered(generation * 5 + 1, generation * 5 + 5));
      rig.copyTruncate('a.log', `a.log.${4 - generation}`);
    }
    rig.write('a.log', numbered(21, 25));
    await rig.start();
    expect(await rig.stop()).toEqual(numbered(1, 25));
  });

  test('sends nothing twice when each copy is written over the last', async ({ rig }) => {
    await rig.start();
    for (let turn = 0; turn < 5; turn++) {
      rig.write('a.log', numbered(turn * 20, turn * 20 + 9));
      await rig.arrived(turn * 20 + 10);
      rig.write('a.log', numbered(turn * 20 + 10, turn * 20 + 19));
      rig.copyTruncate('a.log', 'a.log.1');
      await rig.arrived(turn * 20 + 20);
    }
    expect(await rig.stop()).toEqual(numbered(0, 99));
  });

  test('sends nothing twice when lines were read between the copy and the truncation', async ({ rig }) => {
    await rig.start();
    rig.write('a.log', numbered(1, 10));
    await rig.arrived(10);
    fs.copyFileSync(rig.path('a.log'), rig.path('a.log.1'));
    rig.write('a.log', numbered(11, 15));
    await rig.arrived(15);
    fs.truncateSync(rig.path('a.log'));
    rig.write('a.log', numbered(16, 18));
    await rig.stop();
    await rig.start();
    expect(await rig.stop()).toEqual(numbered(1, 18));
  });

  test('does not send a backup of a file that goes on', async ({ rig }) => {
    await rig.start();
    rig.write('a.log', numbered(1, 10));
    fs.copyFileSync(rig.path('a.log'), rig.path('a.log.bak'));
    await rig.arrived(10);
    rig.write('a.log', numbered(11, 15));
    expect(await rig.stop()).toEqual(numbered(1, 15));
  });

  test('does not send a backup after its original was rotated and the collector restarted', async ({ rig }) => {
    await rig.start();
    rig.write('a.log', numbered(1, 1000));
    fs.copyFileSync(rig.path('a.log'), rig.path('a.log.bak'));
    await rig.stop();
    rig.rename('a.log', 'a.log.1');
    rig.write('a.log', ['next']);
    await rig.start();
    expect(await rig.stop()).toEqual([...numbered(1, 1000), 'next']);
  });

  test('reports a copy that was compressed away while it was down', async ({ rig }) => {
    await rig.start();
    rig.write('a.log', numbered(1, 3));
    await rig.stop();
    rig.write('a.log', numbered(4, 6));
    rig.copyTruncate('a.log', 'a.log.1.gz');
    await rig.start();
    expect(rig.lane().gaps).toEqual({ truncated: 1 });
  });

  test('counts and logs what a truncation with no copy took', async ({ rig }) => {
    await rig.start(smallBatches);
    await rig.block('a.log', numbered(10, 99));
    fs.truncateSync(rig.path('a.log'));
    rig.write('a.log', ['after']);
    rig.unblock();
    expect(await rig.stop()).toEqual([...numbered(10, 19), 'after']);
    expect(rig.lane().gaps).toEqual({ truncated: 1 });
    expect(rig.logged(/a\.log was truncated .* at least 640 bytes were not sent/)).toHaveLength(1);
  });

  test('takes none of the lines that trickled in while they were left to gather', async ({ rig }) => {
    await rig.start({ queue: { batchAggTimeout: '1s' } });
    const lines = numbered(1, 600, 'x'.repeat(100));
    for (let turn = 0; turn < 4; turn++) {
      for (const line of lines.slice(turn * 150, turn * 150 + 150)) {
        rig.write('a.log', [line]);
        await pause(3);
      }
      // Timers fire in order, so a poll comes before this one ends, however slow the machine is.
      for (const _ of [1, 2]) await pause(40);
      fs.truncateSync(rig.path('a.log'));
    }
    expect(await rig.stop()).toEqual(lines);
  });

  test('skips the 100 MB of NULs that a writer without O_APPEND leaves', async ({ rig }) => {
    await rig.start();
    const writer = fs.openSync(rig.path('a.log'), 'w');
    fs.writeSync(writer, 'before\n');
    await rig.arrived(1);
    fs.truncateSync(rig.path('a.log'));
    fs.writeSync(writer, 'after\n', 100 * 1024 ** 2 + 1);
    fs.closeSync(writer);
    expect(await rig.stop()).toEqual(['before', 'after']);
  });

  test('with rereadTruncated off, goes on from the end', async ({ rig }) => {
    await rig.start({ source: { rereadTruncated: false } });
    rig.write('a.log', numbered(1, 5));
    await rig.arrived(5);
    fs.writeFileSync(rig.path('a.log'), 'skipped\n');
    await expect.poll(() => rig.savedOffsets()).toContain('"offset":8,');
    rig.write('a.log', ['next']);
    expect(await rig.stop()).toEqual([...numbered(1, 5), 'next']);
  });

  const hasLogrotate = spawnSync('logrotate', ['--version']).status === 0;
  for (const mode of ['copytruncate', 'create']) {
    // .ci/run installs logrotate; `npm test` itself needs only Node.
    test.skipIf(!hasLogrotate)(`real logrotate with ${mode} loses nothing while the sink is down`, async ({ rig }) => {
      fs.writeFileSync(`${rig.home}/rotate.conf`, `${rig.path('a.log')} {\n${mode}\nrotate 3\n}\n`, { mode: 0o644 });
      await rig.start(smallBatches);
      await rig.block('a.log', numbered(0, 99));
      for (const turn of [1, 2, 3]) {
        execFileSync('logrotate', ['--force', '--state', `${rig.home}/rotate.state`, `${rig.home}/rotate.conf`]);
        rig.write('a.log', numbered(turn * 100, turn * 100 + 99));
        await pause(30);
      }
      rig.unblock();
      expect(await rig.stop()).toEqual(numbered(0, 399));
    });
  }
});

describe('identity', () => {
  test("reads a new file from its start though it has a deleted file's inode", async ({ rig }) => {
    await rig.start();
    rig.write('a.log', numbered(1, 5));
    await rig.stop();
    rig.remove('a.log');
    rig.write('a.log', numbered(6, 20));
    // Filesystems differ in when they reuse an inode, so the stored one is made to match.
    const saved = JSON.parse(rig.savedOffsets());
    const { ino, birthtimeMs } = fs.statSync(rig.path('a.log'), { bigint: true });
    Object.assign(saved.sources[0].files[0], { inode: String(ino), bornAt: Number(birthtimeMs) });
    fs.writeFileSync(rig.offsetsPath, JSON.stringify(saved));
    await rig.start();
    expect(await rig.stop()).toEqual(numbered(1, 20));
  });

  test('reads both of two files that share a long header', async ({ rig }) => {
    await rig.start();
    const header = [...banner, ...banner, ...banner];
    for (const name of ['a.log', 'b.log', 'a-2.log']) rig.write(name, header);
    await rig.arrived(2 * header.length);
    for (const name of ['a.log', 'b.log', 'a-2.log']) rig.write(name, [name]);
    expect((await rig.stop()).sort()).toEqual([...header, ...header, ...header, 'a.log', 'b.log', 'a-2.log'].sort());
  });

  test('goes on in a file that was restored to another inode', async ({ rig }) => {
    await rig.start();
    rig.write('a.log', numbered(1, 1000));
    await rig.stop();
    fs.copyFileSync(rig.path('a.log'), rig.path('restored'));
    rig.rename('restored', 'a.log');
    rig.write('a.log', ['next']);
    await rig.start();
    expect(await rig.stop()).toEqual([...numbered(1, 1000), 'next']);
  });
});

describe('deleted files', () => {
  const fillAndDelete = async (rig, name: string, lines: string[]) => {
    const known = rig.lane().sources[0].filesMatched;
    rig.write(name, lines);
    await expect.poll(() => rig.lane().sources[0].filesMatched).toBe(known + 1);
    rig.remove(name);
    await expect.poll(() => rig.lane().sources[0].filesMatched).toBe(known);
  };
  const heldOpen = (rig) =>
    fs.readdirSync('/proc/self/fd').filter((fd) => {
      try {
        return new RegExp(`^${rig.logs}/.* \\(deleted\\)$`).test(fs.readlinkSync(`/proc/self/fd/${fd}`));
      } catch {
        return false;
      }
    });

  test('are held through an outage and an edit of the sink, drained, then closed', async ({ rig }) => {
    await rig.start(smallBatches);
    await rig.block('first.log', numbered(0, 19));
    for (const turn of [1, 2, 3]) await fillAndDelete(rig, `${turn}.log`, numbered(turn * 20, turn * 20 + 19));
    expect(heldOpen(rig)).toHaveLength(3);
    await rig.edit({ ...smallBatches, sink: { index: 'mended' } });
    rig.unblock();
    await rig.acknowledged(80);
    await rig.edit({ ...smallBatches, sink: { index: 'mended' }, source: { fdHoldTimeoutWhenRemove: '1ms' } });
    await expect.poll(() => heldOpen(rig)).toHaveLength(0);
    expect((await rig.stop()).sort()).toEqual(numbered(0, 79).sort());
    expect(rig.lane().gaps).toEqual({});
  });

  test('that end in NULs are closed too', async ({ rig }) => {
    await rig.start({ source: { fdHoldTimeoutWhenRemove: '1s' } });
    rig.write('a.log', `one\n${'\0'.repeat(70_000)}`);
    await rig.acknowledged(1);
    rig.remove('a.log');
    await expect.poll(() => rig.lane().sources[0].lagBytes).toBe(0);
    await expect.poll(() => heldOpen(rig)).toHaveLength(0);
  });

  test('that a kill in an outage takes are reported at the next start', async ({ rig }) => {
    rig.bulk.fault = () => ({ status: 503 });
    rig.write('a.log', numbered(1, 20));
    const first = rig.spawn(smallBatches);
    await expect.poll(() => first.stderr).toContain('will retry');
    await pause(300);
    rig.write('b.tmp', numbered(10, 29));
    rig.rename('b.tmp', 'b.log');
    await expect.poll(() => rig.savedOffsets()).toContain('b.log');
    rig.remove('b.log');
    await first.kill('SIGKILL');
    const second = rig.spawn(smallBatches);
    await expect.poll(() => second.stderr).toMatch(/160 bytes of \S+b\.log were not sent/);
  });

  test('are given up oldest first past maxHeldBytes, which is counted and logged', async ({ rig }) => {
    await rig.start({ ...smallBatches, source: { watcher: { maxHeldBytes: 200 } } });
    await rig.block('first.log', numbered(0, 9));
    await fillAndDelete(rig, 'old.log', numbered(10, 29));
    await fillAndDelete(rig, 'new.log', numbered(30, 49));
    await expect.poll(() => rig.lane().gaps).toEqual({ held_limit: 1 });
    rig.unblock();
    expect(await rig.stop()).toEqual([...numbered(0, 9), ...numbered(30, 49)]);
    expect(rig.logged(/160 bytes of \/logs\/old\.log were not sent.*maxHeldBytes/)).toHaveLength(1);
  });
});
