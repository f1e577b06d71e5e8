// The built `tailcar run` as a process, for tests that kill it or run several.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { onTestFinished } from 'vitest';
import type { SinkReport } from '../../../src/cluster/report.ts';
import { waitFor } from '../../cluster/wait.ts';

function folder(): string {
  const path = mkdtempSync(join(tmpdir(), 'tailcar-run-'));
  onTestFinished(() => rmSync(path, { recursive: true, force: true }));
  return path;
}

export async function startRun(pipeline: object, { node = process.execPath, env = {}, dataDir = folder() } = {}) {
  const config = join(folder(), 'pipelines.yml');
  writeFileSync(
    config,
    JSON.stringify({ pipelines: [{ name: 'test', queue: { batchAggTimeout: '50ms' }, ...pipeline }] }),
  );
  const args = [resolve('dist/cli/main.js'), 'run', '--config', config, '--data-dir', dataDir, '--metrics-port', '0'];
  const child = spawn(node, args, { env: { ...process.env, ...env }, stdio: ['ignore', 'ignore', 'pipe'] });
  const closed = once(child, 'close');
  let log = '';
  child.stderr.setEncoding('utf8').on('data', (text) => {
    log += text;
  });
  const kill = async (signal: NodeJS.Signals): Promise<number> => {
    child.kill(signal);
    return (await closed)[0];
  };
  onTestFinished(async ({ task }) => {
    await kill('SIGKILL');
    if (task.result?.state === 'fail') console.error(log.slice(-4000));
  });
  const portOf = () => /"port":(\d+)/.exec(log)?.[1];
  await waitFor('the status port', () => portOf() ?? child.exitCode !== null, { interval: 50 });
  if (!portOf()) throw new Error(log);
  const get = (path: string) => fetch(`http://127.0.0.1:${portOf()}${path}`);
  return {
    kill,
    signal: (signal: NodeJS.Signals) => child.kill(signal),
    log: () => log,
    lane: async (): Promise<SinkReport | undefined> => (await (await get('/status')).json()).pipelines[0]?.sinks[0],
    metrics: async () => (await get('/metrics')).text(),
  };
}
