// Random writes, rotations, deletions, restarts and sink faults, checked against the lines that were written.
import * as fs from 'node:fs';
import { expect } from 'vitest';
import { seededRandom } from '../../../bench/support/random.ts';
import { seeded } from '../../support/property.ts';
import { pause, type Rig, test } from '../rig.ts';

const { seed: firstSeed, numRuns } = seeded(1, 16);
const seeds = Array.from({ length: numRuns }, (_, index) => firstSeed + index);

/** One log of an app. Its lines are numbered across its generations. */
class Log {
  written = 0;
  generation = 0;
  /** The rest of a line that is half written. */
  pending = '';
  constructor(
    readonly rig: Rig,
    readonly name: string,
  ) {}

  write(count: number, padding: number, leaveHalf: boolean) {
    const lines = Array.from(
      { length: count },
      () => `${this.name} ${this.written++} ${this.generation} ${'é'.repeat(padding)}$\n`,
    );
    const text = this.pending + lines.join('');
    const cut = leaveHalf && count > 0 ? text.length - 3 : text.length;
    this.rig.write(this.name, text.slice(0, cut));
    this.pending = text.slice(cut);
  }

  rotate(how: (from: string, to: string) => void) {
    this.write(0, 0, false);
    how(this.name, `${this.name}.${++this.generation}`);
  }
}

function runsOf(numbers: number[]): string[] {
  const starts = numbers.flatMap((number, index) => (number === numbers[index - 1] + 1 ? [] : index));
  return starts.map((start, run) => `${numbers[start]} to ${numbers[(starts[run + 1] ?? numbers.length) - 1]}`);
}

test.for(seeds)('seed %i loses nothing', async (seed, { rig }) => {
  const random = seededRandom(seed);
  const below = (limit: number) => Math.floor(random() * limit);
  // Half the runs have only what must cause no repeat at all.
  const isRough = seed % 2 === 0;
  const logs = ['a.log', 'b.log'].map((name) => new Log(rig, name));
  let edits = 0;
  const setup = () => ({ queue: { batchSize: 1 + below(60) }, source: { inactiveTimeout: `${++edits}h` } });
  const finishLines = () => logs.map((log) => log.write(0, 0, false));
  const whileDown: ((log: Log) => unknown)[] = [
    (log) => log.write(1 + below(40), below(3) ** 5, below(4) === 0),
    (log) => log.write(1 + below(5), below(200), false),
    (log) => log.write(1 + below(40), 0, false),
    (log) => log.rotate(rig.rename),
    (log) => log.rotate(rig.copyTruncate),
  ];
  const drain = () => {
    rig.unblock();
    return rig.stop();
  };
  const restart = async (stop: () => Promise<unknown>) => {
    finishLines();
    await stop();
    for (let count = below(5); count > 0; count--) whileDown[below(whileDown.length)](logs[below(2)]);
    await rig.start(setup());
  };
  const steps = [
    ...whileDown,
    ...whileDown.slice(0, 3),
    () => pause(below(40)),
    () => pause(1),
    () => rig.edit(setup()),
    () => restart(drain),
    // A deleted file is held only while the collector runs, so it is drained before the next restart can come.
    async (log: Log) => {
      finishLines();
      await rig.edit(setup());
      rig.remove(log.name);
      log.generation++;
      log.write(1 + below(5), 0, false);
      await restart(drain);
    },
  ];
  const roughSteps = [
    () => {
      const fault = [{ status: 503 }, 'reset', 'lose-reply', undefined][below(4)];
      rig.bulk.fault = () => fault as undefined;
    },
    // A kill: requests are cut off, and the offsets on disk are some that were saved earlier.
    () => {
      const earlier = rig.savedOffsets();
      return restart(async () => {
        await rig.stop(0);
        fs.writeFileSync(rig.offsetsPath, earlier);
      });
    },
  ];

  // Among many names, only those that change are scanned.
  if (seed % 4 >= 2) for (let index = 0; index < 250; index++) rig.write(`other-${index}.txt`, '');
  await rig.start(setup());
  for (const log of logs) log.write(1, 0, false);
  const choices = isRough ? [...steps, ...roughSteps, ...roughSteps] : steps;
  for (let step = 0; step < 60; step++) await choices[below(choices.length)](logs[below(2)]);
  finishLines();
  const bodies = await drain();

  expect(bodies.filter((body) => !/^[ab]\.log \d+ \d+ é*\$$/.test(body))).toEqual([]);
  for (const log of logs) {
    const own = bodies.filter((body) => body.startsWith(log.name));
    const lines = (isRough ? [...new Set(own)] : own).map((body) => body.split(' ').map(Number));
    // The sort is stable, so each file's lines stay in the order in which they arrived.
    const numbers = lines.sort((a, b) => a[2] - b[2]).map(([, number]) => number);
    expect(runsOf(numbers)).toEqual([`0 to ${log.written - 1}`]);
  }
  if (!isRough) expect(rig.messages.filter(({ level }) => level >= 50)).toEqual([]);
});
