// What a sidecar costs when it has little to do, and how soon a line arrives.
import { appendFileSync, mkdtempSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { type Shipper, withShipper } from '../support/measure.ts';
import { cpuSeconds, median, privateMiB, quantile } from '../support/process-stats.ts';
import { mebibytes, type Row } from '../support/report.ts';
import { writeSample } from '../support/samples.ts';
import { sidecar, tailcarRun } from '../support/tailcar.ts';
import { type Bench, sampleOf } from './throughput.ts';

const settleMs = 20_000;
const windowMs = 30_000;

/** Ships one line from each of 100 files, waits, then watches while `work` runs. */
function watch(
  bench: Bench,
  shipper: Shipper,
  work: (file: string) => Promise<unknown>,
): Promise<{ percent: number; memory: number }> {
  const { directory, events } = writeSample(mkdtempSync(join(bench.directory, 'quiet-')), 'plain', 100, 100);
  return withShipper(shipper, directory, async ({ pid, endpoint, until }) => {
    await until(() => endpoint.count >= events);
    await sleep(settleMs);
    const [cpu, time] = [cpuSeconds(pid), performance.now()];
    await work(join(directory, '0.log'));
    return { percent: ((cpuSeconds(pid) - cpu) * 1e5) / (performance.now() - time), memory: privateMiB(pid) };
  });
}

async function writeEach(file: string, everyMs: number, forMs: number): Promise<void> {
  for (const end = performance.now() + forMs; performance.now() < end; await sleep(everyMs)) {
    appendFileSync(file, `written at ${performance.now()} ${'x'.repeat(190)}\n`);
  }
}

export async function* idle(bench: Bench): AsyncGenerator<Row> {
  const rest = (): Promise<void> => sleep(windowMs);
  const [pod, host, steady] = await Promise.all([
    watch(bench, sidecar(bench.node), rest),
    watch(bench, tailcarRun(bench.node), rest),
    watch(bench, sidecar(bench.node), (file) => writeEach(file, 10, windowMs)),
  ]);
  const cpu = (percent: number): string => `${percent.toFixed(2)}% of a core`;
  yield { measure: 'Idle CPU, 100 files', result: cpu(pod.percent), target: 'under 0.2%', isMet: pod.percent < 0.2 };
  yield { measure: 'Idle memory', result: mebibytes(pod.memory), target: '25 MiB', isMet: pod.memory <= 25 };
  yield { measure: 'Idle, `tailcar run`', result: `${cpu(host.percent)}, ${mebibytes(host.memory)}` };
  yield {
    measure: '100 lines a second, written one by one',
    result: `${cpu(steady.percent)}, ${mebibytes(steady.memory)}`,
  };
}

export async function* outage(bench: Bench): AsyncGenerator<Row> {
  const { directory, events } = sampleOf(bench, 'plain');
  const peak = await withShipper(sidecar(bench.node), directory, async ({ endpoint, until, peakMiB }) => {
    await until(() => endpoint.count >= events / 2);
    endpoint.isDown = true;
    await sleep(settleMs);
    return peakMiB();
  });
  yield { measure: 'Memory in an outage', result: mebibytes(peak), target: '64 MiB', isMet: peak <= 64 };
}

export async function* latency(bench: Bench): AsyncGenerator<Row> {
  const starts: number[] = [];
  for (const batchAggTimeout of ['1s', '10ms']) {
    const { directory } = writeSample(mkdtempSync(join(bench.directory, 'latency-')), 'plain', 1);
    const shipper = sidecar(bench.node, { queue: { batchAggTimeout } });
    const delays: number[] = [];
    await withShipper(shipper, directory, async ({ endpoint, until }) => {
      await until(() => endpoint.count > 0);
      endpoint.onData = (chunk) => {
        for (const [, at] of chunk.toString().matchAll(/written at ([\d.]+) /g))
          delays.push(performance.now() - Number(at));
      };
      await writeEach(join(directory, '0.log'), 37, 10_000);
    });
    const result = `median ${Math.round(median(delays))} ms, p99 ${Math.round(quantile(delays, 0.99))} ms`;
    yield { measure: `Write to sink, \`batchAggTimeout: ${batchAggTimeout}\``, result };
  }
  while (starts.length < bench.runs) {
    const shipper = sidecar(bench.node, { queue: { batchAggTimeout: '1ms' } });
    await withShipper(shipper, sampleOf(bench, 'plain', 1).directory, async ({ endpoint, until, startedAt }) => {
      await until(() => endpoint.count > 0);
      starts.push(performance.now() - startedAt);
    });
  }
  yield { measure: 'Process start to first line, less the batch wait', result: `${Math.round(median(starts))} ms` };
}
