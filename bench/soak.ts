// Numbered lines through real rotation, kills and a flapping sink.
// usage: npm run soak -- [at-least-once] [exactly-once] [--lines N] [--kills N] [--outage SECONDS]
import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { parseArgs } from 'node:util';
import { ensureNode } from '../test/cluster/tools/ensure.ts';
import { startFlappingSink } from './soak/flapping-sink.ts';
import { memoryStore, openSearchStore, type Store } from './soak/stores.ts';
import { Writer } from './soak/writer.ts';
import { privateMiB } from './support/process-stats.ts';
import { seededRandom } from './support/random.ts';
import { type Setup, tailcarRun } from './support/tailcar.ts';

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: {
    lines: { type: 'string', default: '10000000' },
    kills: { type: 'string', default: '100' },
    outage: { type: 'string', default: '300' },
  },
});
const lines = Number(values.lines);
const kills = Number(values.kills);
const node = await ensureNode('node24');
/** The writer keeps this close to the sink, so that rotation and kills go on together to the end. */
const maxLead = 150_000;
const stallMs = 120_000;
const flatMiB = 4;

async function soak(name: string, store: Store, setup: Setup, outageSeconds: number): Promise<boolean> {
  const directory = mkdtempSync(join(tmpdir(), 'tailcar-soak-'));
  const random = seededRandom(1);
  const writer = new Writer(directory);
  const sink = await startFlappingSink(store, random);
  const { command } = await tailcarRun(node, setup)({ directory, port: sink.port, scratch: directory });
  const start = (): ChildProcess => spawn(node, [...command.slice(1), '--log-level', 'error'], { stdio: 'inherit' });
  const startedAt = Date.now();
  const memory: number[] = [];
  let collector = start();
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
        collector.kill('SIGKILL');
        await once(collector, 'close');
        collector = start();
        killed++;
      } else if (outageSeconds > 0 && memory.length === 0 && store.distinct > lines / 2) {
        sink.isDown = true;
        for (let second = 0; second < outageSeconds; second++) {
          if (writer.written < lines) await writer.writeSome();
          await sleep(1000);
          memory.push(privateMiB(collector.pid ?? 0));
        }
        sink.isDown = false;
        progress.at = Date.now();
      }
    }
    collector.kill('SIGTERM');
    await once(collector, 'close');
    const { lost, repeated } = await store.verdict();
    const half = memory.length >> 1;
    const [early, late] = [Math.max(...memory.slice(0, half)), Math.max(...memory.slice(half))];
    const seconds = Math.round((Date.now() - startedAt) / 1000);
    console.log(
      `${name}: ${lines} lines, ${writer.rotations} rotations, ${killed} kills, ${sink.faults} sink faults, ${seconds} s`,
    );
    console.log(`  ${lost} lost, ${repeated} repeated`);
    if (half > 0)
      console.log(
        `  peak memory in each half of a ${outageSeconds} s outage: ${early.toFixed(1)} and ${late.toFixed(1)} MiB`,
      );
    const isFlat = half === 0 || late <= early + flatMiB;
    return lost === 0 && killed === kills && isFlat && (repeated === 0 || !setup.sink?.exactlyOnce);
  } finally {
    collector.kill('SIGKILL');
    sink.close();
    await store.close();
    rmSync(directory, { recursive: true, force: true });
  }
}

const numberField = { type: 'transformer', actions: [{ action: 'regex(body)', pattern: '^n=(?P<n>\\d+)' }] };
const runs: Record<string, (name: string) => Promise<boolean>> = {
  'at-least-once': (name) => soak(name, memoryStore(lines), {}, Number(values.outage)),
  'exactly-once': async (name) =>
    soak(
      name,
      await openSearchStore(lines),
      { source: { fields: {} }, interceptors: [numberField], sink: { exactlyOnce: true } },
      0,
    ),
};
for (const name of positionals.length > 0 ? positionals : Object.keys(runs)) {
  const run = runs[name];
  if (!run) throw new Error(`there is no run "${name}"; there are: ${Object.keys(runs).join(', ')}`);
  if (!(await run(name))) process.exitCode = 1;
}
