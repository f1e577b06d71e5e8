import { execFileSync } from 'node:child_process';
import {
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  renameSync,
  rmSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { afterEach, describe, expect, test, vi } from 'vitest';
import { readConfigFile } from '../../../src/collector/runtime/config-files.ts';
import { event, folder, numbered, open } from './support.ts';

afterEach(() => vi.unstubAllEnvs());

const raw = { type: 'file', codec: { type: 'raw' } };
const text = (path: string) => String(path.endsWith('.gz') ? gunzipSync(readFileSync(path)) : readFileSync(path));
const long = numbered(3500).map((line) => line.padEnd(1000, '.'));

test('has written a batch by the time it says so, also after the file is moved away', async () => {
  const filename = join(folder(), 'new/out.log');
  const { send } = await open({ type: 'file', filename });
  expect(await send(['a', 'b'])).toEqual({ kind: 'done' });
  renameSync(filename, `${filename}.1`);
  await send(['c']);
  expect([text(`${filename}.1`), text(filename)]).toEqual(['{"body":"a"}\n{"body":"b"}\n', '{"body":"c"}\n']);
});

test('does not join a line to half of one from a crash', async () => {
  const filename = join(folder(), 'out.log');
  writeFileSync(filename, 'hal');
  await (await open({ ...raw, filename })).send(['whole']);
  expect(text(filename)).toBe('hal\nwhole\n');
});

test.each([false, true])('rotates between lines and loses none, with compress: %s', async (compress) => {
  const directory = folder();
  await (await open({ ...raw, filename: join(directory, 'out.log'), maxSize: 1, compress })).send(long);
  const files = readdirSync(directory).sort();
  const backup = expect.stringMatching(new RegExp(`^out-\\d{4}-.*T.*\\.\\d{3}\\.log${compress ? '\\.gz' : ''}$`));
  expect(files).toEqual([backup, backup, backup, 'out.log']);
  const texts = files.map((file) => text(join(directory, file)));
  expect(texts.every((one) => one.length <= 1024 ** 2 && one.endsWith('\n'))).toBe(true);
  expect(texts.join('') === `${long.join('\n')}\n`).toBe(true);
});

test.each([
  [{ maxAge: 30 }, 3],
  [{ maxBackups: 2 }, 2],
])('with %j deletes only its own old backups', async (options, kept) => {
  const directory = folder();
  const others = ['out-notes.log', 'put-2020-01-01T00-00-00.000.log'];
  for (const name of ['out-2020-01-01T00-00-00.000.log.gz', ...others]) writeFileSync(join(directory, name), '');
  await (await open({ ...raw, filename: join(directory, 'out.log'), maxSize: 1, ...options })).send(long);
  expect(readdirSync(directory).sort()).toEqual([
    ...Array(kept).fill(expect.not.stringContaining('2020-01')),
    others[0],
    'out.log',
    others[1],
  ]);
});

test('two pipelines can share a file through rotations', async () => {
  const directory = folder();
  const config = { ...raw, filename: join(directory, 'out.log'), maxSize: 1, compress: true };
  await Promise.all([(await open(config)).send(long), (await open(config)).send(long)]);
  const lines = readdirSync(directory).flatMap((file) => text(join(directory, file)).trimEnd().split('\n'));
  expect(lines.sort().join() === [...long, ...long].sort().join()).toBe(true);
});

test('a field picks the file but cannot leave the directory, and an impossible name costs only its event', async () => {
  const directory = folder();
  const { refusalOf, send } = await open({ ...raw, filename: `${directory}/\${app}/out.log` });
  for (const app of ['..', 'a/../..', 'a\0', '']) expect(refusalOf(event('x', { app }))).toContain('gives no name');
  const outcome = await send(['a', 'x'.repeat(300), 'b/c'].map((app) => event('line', { app })));
  expect(outcome).toMatchObject({
    retry: [],
    refused: [{ indexes: [1], reason: expect.stringMatching(/\$\{app}.*ENAMETOOLONG$/) }],
  });
  expect([text(`${directory}/a/out.log`), text(`${directory}/b/c/out.log`)]).toEqual(['line\n', 'line\n']);
});

test('waits while its file cannot be written', async () => {
  const filename = join(folder(), 'out.log');
  mkdirSync(filename);
  const { send } = await open({ ...raw, filename });
  expect(await send(['a'])).toMatchObject({ retry: [0], reason: expect.stringContaining('EISDIR') });
  rmSync(filename, { recursive: true });
  expect(await send(['a'])).toEqual({ kind: 'done' });
});

test('spreads keys over baseDirs, each key to one', async () => {
  const baseDirs = [folder(), folder()];
  const { send } = await open({ ...raw, filename: '/out.log', baseDirs, dirHashKey: '${key}' });
  await send([...numbered(60), ...numbered(60)].map((key) => event(key, { key })));
  const [first, second] = baseDirs.map((directory) => new Set(text(join(directory, 'out.log')).trimEnd().split('\n')));
  expect(first.size + second.size).toBe(60);
});

describe("in a Pod, a config's paths", () => {
  function podHome() {
    const home = folder();
    vi.stubEnv('TAILCAR_HOME', home);
    for (const name of ['token', 'state', 'logs/app/.tailcar', 'secrets/es/..data']) {
      mkdirSync(join(home, name), { recursive: true });
      writeFileSync(join(home, name, 'file'), name);
    }
    symlinkSync('..data/file', join(home, 'secrets/es/ca.crt'));
    symlinkSync(join(home, 'token'), join(home, 'logs/app/link'));
    symlinkSync(join(home, 'state/new'), join(home, 'logs/app/dangling'));
    return home;
  }

  test.each(['token/file', 'state/file', 'logs/../token/file', 'logs/app/link/file', 'logs/app/.tailcar/file'])(
    'do not reach %s',
    async (name) => {
      const path = `${podHome()}/${name}`;
      expect(() => readConfigFile(path, false)).toThrow('is refused');
      await expect(open({ ...raw, filename: path }, { trusted: false })).rejects.toThrow('is refused');
      expect(readConfigFile(path, true).length).toBeGreaterThan(0);
    },
  );

  test('do not reach /proc', () => {
    expect(() => readConfigFile('/proc/self/status', false)).toThrow('is refused');
  });

  test('do not create files through links either', async () => {
    const home = podHome();
    const { send } = await open({ ...raw, filename: `${home}/logs/app/\${to}` }, { trusted: false });
    expect(await send(['link/new', 'dangling'].map((to) => event('a', { to })))).toMatchObject({ retry: [] });
    expect([existsSync(`${home}/token/new`), existsSync(`${home}/state/new`)]).toEqual([false, false]);
  });

  test("reach the Pod's own Secrets", () => {
    expect(String(readConfigFile(`${podHome()}/secrets/es/ca.crt`, false))).toBe('secrets/es/..data');
  });

  test('must be small regular files', () => {
    const home = podHome();
    execFileSync('mkfifo', [`${home}/logs/pipe`]);
    expect(() => readConfigFile(`${home}/logs/pipe`, false)).toThrow('not a regular file');
    expect(() => readConfigFile(`${home}/secrets/es/ca.crt`, false, 4)).toThrow('larger than 4 bytes');
  });
});
