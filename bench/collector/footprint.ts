// What a sidecar costs when it has little to do, and how soon a line arrives.
import { appendFileSync, mkdtempSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { fluentBit } from '../baselines/fluent-bit.ts';
import { vlagent } from '../baselines/vlagent.ts';
import { type Shipper, withShipper } from '../support/measure.ts';
import { cpuSeconds, median, privateMiB, quantile } from '../support/process-stats.ts';
import { mebibytes, type Row } from '../support/report.ts';
import { writeSample } from '../support/samples.ts';
import { sidecar } from '../support/tailcar.ts';
import { type Bench, sampleOf } from './throughput.ts';

const settleMs = 20_000;
const windowMs = 30_000;

/** Ships one line from each file, waits, then watches while `work` runs. */
function watch(
  bench: Bench,
  shipper: Shipper,
  files: number,
  work: (file: string) => Promise<unknown>,
): Promise<{ percent: number; memory: number }> {
  const { directory, events } = writeSample(mkdtempSync(join(bench.directory, 'quiet-')), 'plain', files, files);
  return withShipper(shipper, directory, async ({ pid, count, until }) => {
    await until(async () => (await count()) >= events);
    await sleep(settleMs);
    const [cpu, time] = [cpuSeconds(pid), performance.now()];
    await work(join(directory, '0.log'));
    return { percent: ((cpuSeconds(pid) - cpu) * 1e5) / (performance.now() - time), memory: privateMiB(pid) };
  });
}

async function writeEach(file: string, everyMs: number, forMs: number): Promise<void> {
  const start = performance.now();
  for (let due = start; due < start + forMs; due += everyMs) {
    await sleep(Math.max(0, due - performance.now()));
    appendFileSync(file, `written at ${performance.now()} ${'x'.repeat(190)}\n`);
  }
}

export async function* idle(bench: Bench): AsyncGenerator<Row> {
  const rest = (): Promise<void> => sleep(windowMs);
  const trickle = (file: string): Promise<void> => writeEach(file, 10, windowMs);
  const shippers = new Map([['tailcar', sidecar(bench.node)]]);
  if (bench.baselines.has('fluent-bit')) shippers.set('Fluent Bit', fluentBit());
  if (bench.baselines.has('vlagent')) shippers.set('vlagent', vlagent);
  const cases = [
    ['Idle, 100 files', 100, rest],
    ['100 lines a second, written one by one', 1, trickle],
  ] as const;
  yield* await Promise.all(
    cases.flatMap(([name, files, work]) =>
      [...shippers].map(async ([label, shipper]): Promise<Row> => {
        const { percent, memory } = await watch(bench, shipper, files, work);
        return { measure: `${name}: ${label}`, result: `${percent.toFixed(2)}% of a core, ${mebibytes(memory)}` };
      }),
    ),
  );
}

export async function* outage(bench: Bench): AsyncGenerator<Row> {
  const { directory, events } = sampleOf(bench, 'plain');
  const peak = await withShipper(sidecar(bench.node), directory, async ({ endpoint, until, peakMiB }) => {
    await until(() => endpoint.count >= events / 2);
    endpoint.isDown = true;
    await sleep(settleMs);
    return peakMiB();
  });
  yield { measure: 'Memory in an outage', result: mebibytes(peak) };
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
