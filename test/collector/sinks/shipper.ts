// The built `tailcar run`, copied away from node_modules as it is in an image, with one pipeline for each sink.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { appendFileSync, cpSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';
import type { SinkReport } from '../../../src/cluster/report.ts';
import type { Backend } from '../../cluster/backends/backend.ts';
import { waitFor } from '../../cluster/wait.ts';
import { folder } from './support.ts';

export interface ShipperPipeline {
  sink: object;
  interceptors?: object[];
}

/** All pipelines read one file, and each puts its name in `fields.via`. */
export async function startShipper(
  pipelines: Record<string, ShipperPipeline>,
  { node = process.execPath, env = {} } = {},
) {
  const directory = folder();
  const file = join(directory, 'app.log');
  const config = Object.entries(pipelines).map(([name, pipeline]) => ({
    name,
    sources: [{ type: 'file', name: 'app', paths: [file], fields: { via: name } }],
    queue: { batchAggTimeout: '100ms' },
    ...pipeline,
  }));
  cpSync('dist/cli', join(directory, 'cli'), { recursive: true });
  writeFileSync(join(directory, 'package.json'), '{"type":"module"}');
  writeFileSync(join(directory, 'pipelines.yml'), JSON.stringify({ pipelines: config }));
  writeFileSync(file, '');
  const args = ['cli/main.js', 'run', '--config', 'pipelines.yml', '--data-dir', 'data', '--metrics-port', '0'];
  const child = spawn(node, args, { cwd: directory, env: { ...process.env, NODE_PATH: '', ...env } });
  const closed = once(child, 'close');
  const output = { stdout: '', stderr: '' };
  for (const name of ['stdout', 'stderr'] as const) {
    child[name].setEncoding('utf8').on('data', (text) => {
      output[name] += text;
    });
  }
  onTestFinished(async ({ task }) => {
    child.kill('SIGKILL');
    await closed;
    if (task.result?.state === 'fail') console.error(output.stderr.slice(-6000));
  });

  const port = await waitFor('the status port', () => /"port":(\d+)/.exec(output.stderr)?.[1], { interval: 50 });
  const lines: string[] = [];
  const write = (more: string[]): void => {
    lines.push(...more);
    appendFileSync(file, more.map((line) => `${line}\n`).join(''));
  };
  const reports = async (): Promise<SinkReport[]> => {
    const status = await (await fetch(`http://127.0.0.1:${port}/status`)).json();
    return status.pipelines.map(({ name, error, sinks }) => {
      if (error) throw new Error(`${name}: ${error}`);
      return sinks[0];
    });
  };
  /** Resolves with each pipeline's report once all pass the check. */
  const until = (what: string, check: (report: SinkReport) => boolean): Promise<SinkReport[]> =>
    waitFor(
      what,
      async () => {
        const all = await reports();
        return all.length === config.length && all.every(check) && all;
      },
      { interval: 100 },
    );
  const settled = (): Promise<SinkReport[]> =>
    until('every line to be sent or dropped', ({ eventsSent, eventsDropped }) => {
      return Object.values(eventsDropped).reduce((sum, count) => sum + count, eventsSent) >= lines.length;
    });

  return {
    lines,
    output,
    write,
    until,
    settled,
    /** Writes numbered lines from before the server stops until after it is back, and waits for them all. */
    async writeThroughRestart(server: Pick<Backend, 'start' | 'stop'>): Promise<SinkReport[]> {
      const next = () => write(Array.from({ length: 10 }, (_, at) => `line ${lines.length + at} "é"`));
      const writer = setInterval(next, 50);
      try {
        await until('the first lines', ({ eventsSent }) => eventsSent > 0);
        await server.stop();
        await until('the outage to be noticed', ({ failing }) => failing);
        await server.start();
        next();
      } finally {
        clearInterval(writer);
      }
      return settled();
    },
    async stop(): Promise<number> {
      child.kill('SIGTERM');
      return (await closed)[0];
    },
  };
}
