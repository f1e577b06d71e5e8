// usage: npm run bench -- [GROUP]... [--runs N] [--alone]
import { execFileSync } from 'node:child_process';
import { mkdtempSync, rmSync } from 'node:fs';
import { cpus, tmpdir } from 'node:os';
import { join } from 'node:path';
import { parseArgs } from 'node:util';
import { ensureNode } from '../test/cluster/tools/ensure.ts';
import { rsyslogVersion } from './baselines/shippers.ts';
import { idle, latency, outage } from './collector/footprint.ts';
import { otherSinks } from './collector/sinks.ts';
import { type Bench, generalPath, jsonLines, plainLines, regexLines, scaling } from './collector/throughput.ts';
import { type Row, tableHead, tableRow } from './support/report.ts';
import { webhook } from './webhook/targets.ts';

const groups: Record<string, (bench: Bench) => AsyncGenerator<Row>> = {
  plain: plainLines,
  json: jsonLines,
  regex: regexLines,
  general: generalPath,
  scaling,
  idle,
  outage,
  latency,
  sinks: otherSinks,
  webhook,
};

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: { runs: { type: 'string', default: '3' }, alone: { type: 'boolean', default: false } },
});
const unknown = positionals.find((name) => !Object.hasOwn(groups, name));
if (unknown) throw new Error(`there is no group "${unknown}"; there are: ${Object.keys(groups).join(', ')}`);

const node = process.env.BENCH_NODE ?? (await ensureNode('node24'));
const nodeVersion = execFileSync(node, ['--version'], { encoding: 'utf8' }).trim();
const baseline = values.alone ? '' : `, rsyslog ${rsyslogVersion()}`;
console.log(
  `${cpus().length} × ${cpus()[0]?.model}, Node ${nodeVersion}${baseline}; medians of ${values.runs}\n\n${tableHead}`,
);

// Each collector gets core 0. This process, which is also the backend, keeps to core 1.
execFileSync('taskset', ['--all-tasks', '--pid', '--cpu-list', '1', String(process.pid)]);
const directory = mkdtempSync(join(tmpdir(), 'tailcar-samples-'));
try {
  for (const [name, group] of Object.entries(groups)) {
    if (positionals.length > 0 && !positionals.includes(name)) continue;
    for await (const row of group({ node, directory, runs: Number(values.runs), isAlone: values.alone })) {
      console.log(tableRow(row));
      if (row.isMet === false) process.exitCode = 1;
    }
  }
} finally {
  rmSync(directory, { recursive: true, force: true });
}
