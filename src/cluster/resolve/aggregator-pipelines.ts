// The `type: cluster` configs: checked once, and then sent alike to each replica of their aggregator.
import { checkPipelineWith, type RawPipeline } from '../../language/pipeline.ts';
import type { Path, Problem } from '../../language/schema/problems.ts';
import { anySourceSchema } from '../../language/sources/index.ts';
import type { WirePipeline, WireSource } from '../../language/wire-pipeline.ts';
import { didYouMean } from '../../near-match.ts';
import { isRecord } from '../../objects.ts';
import { selectsAggregator } from '../selectors.ts';
import type { Settings } from '../settings.ts';
import type { Catalog } from './catalog.ts';
import type { ConfigState } from './config-state.ts';
import { wireOptions } from './dead-letter.ts';
import { pipelineId, pipelineName } from './pod-pipelines.ts';

const ofNodes = ['file', 'journald'];

export function checkAggregatorPipeline(
  raw: RawPipeline,
  name: string,
  { aggregators }: Settings,
): { aggregatorSources: WireSource[]; problems: Problem[] } {
  const { value, problems } = checkPipelineWith(raw, anySourceSchema);
  for (const [index, source] of raw.sources.entries()) {
    const [type, path] = [isRecord(source) ? String(source.type) : '', ['sources', index, 'type']];
    if (ofNodes.includes(type)) {
      const message = `an aggregator has no logs of its own to read: a ${type} source needs the selector type "node"`;
      problems.push({ severity: 'error', path, message });
    } else if (type === 'kubeEvent' && !aggregators[name]?.readEvents) {
      problems.push({ severity: 'error', path, message: `needs the chart's aggregators.${name}.readEvents` });
    }
  }
  const aggregatorSources = (value?.sources ?? []).flatMap(({ name, enabled }, index): WireSource | [] =>
    enabled ? { name, container: '', inputs: [], options: raw.sources[index] } : [],
  );
  return { aggregatorSources, problems };
}

/** The aggregators that a sink, or one nested in it, sends to with its Pod's token. */
export function aggregatorsOf(sink: unknown, path: Path = []): { name: string; path: Path }[] {
  if (!isRecord(sink)) return [];
  const own = sink.type === 'grpc' && sink.aggregator ? [{ name: String(sink.aggregator), path }] : [];
  return [...own, ...aggregatorsOf(sink.deadLetter, [...path, 'deadLetter'])];
}

/** Only warnings, since the release may be upgraded next. */
export function unknownAggregators(sink: unknown, { aggregators }: Settings, place: Path = []): Problem[] {
  return aggregatorsOf(sink, place)
    .filter(({ name }) => !Object.hasOwn(aggregators, name))
    .map(({ name, path }) => ({
      severity: 'warning',
      path: [...path, 'aggregator'],
      message: `the chart's aggregators has no "${name}"${didYouMean(name, Object.keys(aggregators))}`,
    }));
}

export interface AggregatorWork {
  /** Those that name the aggregator, whether or not they can run. */
  configs: ConfigState[];
  pipelines: WirePipeline[];
  /** Pipelines that are broken, with no good version known here. A replica that runs one goes on with it. */
  keep: string[];
  /** The values of the Secrets that the pipelines hold. */
  secrets: string[];
}

/** In the same order on every replica of the webhook. */
export function aggregatorWork(name: string, catalog: Catalog): AggregatorWork {
  const work: AggregatorWork = { configs: [], pipelines: [], keep: [], secrets: [] };
  const ofCluster = catalog.configs().filter(({ ref }) => ref.kind === 'ClusterLogConfig');
  for (const config of ofCluster.sort((a, b) => (a.ref.name < b.ref.name ? -1 : 1))) {
    const { ref, selector, pipeline } = config;
    if (selector && !(selectsAggregator(selector, catalog.settings) && selector.cluster === name)) continue;
    if (selector) work.configs.push(config);
    if (!pipeline?.aggregatorSources) {
      work.keep.push(pipelineId(ref));
      continue;
    }
    const { aggregatorSources: sources, interceptors, queue, alertListener } = pipeline;
    const sinks = pipeline.sinks.map((sink) => ({ name: sink.name, options: wireOptions(sink) }));
    work.pipelines.push({
      id: pipelineId(ref),
      name: pipelineName(ref),
      sources,
      interceptors,
      queue,
      alertListener,
      sinks,
    });
    work.secrets.push(...pipeline.secrets, ...pipeline.sinks.flatMap(({ secrets = [] }) => secrets));
  }
  return { ...work, secrets: [...new Set(work.secrets)] };
}
