import * as fs from 'node:fs';
import { describe, expect } from 'vitest';
import { numbered, test } from '../rig.ts';

const age = (path: string, days: number) => {
  const then = new Date(Date.now() - days * 86_400_000);
  fs.utimesSync(path, then, then);
};

describe('choosing files', () => {
  test('globs reach directories that appear later, and events carry the path as the app sees it', async ({ rig }) => {
    await rig.start({ paths: ['/logs/new/**/*.{log,txt}'], source: { addonMeta: true, excludeFiles: ['skip'] } });
    for (const name of ['new/a.log', 'new/x/y/.b.txt', 'new/skip.log', 'new/c.json', 'd.log']) rig.write(name, [name]);
    await rig.arrived(2);
    await rig.stop();
    expect(rig.bulk.documents.map(({ source }) => source.state.filename).sort()).toEqual([
      '/logs/new/a.log',
      '/logs/new/x/y/.b.txt',
    ]);
  });

  test('works by polling alone', async ({ rig }) => {
    await rig.start({ source: { watcher: { enableOsWatch: false, scanTimeInterval: '1h' } } });
    rig.write('a.log', ['one']);
    await rig.arrived(1);
    rig.write('a.log', ['two']);
    await rig.arrived(2);
    expect(rig.bulk.bodies()).toEqual(['one', 'two']);
  });

  test('ignoreOlder skips a file until it is written again', async ({ rig }) => {
    rig.write('old.log', ['old']);
    rig.write('new.log', ['new']);
    age(rig.path('old.log'), 8);
    await rig.start({ source: { ignoreOlder: '7d' } });
    expect(await rig.stop()).toEqual(['new']);
    rig.write('old.log', ['again']);
    await rig.start({ source: { ignoreOlder: '7d' } });
    expect(await rig.stop()).toEqual(['new', 'old', 'again']);
  });

  test('readFromTail skips only what predates the first start', async ({ rig }) => {
    const setup = { source: { readFromTail: true } };
    rig.write('a.log', 'skipped\nhalf ');
    await rig.start(setup);
    rig.write('a.log', 'done\n');
    await rig.stop();
    rig.write('a.log', ['while down']);
    rig.write('b.log', ['new while down']);
    await rig.start(setup);
    expect((await rig.stop()).sort()).toEqual(['half done', 'new while down', 'while down']);
  });

  test('readFromTail holds for a busy file that is named like a rotation of another', async ({ rig }) => {
    const soon = new Date(Date.now() + 60_000);
    for (const name of ['app.log', 'app-2.log']) {
      rig.write(name, [`old ${name}`]);
      fs.utimesSync(rig.path(name), soon, soon);
    }
    await rig.start({ source: { readFromTail: true } });
    rig.write('app-2.log', ['new']);
    expect(await rig.stop()).toEqual(['new']);
  });

  test('more files than maxOpenFds are all read', async ({ rig }) => {
    for (const line of numbered(1, 30)) rig.write(`${line}.log`, [line]);
    await rig.start({ source: { watcher: { maxOpenFds: 4 } } });
    await rig.arrived(30);
    for (const line of numbered(1, 30)) rig.write(`${line}.log`, [`${line} again`]);
    await rig.arrived(60);
    expect(new Set(await rig.stop()).size).toBe(60);
    expect(rig.bulk.documents).toHaveLength(60);
  });

  test('an idle file is closed, and opened again when written to', async ({ rig }) => {
    const isOpen = () =>
      fs
        .readdirSync('/proc/self/fd')
        .some(
          (fd) => fs.existsSync(`/proc/self/fd/${fd}`) && fs.readlinkSync(`/proc/self/fd/${fd}`) === rig.path('a.log'),
        );
    await rig.start({ source: { fdHoldTimeoutWhenInactive: '1ms' } });
    rig.write('a.log', ['one']);
    await rig.arrived(1);
    await expect.poll(isOpen).toBe(false);
    rig.write('a.log', ['two']);
    await rig.arrived(2);
    expect(await rig.stop()).toEqual(['one', 'two']);
  });

  test('cleanFiles deletes an old file only once every sink has acknowledged it', async ({ rig }) => {
    rig.write('old.log', ['old']);
    rig.write('new.log', ['new']);
    age(rig.path('old.log'), 3);
    const pipeline = rig.pipeline({ source: { cleanFiles: { maxHistoryDays: 2 } } });
    pipeline.sinks.push({ name: 'slow', options: { ...(pipeline.sinks[0].options as object), index: 'slow' } });
    rig.bulk.fault = ({ path }) => (path.startsWith('/slow') ? { status: 503 } : undefined);
    await rig.start([pipeline]);
    await expect.poll(() => rig.savedOffsets().match(/"offset":4,/g)).toHaveLength(2);
    expect(fs.readdirSync(rig.logs)).toEqual(['new.log', 'old.log']);
    rig.unblock();
    await expect.poll(() => fs.readdirSync(rig.logs)).toEqual(['new.log']);
    expect((await rig.stop()).sort()).toEqual(['new', 'new', 'old', 'old']);
  });
});

