// The package as a user installs it, outside the checkout.
import { cpSync, existsSync, mkdirSync, mkdtempSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { execa } from 'execa';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { version } from '../../src/version.ts';
import { ensureNode } from '../cluster/tools/ensure.ts';

const scratch = mkdtempSync(join(tmpdir(), 'tailcar-package-'));
const source = join(scratch, 'source');

// A copy, because packing rebuilds dist/ while other tests run it. It includes work that is not committed yet.
beforeAll(async () => {
  const { stdout: files } = await execa({ lines: true })`git ls-files --cached --others --exclude-standard`;
  for (const file of files.filter((path) => existsSync(path))) cpSync(file, join(source, file));
  const git = execa({ cwd: source });
  await git`git init --quiet`;
  await git`git add --all`;
  await git`git -c user.name=test -c user.email=test@localhost -c commit.gpgsign=false commit --quiet --message=copy`;
});

afterAll(() => rmSync(scratch, { recursive: true, force: true }));

const origins = {
  async 'npm pack'() {
    symlinkSync(resolve('node_modules'), join(source, 'node_modules'));
    await execa({ cwd: source })`npm pack --pack-destination ${scratch}`;
    return join(scratch, `tailcar-${version}.tgz`);
  },
  'a git URL': async () => `git+file://${source}`,
};

describe.each(Object.keys(origins))('installed from %s', (origin) => {
  const home = mkdtempSync(join(scratch, 'home-'));
  const bin = join(home, 'node_modules/.bin/tailcar');

  beforeAll(async () => {
    writeFileSync(join(home, 'package.json'), '{"private": true}');
    await execa({ cwd: home })`npm install --prefer-offline --no-audit --no-fund ${await origins[origin]()}`;
  });

  test('the command is executable and knows its version', async () => {
    expect((await execa(bin, ['--version'], { cwd: home })).stdout).toBe(version);
  });

  test('it is there under the name of a kubectl plugin', async () => {
    const { stdout } = await execa(join(home, 'node_modules/.bin/kubectl-tailcar'), ['help', 'status'], { cwd: home });
    expect(stdout).toMatch(/^Usage: kubectl tailcar status .*\n {2}kubectl tailcar status -n shop$/ms);
  });

  describe.each(['node20', 'node24'] as const)('on %s', (runtime) => {
    test('tailcar demo shows the patch and the events', async () => {
      const { stdout } = await execa(await ensureNode(runtime), [bin, 'demo', '--verbose'], { cwd: home });
      expect(stdout).toContain('/spec/initContainers');
      expect(stdout).toMatch(/"podname": ?"tomcat/);
    });

    test('tailcar run ships a file and exits 0 on SIGTERM', async () => {
      const cwd = join(home, runtime);
      mkdirSync(cwd);
      writeFileSync(join(cwd, 'app.log'), 'one\ntwo\n');
      const sources = [{ type: 'file', name: 'app', paths: [join(cwd, '*.log')] }];
      const pipelines = [{ name: 'test', sources, sink: { type: 'dev', printEvents: true } }];
      writeFileSync(join(cwd, 'pipelines.yml'), JSON.stringify({ pipelines }));

      const node = await ensureNode(runtime);
      const child = execa({
        cwd,
        forceKillAfterDelay: false,
      })`${node} ${bin} run --config pipelines.yml --data-dir data`;
      let printed = '';
      child.stdout.on('data', (chunk) => (printed += chunk));
      await expect
        .poll(() => printed)
        .toBe('{"body":"one"}\n{"body":"two"}\n')
        .finally(() => child.kill());
      expect((await child).exitCode).toBe(0);
    });
  });
});
