// usage: npm run bench -- [GROUP]... [--runs N] [--alone]
import { execFileSync } from 'node:child_process';
import { mkdtempSync, rmSync } from 'node:fs';
import { cpus, tmpdir } from 'node:os';
import { join } from 'node:path';
import { parseArgs } from 'node:util';
import { ensureNode } from '../test/cluster/tools/ensure.ts';
import { agentQuiet, agentThroughput } from './agent/rows.ts';
import { grpc } from './aggregator/grpc.ts';
import { kafka } from './aggregator/kafka.ts';
import { manySenders } from './aggregator/senders.ts';
import { versionOf } from './baselines/installed.ts';
import { idle, latency, outage } from './collector/footprint.ts';
import { manyFiles } from './collector/many-files.ts';
import { memoryLimit } from './collector/memory-limit.ts';
import { otherSinks } from './collector/sinks.ts';
import { type Bench, otherMixes, scaling, versus } from './collector/throughput.ts';
import { compared } from './collector/workloads.ts';
import { type Row, tableHead, tableRow } from './support/report.ts';
import { agents } from './webhook/agents.ts';
import { tenants, webhook } from './webhook/rows.ts';

const groups: Record<string, (bench: Bench) => AsyncGenerator<Row>> = {
  ...Object.fromEntries((Object.keys(compared) as (keyof typeof compared)[]).map((key) => [key, versus(key)])),
  mixes: otherMixes,
  scaling,
  idle,
  outage,
  limit: memoryLimit,
  'many-files': manyFiles,
  latency,
  sinks: otherSinks,
  agent: agentThroughput,
  'agent-quiet': agentQuiet,
  grpc,
  senders: manySenders,
  kafka,
  webhook,
  tenants,
  agents,
};

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: { runs: { type: 'string', default: '3' }, alone: { type: 'boolean', default: false } },
});
const unknown = positionals.find((name) => !Object.hasOwn(groups, name));
if (unknown) throw new Error(`there is no group "${unknown}"; there are: ${Object.keys(groups).join(', ')}`);

const node = process.env.BENCH_NODE ?? (await ensureNode('node24'));
const nodeVersion = execFileSync(node, ['--version'], { encoding: 'utf8' }).trim();
console.log(`${cpus().length} × ${cpus()[0]?.model}, Node ${nodeVersion}; medians of ${values.runs}`);
const baselines = new Set(
  (['fluent-bit', 'vlagent'] as const).filter((program) => {
    const version = values.alone ? undefined : versionOf(program);
    console.log(version ?? `${program} is left out: ${values.alone ? '--alone was given' : 'it is not on the PATH'}`);
    return version !== undefined;
  }),
);
console.log(`\n${tableHead}`);

// Each collector gets core 0. This process, which is also the backend, keeps to core 1.
execFileSync('taskset', ['--all-tasks', '--pid', '--cpu-list', '1', String(process.pid)]);
const directory = mkdtempSync(join(tmpdir(), 'tailcar-samples-'));
try {
  for (const [name, group] of Object.entries(groups)) {
    if (positionals.length > 0 && !positionals.includes(name)) continue;
    for await (const row of group({ node, directory, runs: Number(values.runs), baselines }))
      console.log(tableRow(row));
  }
} finally {
  rmSync(directory, { recursive: true, force: true });
}
