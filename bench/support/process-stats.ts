import type { ChildProcess } from 'node:child_process';
import { readdirSync, readFileSync } from 'node:fs';

/** User and system time of all threads since the process started, to the nanosecond. */
export function cpuSeconds(pid: number): number {
  const threads = readdirSync(`/proc/${pid}/task`);
  const live = threads.reduce(
    (sum, tid) => sum + Number.parseInt(readFileSync(`/proc/${pid}/task/${tid}/schedstat`, 'utf8'), 10),
    0,
  );
  // Threads that have ended show only in the coarser total.
  const [user, system] = readFileSync(`/proc/${pid}/stat`, 'utf8').split(') ')[1]?.split(' ').slice(11, 13) ?? [];
  return Math.max(live / 1e9, (Number(user) + Number(system)) / 100);
}

function statusMiB(pid: number, field: string): number {
  return Number(new RegExp(`${field}:\\s+(\\d+)`).exec(readFileSync(`/proc/${pid}/status`, 'utf8'))?.[1] ?? 0) / 1024;
}

/** RssAnon: what one more Pod costs, as the pages of Node itself are shared. */
export const privateMiB = (pid: number): number => statusMiB(pid, 'RssAnon');

/** The kernel keeps no peak of RssAnon, so it is sampled until the child exits. */
export function watchPrivatePeak(child: ChildProcess): () => number {
  let peak = 0;
  const sampling = setInterval(() => (peak = Math.max(peak, privateMiB(child.pid ?? 0))), 10);
  child.once('exit', () => clearInterval(sampling));
  return () => peak;
}

export const peakResidentMiB = (pid: number): number => statusMiB(pid, 'VmHWM');

export function quantile(values: readonly number[], share: number): number {
  return values.toSorted((a, b) => a - b)[Math.ceil(share * values.length) - 1] ?? Number.NaN;
}

export const median = (values: readonly number[]): number => quantile(values, 0.5);
