import { spawn } from 'node:child_process';
import { once } from 'node:events';
import * as fs from 'node:fs';
import { describe, expect, onTestFinished } from 'vitest';
import { numbered, type Rig, test } from '../rig.ts';

const MiB = 1024 ** 2;
const writeEach = (rig: Rig, lines: string[]) => {
  for (const line of lines) rig.write(`${line}.log`, [line]);
  return lines;
};
const openLogs = (rig: Rig) =>
  fs.readdirSync('/proc/self/fd').flatMap((fd) => {
    try {
      const path = fs.readlinkSync(`/proc/self/fd/${fd}`);
      return path.startsWith(`${rig.logs}/`) ? path.slice(rig.logs.length + 1) : [];
    } catch {
      return [];
    }
  });
const pipelines = (rig: Rig, count: number, setup = {}) =>
  numbered(1, count, 'p').map((id) => ({ ...rig.pipeline(setup), id, name: id }));

describe('descriptors', () => {
  test.for([
    ['of their own', (line) => `${line}.log`],
    ['named like rotations of one log', (line) => `app-${line.split(' ')[1]}.log`],
  ])('1,200 files %s all arrive under a hard limit of 1,024', async ([, nameOf], { rig }) => {
    const lines = numbered(1, 1200);
    const sources = [{ type: 'file', name: 'app', paths: [rig.path('*.log')] }];
    const sink = { type: 'elasticsearch', hosts: [rig.bulk.url], index: 'logs' };
    fs.writeFileSync(`${rig.home}/p.yml`, JSON.stringify({ pipelines: [{ name: 'shop', sources, sink }] }));
    const run = ['dist/cli/main.js', 'run', '--config', `${rig.home}/p.yml`, '--data-dir', rig.dataDir];
    const child = spawn('sh', ['-c', 'ulimit -n 1024 && exec "$@"', 'sh', process.execPath, ...run]);
    const closed = once(child, 'close');
    onTestFinished(() => void child.kill('SIGKILL'));
    let stderr = '';
    child.stderr.on('data', (data) => (stderr += data));
    rig.write('app.log', ['first']);
    await rig.arrived(1);
    for (const line of lines) rig.write(nameOf(line), [line]);
    await rig.arrived(1201);
    child.kill('SIGTERM');
    await closed;
    expect(rig.bulk.bodies().sort()).toEqual(['first', ...lines].sort());
    expect(stderr).not.toMatch(/EMFILE|Warning/);
  });

  test.for([
    ['maxOpenFds', 1, { watcher: { maxOpenFds: 20 } }, 4096],
    ["the process's limit, over all pipelines,", 3, {}, 64 + 3 + 20],
  ])('%s holds from the first scan on', async ([, count, source, descriptors], { rig }) => {
    writeEach(rig, numbered(1, 300));
    await rig.start(pipelines(rig, count, { source }), { limits: { memoryBytes: 128 * MiB, descriptors } });
    const counts = [openLogs(rig).length];
    rig.bulk.fault = () => void counts.push(openLogs(rig).length);
    await rig.arrived(300 * count);
    expect(await rig.stop()).toHaveLength(300 * count);
    expect(Math.max(...counts)).toBe(20);
  });

  test.for(['acknowledged', 'unsent'])('a backlog is held before older files that are %s', async (state, { rig }) => {
    const old = writeEach(rig, numbered(1, 40, 'old'));
    if (state === 'unsent') rig.bulk.fault = () => ({ status: 503 });
    await rig.start({ source: { watcher: { maxOpenFds: 8 } }, queue: { batchSize: 12 } });
    if (state === 'acknowledged') await rig.acknowledged(40);
    await rig.block('live.log', numbered(1, 500));
    await expect.poll(() => openLogs(rig)).toContain('live.log');
    rig.remove('live.log');
    rig.unblock();
    expect((await rig.stop()).sort()).toEqual([...old, ...numbered(1, 500)].sort());
    expect(rig.lane().gaps).toEqual({});
  });

  test('one is enough for a copytruncate', async ({ rig }) => {
    await rig.start({ source: { watcher: { maxOpenFds: 1 } } });
    rig.write('a.log', numbered(1, 10));
    await rig.arrived(10);
    rig.write('a.log', numbered(11, 20));
    rig.copyTruncate('a.log', 'a.log.1');
    rig.write('a.log', numbered(21, 30));
    expect(await rig.stop()).toEqual(numbered(1, 30));
  });

  test('a closed file that is written to and deleted at once is reported', async ({ rig }) => {
    await rig.start({ source: { fdHoldTimeoutWhenInactive: '1ms' } });
    rig.write('a.log', ['one']);
    await rig.acknowledged(1);
    await expect.poll(() => openLogs(rig)).toEqual([]);
    rig.write('a.log', numbered(1, 100));
    rig.remove('a.log');
    await expect.poll(() => rig.lane().gaps).toEqual({ vanished: 1 });
  });
});

describe('many files', () => {
  test.for([true, false])(
    'are followed as they come, grow, rotate and go (inotify: %s)',
    async (isWatched, { rig }) => {
      const lines = writeEach(rig, numbered(1, 400));
      const watcher = { enableOsWatch: isWatched, scanTimeInterval: '1h', maxOpenFds: 50 };
      await rig.start({ paths: ['/logs/**/*.log'], source: { watcher } });
      const steps = [
        ['new.log'],
        ['line 7.log'],
        ['deep/er/new.log'],
        ['deep/er/other.log'],
        ['archived', () => rig.rename('line 8.log', 'archived')],
        ['line 9.log', () => rig.rename('line 9.log', 'line 9.log.1')],
        ['line 10.log', () => rig.copyTruncate('line 10.log', 'line 10.log.1')],
        ['line 11.log', () => fs.linkSync(rig.path('line 11.log'), rig.path('twin.log'))],
        ['line 12.log', () => rig.remove('line 12.log')],
        ['deep/er/new.log', () => fs.rmSync(rig.path('deep'), { recursive: true })],
      ];
      for (const [index, [name, before]] of steps.entries()) {
        await rig.acknowledged(lines.length);
        lines.push(`step ${index}`);
        before?.();
        rig.write(name, [`step ${index}`]);
      }
      await rig.acknowledged(lines.length);
      expect((await rig.stop()).sort()).toEqual(lines.sort());
      expect(rig.lane().gaps).toEqual({});
    },
  );

  test('past the memory for them, the oldest wait, which is reported', async ({ rig }) => {
    const lines = writeEach(rig, numbered(1, 400));
    for (const [index, line] of lines.entries()) fs.utimesSync(rig.path(`${line}.log`), index + 1, index + 1);
    await rig.start({}, { limits: { memoryBytes: MiB, descriptors: 1024 } });
    const { filesMatched, problems } = rig.lane().sources[0];
    expect(problems).toEqual([expect.stringMatching(/^some files wait unread.*memory limit/)]);
    await rig.acknowledged(filesMatched);
    expect(rig.bulk.bodies().sort()).toEqual(lines.slice(-filesMatched).sort());
    await rig.edit({ source: { cleanFiles: { maxHistoryDays: 1 }, watcher: { maintenanceInterval: '1ms' } } });
    await rig.acknowledged(400);
    expect((await rig.stop()).sort()).toEqual(lines.sort());
    expect(rig.lane().sources[0].problems).toEqual([]);
  });
});
