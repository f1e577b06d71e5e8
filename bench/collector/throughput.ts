import { join } from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import { fluentBit } from '../baselines/fluent-bit.ts';
import { vlagent } from '../baselines/vlagent.ts';
import { measureThroughput, type Shipper, type Throughput } from '../support/measure.ts';
import { median } from '../support/process-stats.ts';
import { mebibytes, type Row, thousands } from '../support/report.ts';
import { type Sample, type SampleKind, writeSample } from '../support/samples.ts';
import { sidecar, tailcarRun } from '../support/tailcar.ts';
import { compared, mixes, type Workload } from './workloads.ts';

export interface Bench {
  node: string;
  /** For samples. */
  directory: string;
  runs: number;
  /** The other collectors that are to be run. */
  baselines: ReadonlySet<'fluent-bit' | 'vlagent'>;
}

const lines = 2_000_000;
const samples = new Map<string, Sample>();

export function sampleOf(bench: Bench, kind: SampleKind, events = lines, files = 1): Sample {
  const name = `${kind}-${events}-${files}`;
  const sample = samples.get(name) ?? writeSample(join(bench.directory, name), kind, events, files);
  samples.set(name, sample);
  return sample;
}

/** The shippers take turns, so that a slow minute of the machine's falls on all alike. */
export async function mediansOf(
  { runs }: Bench,
  shippers: Shipper[],
  sample: Sample,
  passes = 1,
): Promise<Throughput[]> {
  const results = shippers.map((): Throughput[] => []);
  for (let run = 0; run < runs; run++) {
    for (const [index, shipper] of shippers.entries())
      results[index]?.push(await measureThroughput(shipper, sample, passes));
  }
  return results.map((all) => ({
    eventsPerCpuSecond: median(all.map((result) => result.eventsPerCpuSecond)),
    peakMiB: Math.max(...all.map((result) => result.peakMiB)),
    documents: all[0]?.documents ?? [],
    openings: all[0]?.openings ?? [],
  }));
}

async function medianOf(bench: Bench, shipper: Shipper, sample: Sample): Promise<Throughput> {
  return (await mediansOf(bench, [shipper], sample))[0] as Throughput;
}

export const rate = ({ eventsPerCpuSecond, peakMiB }: Throughput): string =>
  `${thousands(eventsPerCpuSecond)} lines/CPU-s, ${mebibytes(peakMiB)}`;

/** Fluent Bit always adds a time, and ends a multi-line record with a line end. Nothing else may differ. */
function checkSameEvents(name: string, { documents: own }: Throughput, other: Throughput): void {
  const parse = (text: string): Record<string, unknown> =>
    JSON.parse(text, (_, value) => (typeof value === 'string' ? value.trimEnd() : value));
  const isSame = (text: string, theirText = '{}'): boolean => {
    const theirs = parse(theirText);
    return isDeepStrictEqual({ '@timestamp': theirs['@timestamp'], ...parse(text) }, theirs);
  };
  const [first] = own;
  if (first === undefined) throw new Error(`${name}: there are no events to compare`);
  const theirs = other.openings.find((opening) => isSame(first, opening[0])) ?? other.documents;
  const differing = own.findIndex((text, index) => !isSame(text, theirs[index]));
  if (differing < 0) return;
  throw new Error(`${name}: the events differ\ntailcar:    ${own[differing]}\nFluent Bit: ${theirs[differing]}`);
}

export function versus(key: keyof typeof compared): (bench: Bench) => AsyncGenerator<Row> {
  return async function* (bench) {
    const { name, sample, setup, passes }: Workload = compared[key];
    const others = new Map<string, Shipper>();
    if (bench.baselines.has('fluent-bit')) others.set('Fluent Bit', fluentBit(compared[key].fluentBit));
    if (bench.baselines.has('vlagent') && key === 'plain') others.set('vlagent', vlagent);
    const shippers = [sidecar(bench.node, setup), ...others.values()];
    const [own, ...results] = (await mediansOf(bench, shippers, sampleOf(bench, sample), passes)) as [
      Throughput,
      ...Throughput[],
    ];
    yield { measure: `${name}: tailcar`, result: rate(own) };
    for (const [index, label] of [...others.keys()].entries()) {
      const other = results[index] as Throughput;
      if (label === 'Fluent Bit') checkSameEvents(name, own, other);
      const times = own.eventsPerCpuSecond / other.eventsPerCpuSecond;
      yield { measure: `${name}: ${label}`, result: `${rate(other)}; tailcar does ${times.toFixed(1)}×` };
    }
  };
}

export async function* otherMixes(bench: Bench): AsyncGenerator<Row> {
  for (const { name, sample, setup } of mixes) {
    yield { measure: name, result: rate(await medianOf(bench, sidecar(bench.node, setup), sampleOf(bench, sample))) };
  }
}

export async function* scaling(bench: Bench): AsyncGenerator<Row> {
  const shipper = sidecar(bench.node);
  const cases: [string, Shipper, Sample][] = [
    ['Plain, in 100 files', shipper, sampleOf(bench, 'plain', lines, 100)],
    ['Plain, in 1,000 files', shipper, sampleOf(bench, 'plain', lines, 1000)],
    ['Plain, 20 million lines', shipper, sampleOf(bench, 'plain', 10 * lines)],
    ['Plain, with `tailcar run`', tailcarRun(bench.node), sampleOf(bench, 'plain')],
  ];
  for (const [measure, own, sample] of cases) yield { measure, result: rate(await medianOf(bench, own, sample)) };
}
