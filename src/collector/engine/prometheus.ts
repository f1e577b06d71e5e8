// The sidecar's metrics, rendered on request. A client library would cost every Pod memory for these few counters.
import type { SourceConfig } from '../../language/pipeline.ts';
import { version } from '../../version.ts';
import type { Source } from '../sources/source.ts';
import type { Lane } from './lane.ts';
import type { RunningPipeline } from './running-pipeline.ts';

type Labels = Record<string, string>;
type Sample = [Labels, number, SourceConfig?];
type Collect = (pipeline: RunningPipeline) => Sample[];
/** For a process that serves many Pods: whose a pipeline or a source is. */
export type LabelsOf = (pipeline: RunningPipeline, source: SourceConfig | undefined) => Labels;

const perLane =
  (collect: (lane: Lane) => Sample[]): Collect =>
  ({ name, lanes }) =>
    lanes.flatMap((lane) =>
      collect(lane).map(
        ([labels, value, source]): Sample => [{ pipeline: name, sink: lane.sinkName ?? '', ...labels }, value, source],
      ),
    );

const ofLane = (value: (lane: Lane) => number): Collect => perLane((lane) => [[{}, value(lane)]]);

const ofSource = (value: (source: Source) => number): Collect =>
  perLane((lane) => lane.sources.map((source) => [{ source: source.config.name }, value(source), source.config]));

/** `always` are there from the start, so that `increase()` sees the first one. */
const byLabel = (label: string, counts: (lane: Lane) => Map<string, number>, always: string[] = []): Collect =>
  perLane((lane) =>
    [...new Set([...always, ...counts(lane).keys()])].map((key) => [{ [label]: key }, counts(lane).get(key) ?? 0]),
  );

const dropReasons = ['refused', 'too_large', 'unsendable', 'retries_exhausted', 'dead_letter', 'rate_limited'];
const gapReasons = ['truncated', 'vanished', 'hole', 'held_limit'];

const families: [name: string, help: string, collect: Collect][] = [
  ['lines_read_total', 'Lines read, not counting blank ones.', ofSource((source) => source.linesRead)],
  ['bytes_read_total', 'Bytes read from log files.', ofSource((source) => source.bytesRead)],
  ['lag_bytes', 'Bytes on disk that the sink has not acknowledged.', ofSource((source) => source.report().lagBytes)],
  [
    'lag_records',
    'Records in Kafka that the source has not settled, in the partitions that this replica reads.',
    perLane(({ sources }) =>
      sources.flatMap(({ config, lagRecords }): Sample[] =>
        lagRecords === undefined ? [] : [[{ source: config.name }, lagRecords, config]],
      ),
    ),
  ],
  ['files_matched', 'Files being followed.', ofSource((source) => source.report().filesMatched)],
  ['source_problems', 'Reasons why something cannot be read.', ofSource((source) => source.report().problems.length)],
  ['events_sent_total', 'Events that the sink has acknowledged.', ofLane(({ metrics }) => metrics.eventsSent)],
  [
    'bytes_sent_total',
    'Encoded bytes of those events, before compression.',
    ofLane(({ metrics }) => metrics.bytesSent),
  ],
  [
    'events_retried_total',
    'Events in attempts that had to be made again.',
    ofLane(({ metrics }) => metrics.eventsRetried),
  ],
  [
    'events_dropped_total',
    'Events that will not arrive.',
    byLabel('reason', ({ metrics }) => metrics.dropped, dropReasons),
  ],
  [
    'events_truncated_total',
    'Events that were cut for being too long.',
    ofLane(({ metrics }) => metrics.eventsTruncated),
  ],
  ['invalid_lines_total', 'Lines in which invalid UTF-8 was replaced.', ofLane(({ metrics }) => metrics.invalidLines)],
  [
    'gaps_total',
    'Times that text was, or may have been, lost unread.',
    byLabel('reason', ({ metrics }) => metrics.gaps, gapReasons),
  ],
  [
    'gap_bytes_total',
    'Bytes known to be lost in those gaps.',
    byLabel('reason', ({ metrics }) => metrics.gapBytes, gapReasons),
  ],
  [
    'action_errors_total',
    'Interceptor steps that failed on an event.',
    byLabel('step', ({ metrics }) => metrics.actionErrors),
  ],
  ['sink_failing', '1 if the latest request to the sink failed.', ofLane(({ metrics }) => Number(metrics.isFailing))],
  [
    'config_failing',
    "1 if the pipeline's latest config could not be applied.",
    ({ name, error }) => [[{ pipeline: name }, Number(error !== undefined)]],
  ],
];

export function renderMetrics(pipelines: readonly RunningPipeline[], labelsOf?: LabelsOf): string {
  const own = renderFamily('sidecar_info', "The sidecar's version.", [[{ version }, 1]]);
  const samplesOf = (collect: Collect): Sample[] =>
    pipelines.flatMap((pipeline) =>
      collect(pipeline).map(
        ([labels, value, source]): Sample => [{ ...labels, ...labelsOf?.(pipeline, source) }, value],
      ),
    );
  return own + families.map(([name, help, collect]) => renderFamily(name, help, samplesOf(collect))).join('');
}

function renderFamily(shortName: string, help: string, samples: Sample[]): string {
  const name = `tailcar_${shortName}`;
  // A source's files and its stdout share their labels.
  const totals = new Map<string, number>();
  for (const [labels, value] of samples) {
    const pairs = Object.entries(labels).map(
      ([key, text]) => `${key}="${text.replace(/["\\]/g, '\\$&').replaceAll('\n', '\\n')}"`,
    );
    const series = `${name}{${pairs.join(',')}}`;
    totals.set(series, (totals.get(series) ?? 0) + value);
  }
  const type = name.endsWith('_total') ? 'counter' : 'gauge';
  return [
    `# HELP ${name} ${help}`,
    `# TYPE ${name} ${type}`,
    ...[...totals].map((sample) => sample.join(' ')),
    '',
  ].join('\n');
}
