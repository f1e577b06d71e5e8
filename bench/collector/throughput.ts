import { join } from 'node:path';
import { rsyslog, tailFile } from '../baselines/shippers.ts';
import { measureThroughput, type Shipper, type Throughput } from '../support/measure.ts';
import { median } from '../support/process-stats.ts';
import { mebibytes, type Row, thousands } from '../support/report.ts';
import { accessPattern, type Sample, type SampleKind, writeSample } from '../support/samples.ts';
import { type Setup, sidecar, tailcarRun } from '../support/tailcar.ts';

export interface Bench {
  node: string;
  /** For samples. */
  directory: string;
  runs: number;
  /** Leave out the baselines, for a quick look while tuning. */
  isAlone: boolean;
}

const lines = 2_000_000;
const samples = new Map<string, Sample>();

export function sampleOf(bench: Bench, kind: SampleKind, events = lines, files = 1): Sample {
  const name = `${kind}-${events}-${files}`;
  const sample = samples.get(name) ?? writeSample(join(bench.directory, name), kind, events, files);
  samples.set(name, sample);
  return sample;
}

async function medianOf({ runs }: Bench, shipper: Shipper, sample: Sample): Promise<Throughput> {
  const results: Throughput[] = [];
  while (results.length < runs) results.push(await measureThroughput(shipper, sample));
  return {
    eventsPerCpuSecond: median(results.map((result) => result.eventsPerCpuSecond)),
    megabytesPerCpuSecond: median(results.map((result) => result.megabytesPerCpuSecond)),
    peakMiB: Math.max(...results.map((result) => result.peakMiB)),
  };
}

const rate = ({ eventsPerCpuSecond, peakMiB }: Throughput): string =>
  `${thousands(eventsPerCpuSecond)} lines/CPU-s, ${mebibytes(peakMiB)}`;

const transformer = (...actions: object[]): Setup => ({ interceptors: [{ type: 'transformer', actions }] });

/** The first baseline is the one that the target names. */
async function* versus(
  bench: Bench,
  name: string,
  kind: SampleKind,
  setup: Setup,
  baselines: Record<string, Shipper>,
  factor: number,
): AsyncGenerator<Row, Throughput> {
  const sample = sampleOf(bench, kind);
  const own = await medianOf(bench, sidecar(bench.node, setup), sample);
  yield { measure: `${name}: tailcar`, result: rate(own), target: '64 MiB', isMet: own.peakMiB <= 64 };
  for (const [index, [label, shipper]] of Object.entries(bench.isAlone ? {} : baselines).entries()) {
    const other = await medianOf(bench, shipper, sample);
    const times = own.eventsPerCpuSecond / other.eventsPerCpuSecond;
    const verdict = index === 0 ? { target: `${factor}×`, isMet: times >= factor } : {};
    yield { measure: `${name}: ${label}`, result: `${rate(other)}; tailcar does ${times.toFixed(1)}×`, ...verdict };
  }
  return own;
}

export async function* plainLines(bench: Bench): AsyncGenerator<Row> {
  const { node } = bench;
  const baselines = { rsyslog: rsyslog('plain'), 'tail-file': tailFile(node, 'plain') };
  const plain = yield* versus(bench, 'Plain', 'plain', {}, baselines, 11);
  yield {
    measure: 'Plain: `tailcar run`',
    result: rate(await medianOf(bench, tailcarRun(node), sampleOf(bench, 'plain'))),
  };
  const chartFields = {
    logconfig: 'shop',
    namespace: 'shop',
    nodename: 'node-1',
    podname: 'checkout-6f7d9c8b5-x2x4q',
    containername: 'app',
  };
  const variations: [string, Sample, Setup][] = [
    [
      'Java stack traces',
      sampleOf(bench, 'trace', lines / 2),
      { source: { multi: { active: true, pattern: '^\\d{4}-', timeout: '100ms' } } },
    ],
    ['CRI unwrapping', sampleOf(bench, 'cri'), { isContainerLog: true }],
    [
      "The chart's fields, `@timestamp`, dated index",
      sampleOf(bench, 'plain'),
      { source: { fields: chartFields, timestampKey: '@timestamp' }, sink: { index: 'logs-${+YYYY.MM.DD}' } },
    ],
  ];
  for (const [measure, sample, setup] of variations) {
    const { megabytesPerCpuSecond, peakMiB } = await medianOf(bench, sidecar(node, setup), sample);
    const share = megabytesPerCpuSecond / plain.megabytesPerCpuSecond;
    const result = `${Math.round(megabytesPerCpuSecond)} MB/CPU-s, ${Math.round(share * 100)}% of plain, ${mebibytes(peakMiB)}`;
    yield { measure, result, target: '50% of plain, 64 MiB', isMet: share >= 0.5 && peakMiB <= 64 };
  }
}

export async function* jsonLines(bench: Bench): AsyncGenerator<Row> {
  const baselines = { 'rsyslog with mmjsonparse': rsyslog('json'), 'tail-file': tailFile(bench.node, 'json') };
  yield* versus(bench, '`jsonDecode(body)`', 'json', transformer({ action: 'jsonDecode(body)' }), baselines, 6);
}

export async function* regexLines(bench: Bench): AsyncGenerator<Row> {
  const setup = transformer({ action: 'regex(body)', pattern: accessPattern });
  yield* versus(bench, '`regex(body)`, 8 groups', 'access', setup, { 'tail-file': tailFile(bench.node, 'regex') }, 4);
}

/** What a config costs when no template can serve it. */
export async function* generalPath(bench: Bench): AsyncGenerator<Row> {
  const filter = transformer(
    { action: 'jsonDecode(body)' },
    { if: 'equal(level, TRACE)', then: [{ action: 'dropEvent()' }] },
  );
  const cases: [string, SampleKind, Setup][] = [
    ['`jsonDecode(body)` and a condition', 'json', filter],
    ['Plain with `exactlyOnce`', 'plain', { sink: { exactlyOnce: true } }],
  ];
  for (const [measure, kind, setup] of cases) {
    yield { measure, result: rate(await medianOf(bench, sidecar(bench.node, setup), sampleOf(bench, kind))) };
  }
}

export async function* scaling(bench: Bench): AsyncGenerator<Row> {
  const shipper = sidecar(bench.node);
  const hundred = await medianOf(bench, shipper, sampleOf(bench, 'plain', lines, 100));
  const thousand = await medianOf(bench, shipper, sampleOf(bench, 'plain', lines, 1000));
  const extra = hundred.eventsPerCpuSecond / thousand.eventsPerCpuSecond - 1;
  yield { measure: '100 files', result: rate(hundred) };
  const result = `${rate(thousand)}; ${Math.round(extra * 100)}% more CPU per line`;
  yield { measure: '1,000 files', result, target: 'within 20%', isMet: extra <= 0.2 };
  const usual = await medianOf(bench, shipper, sampleOf(bench, 'plain'));
  const tenfold = await medianOf(bench, shipper, sampleOf(bench, 'plain', 10 * lines));
  // The peaks of two like runs differ by up to a fifth.
  const isMet =
    tenfold.eventsPerCpuSecond >= usual.eventsPerCpuSecond && tenfold.peakMiB <= Math.min(64, usual.peakMiB * 1.2);
  yield { measure: 'One file of 2 million lines', result: rate(usual) };
  yield { measure: '10× the backlog', result: rate(tenfold), target: 'no growth', isMet };
}
