// The costliest configs, in a real cgroup with the sidecar's default limit.
import { mkdirSync, mkdtempSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { type Cgroup, sidecarCgroup } from '../support/cgroup.ts';
import { withShipper } from '../support/measure.ts';
import { mebibytes, type Row } from '../support/report.ts';
import { type Setup, sidecar } from '../support/tailcar.ts';
import type { Bench } from './throughput.ts';

const outageMs = 8000;

const decodeLong = [
  { type: 'maxbytes', maxBytes: 4_000_000 },
  { type: 'transformer', actions: [{ action: 'jsonDecode(body)' }] },
];
const prices = (bytes: number, opening = '{'): string =>
  `${opening}"items":[${Array(Math.floor(bytes / 23)).fill('{"id":7,"price":19.90}')}]}`;

interface Case {
  name: string;
  setup: Setup;
  line: string;
  count: number;
}

const cases: Case[] = [
  { name: '32 pipelines', setup: { pipelines: 32 }, line: 'x'.repeat(1000), count: 10_000 },
  {
    name: '32 pipelines with 8 sinks and 2 sources each',
    setup: { pipelines: 32, sinks: 8, sources: 2 },
    line: 'x'.repeat(1000),
    count: 1000,
  },
  {
    name: '6 pipelines with `batchBytes` of 32 MiB',
    setup: { pipelines: 6, queue: { batchBytes: 32 * 1024 ** 2 } },
    line: 'x'.repeat(5000),
    count: 10_000,
  },
  {
    name: '32 pipelines that decode JSON lines of 3.8 MB',
    setup: { pipelines: 32, interceptors: decodeLong },
    line: prices(3.8e6),
    count: 3,
  },
  {
    name: 'JSON lines of 1 MB with a repeated key',
    setup: { interceptors: decodeLong },
    line: prices(1e6, '{"items":0,'),
    count: 30,
  },
  {
    name: '8 pipelines with lines of 1.3 MB that escaping makes six times as long',
    setup: { pipelines: 8, interceptors: decodeLong.slice(0, 1) },
    line: '\x01'.repeat(1.3e6),
    count: 4,
  },
];

/** A process that is killed for its memory makes `until` reject. */
async function peakOf({ node, directory }: Bench, { setup, line, count }: Case, cgroup: Cgroup): Promise<number> {
  const logs = join(mkdtempSync(join(directory, 'limit-')), 'logs');
  mkdirSync(logs);
  writeFileSync(join(logs, '0.log'), `${line}\n`.repeat(count));
  const { pipelines = 1, sinks = 1, sources = 1 } = setup;
  return withShipper(cgroup.confine(sidecar(node, setup)), logs, async ({ endpoint, until, peakMiB }) => {
    endpoint.isDown = true;
    await sleep(outageMs);
    endpoint.isDown = false;
    await until(() => endpoint.count >= count * pipelines * sinks * sources);
    return peakMiB();
  });
}

export async function* memoryLimit(bench: Bench): AsyncGenerator<Row> {
  const cgroup = sidecarCgroup('limit');
  if (!cgroup) {
    yield { measure: 'In a cgroup of 128Mi', result: 'not run: this needs root and the memory controller' };
    return;
  }
  try {
    for (const one of cases) {
      yield {
        measure: `In 128Mi, through an outage: ${one.name}`,
        result: mebibytes(await peakOf(bench, one, cgroup)),
      };
    }
  } finally {
    cgroup.remove();
  }
}
