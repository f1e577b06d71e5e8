import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { type CountingEndpoint, startCountingEndpoint } from './counting-endpoint.ts';
import { cpuSeconds, watchPrivatePeak } from './process-stats.ts';
import type { Sample } from './samples.ts';

export interface Job {
  /** Holds the `*.log` files to ship. */
  directory: string;
  /** Of the counting endpoint. */
  port: number;
  scratch: string;
}

export interface Launch {
  command: string[];
  env?: Record<string, string>;
  /** How many events it has sent, where the endpoint cannot tell. */
  count?(): Promise<number>;
  /** By how many events it may miss the count. tailcar must hit it. */
  slack?: number;
  close?(): void;
}

export type Shipper = (job: Job) => Launch | Promise<Launch>;

export interface Running {
  pid: number;
  endpoint: CountingEndpoint;
  startedAt: number;
  slack: number;
  /** How many events have arrived. */
  count(): Promise<number>;
  /** The most private memory seen so far. */
  peakMiB(): number;
  /** Rejects if the shipper exits first, or takes more than five minutes. */
  until(isDone: () => boolean | Promise<boolean>): Promise<void>;
}

/** Runs a shipper pinned to core 0 for as long as `observe` takes. */
export async function withShipper<T>(
  shipper: Shipper,
  directory: string,
  observe: (running: Running) => Promise<T>,
): Promise<T> {
  const scratch = mkdtempSync(join(tmpdir(), 'tailcar-bench-'));
  const endpoint = await startCountingEndpoint();
  const {
    command,
    env,
    close,
    slack = 0,
    count = async () => endpoint.count,
  } = await shipper({ directory, port: endpoint.port, scratch });
  const startedAt = performance.now();
  const child = spawn('taskset', ['--cpu-list', '0', ...command], { env: { PATH: process.env.PATH, ...env } });
  const exited = once(child, 'close');
  const pid = child.pid ?? 0;
  let output = '';
  for (const stream of [child.stdout, child.stderr])
    stream.on('data', (data) => (output = (output + data).slice(-4000)));
  const peakMiB = watchPrivatePeak(child);
  const until: Running['until'] = async (isDone) => {
    while (!(await isDone())) {
      const hasFailed = child.exitCode !== null || child.signalCode || performance.now() - startedAt > 300_000;
      if (hasFailed) throw new Error(`${command.join(' ')} stopped at ${endpoint.count} events:\n${output}`);
      await sleep(5);
    }
  };
  try {
    return await observe({ pid, endpoint, startedAt, slack, count, peakMiB, until });
  } finally {
    // A profile is written only on a clean exit.
    child.kill(process.env.BENCH_NODE_OPTIONS ? 'SIGTERM' : 'SIGKILL');
    await exited;
    close?.();
    endpoint.close();
    rmSync(scratch, { recursive: true, force: true });
  }
}

export interface Throughput {
  eventsPerCpuSecond: number;
  peakMiB: number;
  /** The first hundred that arrived. */
  documents: string[];
  /** The same for each of the first few requests. */
  openings: string[][];
}

/**
 * CPU is counted from the start of the process until the last event is counted, start-up included. The rate is of
 * records read, of which the share `passes` must arrive.
 */
export function measureThroughput(shipper: Shipper, { directory, events }: Sample, passes = 1): Promise<Throughput> {
  const expected = Math.round(events * passes);
  return withShipper(shipper, directory, async ({ pid, endpoint, slack, count, peakMiB, until }) => {
    await until(async () => (await count()) >= expected - slack);
    const seconds = cpuSeconds(pid);
    await sleep(200);
    const arrived = await count();
    if (Math.abs(arrived - expected) > slack) throw new Error(`${arrived} events arrived in place of ${expected}`);
    const openings = endpoint.firstBodies.map((body) =>
      Buffer.concat(body)
        .toString()
        .split('\n', 200)
        .filter((_, index) => index % 2 === 1),
    );
    return {
      eventsPerCpuSecond: events / seconds,
      peakMiB: peakMiB(),
      documents: openings[0] ?? [],
      openings,
    };
  });
}
