// What many files cost: memory, and the CPU while one is added each second.
import { mkdtempSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { sidecarCgroup } from '../support/cgroup.ts';
import { withShipper } from '../support/measure.ts';
import { cpuSeconds } from '../support/process-stats.ts';
import { mebibytes, type Row } from '../support/report.ts';
import { sidecar } from '../support/tailcar.ts';
import type { Bench } from './throughput.ts';

const settleMs = 15_000;
/** Three runs are long enough to include a listing of 20,000 files, and a save of all their offsets. */
const secondsPerRun = 70;

async function measure(bench: Bench, count: number): Promise<Row> {
  const directory = mkdtempSync(join(bench.directory, 'many-'));
  const write = (number: number): void => writeFileSync(join(directory, `job-${number}.log`), `job ${number} done\n`);
  for (let number = 0; number < count; number++) write(number);
  const added = secondsPerRun * Math.min(bench.runs, 3);
  const cgroup = sidecarCgroup(String(count));
  const shipper = cgroup?.confine(sidecar(bench.node)) ?? sidecar(bench.node);
  const result = await withShipper(shipper, directory, async ({ pid, endpoint, until, peakMiB }) => {
    await until(() => endpoint.count >= count);
    await sleep(settleMs);
    const [cpu, time] = [cpuSeconds(pid), performance.now()];
    for (let number = count; number < count + added; number++) {
      write(number);
      await sleep(1000);
    }
    const percent = ((cpuSeconds(pid) - cpu) * 1e5) / (performance.now() - time);
    await until(() => endpoint.count >= count + added);
    return `${percent.toFixed(2)}% of a core, peak ${mebibytes(peakMiB())}`;
  }).finally(() => cgroup?.remove());
  const limit = cgroup ? 'in 128Mi' : 'with no memory limit';
  return { measure: `${count.toLocaleString('en')} files ${limit}, and a new one each second for ${added} s`, result };
}

export async function* manyFiles(bench: Bench): AsyncGenerator<Row> {
  yield* await Promise.all([1000, 20_000].map((count) => measure(bench, count)));
}
