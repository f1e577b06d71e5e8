import { spawnSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import type { Shipper } from '../support/measure.ts';
import { partsOf, type Setup } from '../support/tailcar.ts';

export const hasLoggie = (): boolean => spawnSync('loggie', ['-h']).error === undefined;

/** Loggie with its own defaults, and the pipeline that `tailcarRun` makes of the same setup. */
export function loggie(setup: Setup = {}): Shipper {
  return (job) => {
    const [system, pipelines] = [join(job.scratch, 'loggie.yml'), join(job.scratch, 'loggie-pipelines.yml')];
    const { source, sink } = partsOf(job, setup);
    const pipeline = { name: 'bench', sources: [source], interceptors: setup.interceptors, queue: setup.queue, sink };
    writeFileSync(system, JSON.stringify({ loggie: { db: { file: join(job.scratch, 'loggie.db') } } }));
    writeFileSync(pipelines, JSON.stringify({ pipelines: [pipeline] }));
    return { command: ['loggie', `-config.system=${system}`, `-config.pipeline=${pipelines}`, '-log.level=warn'] };
  };
}
