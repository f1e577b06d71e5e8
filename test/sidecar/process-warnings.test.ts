import { spawn } from 'node:child_process';
import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { expect, onTestFinished, test } from 'vitest';
import { temporaryDirectory } from './stdout/rig.ts';

/** One warning as the program sets its handler of SIGTERM, before it has a logger, and one of Node's own on SIGTERM. */
const provoke = `
process.on('newListener', function early(event) {
  if (event !== 'SIGTERM') return;
  process.off('newListener', early);
  process.on('SIGTERM', () => setTimeout(() => {}, 2 ** 31).unref());
  process.on('newListener', (next) => next === 'warning' && process.emitWarning('early', { code: 'E1' }));
});`;

test.each(['the sidecar', 'tailcar run'])("%s logs Node's warnings as JSON", async (program) => {
  const home = temporaryDirectory(onTestFinished);
  const [preload, config, state] = ['provoke.cjs', 'pipelines.yaml', 'state'].map((name) => join(home, name));
  const sources = [{ type: 'file', name: 'app', paths: [`${home}/*.log`] }];
  writeFileSync(preload, provoke);
  writeFileSync(config, JSON.stringify({ pipelines: [{ name: 'app', sources, sink: { type: 'dev' } }] }));
  mkdirSync(state);
  const args =
    program === 'the sidecar'
      ? ['dist/sidecar/main.js']
      : ['dist/cli/main.js', 'run', '--config', config, '--data-dir', state];
  const env = { TAILCAR_HOME: home, TAILCAR_SHUTDOWN_SECONDS: '1' };
  const child = spawn(process.execPath, ['--require', preload, ...args], { env, stdio: ['ignore', 'ignore', 'pipe'] });
  onTestFinished(() => void child.kill('SIGKILL'));
  const stderr = text(child.stderr.once('readable', () => child.kill('SIGTERM')));

  const lines = (await stderr)
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line));
  expect(lines.filter(({ warning }) => warning)).toMatchObject([
    { level: 'warn', warning: 'Warning', code: 'E1', msg: 'Node warns: early' },
    { level: 'warn', warning: 'TimeoutOverflowWarning' },
  ]);
});
