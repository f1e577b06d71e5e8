// What a piece of work has cost, leaving out what is not its doing.
import { constants, type PerformanceEntry, PerformanceObserver } from 'node:perf_hooks';
import { isRecord } from '../src/objects.ts';

/** Node 20 knows only the whole process's. */
const { threadCpuUsage = process.cpuUsage } = process as { threadCpuUsage?: typeof process.cpuUsage };

/** It stands still while a busy node holds the thread back. */
export function threadCpuMs(): number {
  const { user, system } = threadCpuUsage();
  return (user + system) / 1000;
}

let collections: PerformanceEntry[] = [];
const observer = new PerformanceObserver((list) => remember(list.getEntries()));
observer.observe({ type: 'gc' });

function remember(entries: PerformanceEntry[]): void {
  const isFull = (entry: PerformanceEntry): boolean =>
    'detail' in entry && isRecord(entry.detail) && entry.detail.kind === constants.NODE_PERFORMANCE_GC_MAJOR;
  collections = [...collections, ...entries.filter(isFull)].slice(-8);
}

/** Time in full collections, which clear everybody's garbage. Node tells of each by the next turn of the event loop. */
export function collectingMs(fromMs: number, toMs: number): number {
  remember(observer.takeRecords());
  const within = collections.filter(({ startTime }) => startTime >= fromMs && startTime <= toMs);
  return within.reduce((sum, { duration }) => sum + duration, 0);
}
