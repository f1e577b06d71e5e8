// A collector on real files in a fresh directory, shipping to a recording `_bulk` endpoint.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import * as fs from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join, resolve } from 'node:path';
import { pino } from 'pino';
import { test as base, expect } from 'vitest';
import { Collector } from '../../src/collector/collector.ts';
import type { WirePipeline } from '../../src/language/wire-pipeline.ts';
import { startBulkServer } from '../support/bulk-server.ts';

export interface Setup {
  paths?: string[];
  source?: object;
  sink?: object;
  interceptors?: object[];
  queue?: object;
  input?: object;
}

export const numbered = (from: number, to: number, prefix = 'line'): string[] =>
  Array.from({ length: to - from + 1 }, (_, index) => `${prefix} ${from + index}`);

export const text = (lines: string[]): string => lines.map((line) => `${line}\n`).join('');

export async function createRig() {
  const home = fs.realpathSync(fs.mkdtempSync(join(tmpdir(), 'tailcar-')));
  const root = join(home, 'root');
  const logs = join(root, 'logs');
  fs.mkdirSync(logs, { recursive: true });
  const bulk = await startBulkServer();
  const messages: { level: number; msg: string; [key: string]: unknown }[] = [];
  const log = pino({ level: 'debug' }, { write: (line) => messages.push(JSON.parse(line)) });
  const cleanups: (() => unknown)[] = [];
  const sinkOptions = (setup: Setup) => ({ type: 'elasticsearch', hosts: [bulk.url], index: 'logs', ...setup.sink });

  const rig = {
    home,
    root,
    logs,
    bulk,
    messages,
    dataDir: join(home, 'data'),
    collector: undefined as Collector,
    path: (name: string) => join(logs, name),
    write(name: string, content: string | Buffer | string[]) {
      fs.mkdirSync(dirname(rig.path(name)), { recursive: true });
      fs.appendFileSync(rig.path(name), Array.isArray(content) ? text(content) : content);
    },
    rename: (from: string, to: string) => fs.renameSync(rig.path(from), rig.path(to)),
    remove: (name: string) => fs.rmSync(rig.path(name)),
    copyTruncate(name: string, copy: string) {
      fs.copyFileSync(rig.path(name), rig.path(copy));
      fs.truncateSync(rig.path(name));
    },
    pipeline(setup: Setup = {}): WirePipeline {
      const paths = setup.paths ?? ['/logs/*.log'];
      const input = { kind: 'files', paths, root, durable: [], ...setup.input };
      const options = { type: 'file', name: 'app', paths, inactiveTimeout: '200ms', ...setup.source };
      return {
        id: 'shop',
        name: 'shop',
        sources: [{ name: 'pod-app', container: 'app', inputs: [input], options }],
        interceptors: setup.interceptors ?? [{ type: 'maxbytes' }],
        queue: { batchAggTimeout: '5ms', ...setup.queue },
        sinks: [{ name: 'main', options: sinkOptions(setup) }],
      } as WirePipeline;
    },
    async start(setup: Setup | WirePipeline[] = {}, options = {}) {
      // File times lag the clock by up to a tick, so the start is kept clear of what comes before and after it.
      await pause(12);
      const startedAt = Date.now();
      await pause(12);
      rig.collector = new Collector({
        dataDir: rig.dataDir,
        log,
        nodeName: 'node',
        trusted: true,
        startedAt,
        ...options,
      });
      await rig.edit(setup);
      expect(rig.collector.report().pipelines.map(({ error }) => error)).not.toContainEqual(expect.any(String));
    },
    edit: (setup: Setup | WirePipeline[]) => rig.collector.apply(Array.isArray(setup) ? setup : [rig.pipeline(setup)]),
    /** Drains, as on SIGTERM. What has arrived by then is all that will. */
    async stop(timeoutMs = 60_000) {
      await rig.collector.drain(timeoutMs);
      return bulk.bodies();
    },
    lane: () => rig.collector.report().pipelines[0].sinks[0],
    arrived: (count: number) => expect.poll(() => bulk.documents.length).toBeGreaterThanOrEqual(count),
    acknowledged: (count: number) => expect.poll(() => rig.lane().eventsSent).toBeGreaterThanOrEqual(count),
    /** Makes the sink answer 503, and waits until the collector has met that and can read no further. */
    async block(name: string, lines: string[]) {
      bulk.fault = () => ({ status: 503 });
      rig.write(name, lines);
      await expect.poll(() => rig.lane().failing).toBe(true);
    },
    unblock() {
      bulk.fault = undefined;
    },
    offsetsPath: join(home, 'data/pipelines/shop/0/offsets.json'),
    savedOffsets: () => (fs.existsSync(rig.offsetsPath) ? fs.readFileSync(rig.offsetsPath, 'utf8') : ''),
    logged: (pattern: RegExp) => messages.filter(({ msg }) => pattern.test(msg)),
    /** The built `tailcar run`, as a process. */
    spawn(setup: Setup = {}, args: string[] = [], { main = resolve('dist/cli/main.js'), ...spawnOptions } = {}) {
      const source = { type: 'file', name: 'app', paths: [`${logs}/*.log`], ...setup.source };
      const queue = { batchAggTimeout: '5ms', ...setup.queue };
      const pipelines = [
        { name: 'shop', sources: [source], interceptors: setup.interceptors, queue, sink: sinkOptions(setup) },
      ];
      fs.writeFileSync(join(home, 'pipelines.yml'), JSON.stringify({ pipelines }));
      const command = ['run', '--config', join(home, 'pipelines.yml'), '--data-dir', rig.dataDir, ...args];
      const child = spawn(process.execPath, [main, ...command], spawnOptions);
      const exited = once(child, 'close');
      const running = {
        child,
        stderr: '',
        started: () => expect.poll(() => running.stderr).toContain('pipeline started'),
        async kill(signal: NodeJS.Signals) {
          child.kill(signal);
          return (await exited)[0];
        },
      };
      child.stderr.on('data', (data) => {
        running.stderr += data;
      });
      cleanups.push(() => running.kill('SIGKILL'));
      return running;
    },
    async close() {
      for (const cleanup of cleanups) await cleanup();
      await rig.collector?.drain(0);
      await bulk.close();
      fs.rmSync(home, { recursive: true, force: true });
    },
  };
  return rig;
}

export type Rig = Awaited<ReturnType<typeof createRig>>;

export const pause = (ms: number) => new Promise((done) => setTimeout(done, ms));

export const test = base.extend<{ rig: Rig }>({
  // biome-ignore lint/correctness/noEmptyPattern: vitest reads a fixture's needs from this pattern
  async rig({}, use) {
    const rig = await createRig();
    await use(rig);
    await rig.close();
  },
});