describe('symbolic links', () => {
  test('are resolved as the app would, and a file with two names is read once', async ({ rig }) => {
    rig.write('real/app.txt', ['by link']);
    rig.write('own.log', ['once']);
    fs.symlinkSync('/logs/real/app.txt', rig.path('absolute.log'));
    fs.symlinkSync('own.log', rig.path('current.log'));
    await rig.start();
    await rig.arrived(2);
    rig.write('real/app.txt', ['more']);
    await rig.arrived(3);
    expect((await rig.stop()).sort()).toEqual(['by link', 'more', 'once']);
  });

  test('are skipped with ignoreSymlink', async ({ rig }) => {
    rig.write('app.txt', ['by link']);
    rig.write('own.log', ['own']);
    fs.symlinkSync('app.txt', rig.path('link.log'));
    await rig.start({ source: { ignoreSymlink: true } });
    expect(await rig.stop()).toEqual(['own']);
  });

  test('never lead out of the log mounts, for logs or for fieldsFromPath', async ({ rig }) => {
    fs.writeFileSync(`${rig.home}/token`, 'secret\n');
    fs.symlinkSync(`${rig.home}/token`, rig.path('absolute.log'));
    fs.symlinkSync('../../token', rig.path('relative.log'));
    fs.symlinkSync('../..', rig.path('up'));
    fs.symlinkSync('.', rig.path('loop'));
    rig.write('own.log', ['own']);
    rig.write('zone', 'eu\n');
    const fieldsFromPath = { leak: '/logs/relative.log', zone: '/logs/zone' };
    await rig.start({ paths: ['/logs/**/*.log', '/logs/up/token'], source: { fieldsFromPath } });
    await rig.stop();
    expect(rig.bulk.documents.map(({ source }) => source)).toEqual([{ body: 'own', fields: { zone: 'eu' } }]);
    expect(rig.lane().sources[0].problems).toContainEqual(
      expect.stringMatching(/^\/logs\/absolute\.log links to .* outside/),
    );
  });
});

describe('permissions', () => {
  test('an unreadable file is named with its owner, and is read once it is opened up', async ({ rig }) => {
    rig.write('a.log', ['private']);
    fs.chmodSync(rig.path('a.log'), 0o200);
    // Root reads anything, so the collector then runs as nobody, from a copy that nobody can reach.
    const asRoot = process.getuid() === 0;
    fs.chmodSync(rig.home, 0o777);
    fs.cpSync('dist/cli', `${rig.home}/cli`, { recursive: true });
    fs.writeFileSync(`${rig.home}/cli/package.json`, '{"type":"module"}');
    const running = rig.spawn({}, [], { ...(asRoot && { uid: 65534, gid: 65534 }), main: `${rig.home}/cli/main.js` });
    const owner = `${process.getuid()}:${process.getgid()}`;
    await expect
      .poll(() => running.stderr)
      .toMatch(
        new RegExp(`cannot read \\S+/a\\.log: it is owned by ${owner} with mode 0200.*sidecar.loggie.io/run-as-user`),
      );
    fs.chmodSync(rig.path('a.log'), 0o644);
    await rig.arrived(1);
    expect(rig.bulk.bodies()).toEqual(['private']);
  });
});
