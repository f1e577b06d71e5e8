// Numbered lines through real rotation, kills and a flapping sink.
// usage: npm run soak -- [at-least-once] [exactly-once] [grpc] [kafka] [--lines N] [--kills N] [--outage SECONDS]
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { parseArgs } from 'node:util';
import { ensureNode } from '../test/cluster/tools/ensure.ts';
import { startFlappingSink } from './soak/flapping-sink.ts';
import { byGrpc, byKafka, direct, type Route } from './soak/routes.ts';
import { memoryStore, openSearchStore } from './soak/stores.ts';
import { Writer } from './soak/writer.ts';
import { privateMiB } from './support/process-stats.ts';
import { seededRandom } from './support/random.ts';

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: {
    lines: { type: 'string' },
    kills: { type: 'string' },
    outage: { type: 'string', default: '300' },
  },
});
const node = await ensureNode('node24');
/** The writer keeps this close to the sink, so that rotation and kills go on together to the end. */
const maxLead = 150_000;
const stallMs = 120_000;
const flatMiB = 4;

interface Run {
  route: Route;
  lines: number;
  kills: number;
  /** The lines then go to OpenSearch, and none may be there twice. */
  isExact: boolean;
}

async function soak(name: string, run: Run): Promise<boolean> {
  const [lines, kills] = [Number(values.lines ?? run.lines), Number(values.kills ?? run.kills)];
  const outageSeconds = run.isExact ? 0 : Number(values.outage);
  const store = run.isExact ? await openSearchStore(lines) : memoryStore(lines);
  const directory = mkdtempSync(join(tmpdir(), 'tailcar-soak-'));
  const random = seededRandom(1);
  const writer = new Writer(directory);
  const sink = await startFlappingSink(store, random);
  const fleet = await run.route({ node, directory, port: sink.port, random });
  const startedAt = Date.now();
  const memory: number[] = [];
  let killed = 0;
  let progress = { distinct: 0, at: startedAt };
  try {
    // What is rotated away before the very first start is history, by design.
    await writer.writeSome();
    while (store.distinct === 0 && Date.now() - startedAt < stallMs) await sleep(10);
    while (store.distinct < lines && Date.now() - progress.at < stallMs) {
      if (store.distinct > progress.distinct) progress = { distinct: store.distinct, at: Date.now() };
      if (writer.written < Math.min(lines, store.distinct + maxLead)) await writer.writeSome();
      await sleep(1);
      if (killed < kills && store.distinct >= (lines * (killed + 1)) / (kills + 2)) {
        await sleep(random() * 50);
        await fleet.kill();
        killed++;
      } else if (outageSeconds > 0 && memory.length === 0 && store.distinct > lines / 2) {
        sink.isDown = true;
        for (let second = 0; second < outageSeconds; second++) {
          if (writer.written < lines) await writer.writeSome();
          await sleep(1000);
          memory.push(privateMiB(fleet.pid));
        }
        sink.isDown = false;
        progress.at = Date.now();
      }
    }
    await fleet.stop('SIGTERM');
    const { lost, repeated } = await store.verdict();
    const half = memory.length >> 1;
    const [early, late] = [Math.max(...memory.slice(0, half)), Math.max(...memory.slice(half))];
    const seconds = Math.round((Date.now() - startedAt) / 1000);
    console.log(
      `${name}: ${lines} lines, ${writer.rotations} rotations, ${[`${killed} kills`, ...fleet.history].join(', ')}, ${sink.faults} sink faults, ${seconds} s`,
    );
    console.log(`  ${lost} lost, ${repeated} repeated`);
    if (half > 0)
      console.log(
        `  peak memory in each half of a ${outageSeconds} s outage: ${early.toFixed(1)} and ${late.toFixed(1)} MiB`,
      );
    const isFlat = half === 0 || late <= early + flatMiB;
    return lost === 0 && killed === kills && isFlat && (repeated === 0 || !run.isExact);
  } finally {
    await fleet.stop('SIGKILL');
    sink.close();
    await store.close();
    rmSync(directory, { recursive: true, force: true });
  }
}

const numberField = { type: 'transformer', actions: [{ action: 'regex(body)', pattern: '^n=(?P<n>\\d+)' }] };
const exact = { interceptors: [numberField], sink: { exactlyOnce: true } };
const runs: Record<string, Run> = {
  'at-least-once': { route: direct({}), lines: 10_000_000, kills: 100, isExact: false },
  'exactly-once': { route: direct({ ...exact, source: { fields: {} } }), lines: 10_000_000, kills: 100, isExact: true },
  grpc: { route: byGrpc(exact), lines: 5_000_000, kills: 50, isExact: true },
  kafka: { route: byKafka(exact), lines: 5_000_000, kills: 50, isExact: true },
};
for (const name of positionals.length > 0 ? positionals : Object.keys(runs)) {
  const run = runs[name];
  if (!run) throw new Error(`there is no run "${name}"; there are: ${Object.keys(runs).join(', ')}`);
  if (!(await soak(name, run))) process.exitCode = 1;
}
