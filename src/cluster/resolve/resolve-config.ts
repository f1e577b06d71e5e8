// Turns a config into a checked pipeline that needs only a Pod: references followed, defaults and secrets filled in.
import { hash } from 'node:crypto';
import { mergeQueue, mergeSources } from '../../language/defaults.ts';
import { checkPipeline, type RawPipeline } from '../../language/pipeline.ts';
import { formatProblem, hasErrors, type Path, type Problem } from '../../language/schema/problems.ts';
import { type SourceOptions, stdoutPath } from '../../language/sources/file.ts';
import type { Glob } from '../../language/sources/glob.ts';
import { sourcePodOptions } from '../../language/sources/pod-options.ts';
import type { WireSource } from '../../language/wire-pipeline.ts';
import { didYouMean } from '../../near-match.ts';
import { isRecord } from '../../objects.ts';
import { agentServesNamespace } from '../agent-settings.ts';
import { pipelinePath, type WrittenConfig, type WrittenPipeline } from '../resources/custom.ts';
import { type Embedded, locate } from '../resources/embedded-yaml.ts';
import { refusingMisplacedKeys } from '../resources/strict-keys.ts';
import { isOurs, selectsPods } from '../selectors.ts';
import type { Settings } from '../settings.ts';
import { aggregatorsOf, checkAggregatorPipeline, unknownAggregators } from './aggregator-pipelines.ts';
import { resolveListener } from './alert-listener.ts';
import { wireOptions } from './dead-letter.ts';
import type { Finding } from './findings.ts';
import { fileGlobs } from './log-paths.ts';
import { checkNodePipeline, type NodeSource } from './node-sources.ts';
import { PipelineParts, type ResolvedSink, type Surroundings, standIn } from './pipeline-parts.ts';
import { compilePodFields, type PodFieldPatterns, podFieldWarnings } from './pod-fields.ts';
import { SecretFiller, secretPaths } from './secrets.ts';

export interface ResolvedSource {
  /** What a sidecar gets: the source as written, less the options that the webhook applies. */
  raw: Record<string, unknown>;
  /** Its length as JSON. */
  bytes: number;
  options: SourceOptions;
  globs: Glob[];
  stdout: boolean;
  podFields: PodFieldPatterns;
}

export interface ResolvedPipeline {
  /** Without those that are switched off. */
  sources: ResolvedSource[];
  /** A `node` config has these in their place. */
  nodeSources?: NodeSource[];
  /** And a `cluster` config these. */
  aggregatorSources?: WireSource[];
  interceptors: unknown[];
  /** The Interceptor object that they come from. */
  interceptorObject?: string;
  queue: unknown;
  alertListener?: unknown;
  sinks: ResolvedSink[];
  /** The values of Secrets that it holds, other than in Sink objects. */
  secrets: string[];
}

export interface ConfigResolution {
  pipeline?: ResolvedPipeline;
  /** Known also while a reference dangles, so that a Pod can get its mounts before the Sink exists. */
  sources: ResolvedSource[];
  findings: Finding[];
  usesSecrets: boolean;
  deadLetterRefs?: string[];
}

export function resolveConfig(config: WrittenConfig, around: Surroundings): ConfigResolution {
  const { ref, pipeline: written } = config;
  const findings: Finding[] = [...config.problems, ...selectorWarnings(config, around.settings)];
  if (written) findings.push(...misplacedSecrets(config, written));
  if (written && ref.namespace && agentServesNamespace(around.settings.agent, ref.namespace)) {
    findings.push(...watcherWarnings(written.sources));
  }
  if (!written || (hasErrors(findings) && config.selector)) return { sources: [], findings, usesSecrets: false };

  const { defaults } = around.settings;
  const filler = new SecretFiller(around.secrets);
  const parts = new PipelineParts(ref, written, around, filler);
  const mergedSources = mergeSources(written.sources.data, defaults.sources);
  const rawSources = filler.fill(mergedSources, ['sources']);
  const interceptors = parts.interceptors();
  if (ref.kind === 'LogConfig' && written.sink && (filler.used || parts.interceptorSecrets)) {
    const message = "a LogConfig's own sink cannot be combined with an Interceptor or default that holds a Secret";
    findings.push({ severity: 'error', path: written.sink.field, message: `${message}: use sinkRef` });
  }
  const sinks = parts.sinks();
  if (config.selector?.type === 'cluster') findings.push(...onwardHops(sinks));
  const queue = mergeQueue(written.queue?.data, defaults.queue);
  // A referenced object has been judged on its own, so an edit to one leaves this as it was.
  const own = {
    sources: rawSources,
    interceptors: written.interceptors ? interceptors : [],
    queue,
    sinks: sinks.map((sink) => (sink.object ? standIn : sink).options),
  };
  const check = (raw: RawPipeline): Checked => checkAs(config, raw, around.settings);
  const checked = checkOnce(written, own, check);
  const { sink: ownSink, interceptors: ownInterceptors } = parts.unfilled;
  const unfilledSinks = ownSink === undefined ? own.sinks : own.sinks.with(0, ownSink);
  const unfilled = { sources: mergedSources, interceptors: ownInterceptors, queue, sinks: unfilledSinks };
  const judged = refusingMisplacedKeys(filler.judge(checked.problems, unfilled, (blank) => check(blank).problems));
  const { sources, nodeSources, aggregatorSources } = checked;
  findings.push(...parts.findings, ...judged.flatMap((problem) => placeInResource(problem, written)));
  const listener = resolveListener(interceptors, sinks, around);
  findings.push(...listener.findings);
  const secrets = [...filler.values, ...listener.filler.values, ...(parts.interceptor?.secrets ?? [])];

  const waitsForOthers = findings.every(({ severity, pending }) => severity === 'warning' || pending);
  return {
    pipeline: hasErrors(findings)
      ? undefined
      : {
          sources,
          nodeSources,
          aggregatorSources,
          interceptors,
          interceptorObject: parts.interceptor?.name,
          queue,
          alertListener: listener.options,
          sinks,
          secrets,
        },
    sources: waitsForOthers ? sources : [],
    findings,
    usesSecrets: filler.used || listener.filler.used,
    deadLetterRefs: parts.deadLetterRefs,
  };
}

interface Checked {
  sources: ResolvedSource[];
  nodeSources?: NodeSource[];
  aggregatorSources?: WireSource[];
  problems: Problem[];
}

const lastChecked = new WeakMap<WrittenPipeline, Checked & { input: string }>();

/** Checking is the dear part of resolving, and one Sink's edit resolves every config that names it again. */
function checkOnce(written: WrittenPipeline, raw: RawPipeline, check: (raw: RawPipeline) => Checked): Checked {
  const input = hash('sha256', JSON.stringify(raw), 'base64');
  const last = lastChecked.get(written);
  if (last?.input === input) return last;
  const checked = { ...check(raw), input };
  lastChecked.set(written, checked);
  return checked;
}

function checkAs({ selector }: WrittenConfig, raw: RawPipeline, settings: Settings): Checked {
  const checked =
    selector?.type === 'node'
      ? checkNodePipeline(raw, settings)
      : selector?.type === 'cluster'
        ? checkAggregatorPipeline(raw, selector.cluster, settings)
        : checkOwn(raw, settings);
  const problems = [...checked.problems, ...unknownAggregators(raw.sinks[0], settings, ['sinks', 0])];
  return { sources: [], ...checked, problems };
}

/** The next aggregator would put this one's names on every event. With a default sink, it may even be this one. */
function onwardHops(sinks: ResolvedSink[]): Finding[] {
  return sinks
    .filter((sink) => aggregatorsOf(wireOptions(sink)).length > 0)
    .map(({ name }) => ({
      severity: 'error',
      path: pipelinePath,
      message: `sink "${name}" sets "aggregator", which is for sidecars and agents: name a backend, or a grpc host`,
    }));
}

function checkOwn(raw: RawPipeline, settings: Settings): Checked {
  const { value, problems } = checkPipeline(raw);
  const parsed = value?.sources ?? [];
  const sources = parsed.flatMap((options, index) =>
    options.enabled ? [resolveSource(raw.sources[index], options, settings)] : [],
  );
  return { sources, problems: [...problems, ...podFieldWarnings(parsed)] };
}

function resolveSource(merged: unknown, options: SourceOptions, { defaults }: Settings): ResolvedSource {
  const entries = Object.entries(isRecord(merged) ? merged : {});
  return {
    raw: Object.fromEntries(entries.filter(([key]) => !Object.hasOwn(sourcePodOptions, key))),
    bytes: JSON.stringify(merged).length,
    options,
    globs: fileGlobs(options.paths),
    stdout: options.paths.includes(stdoutPath),
    podFields: compilePodFields({ ...defaults.typePodFields, ...options.typePodFields }),
  };
}

function* selectorWarnings({ selector }: WrittenConfig, settings: Settings): Generator<Finding> {
  const { cluster, agent, aggregators } = settings;
  const warning = (key: string, message: string): Finding => ({
    severity: 'warning',
    path: ['spec', 'selector', key],
    message,
  });
  if (!selector) return;
  const podKeys = (
    ['labelSelector', 'namespaceSelector', 'excludeNamespaceSelector', 'workloadSelector'] as const
  ).filter((key) => Object.keys(selector[key]).length > 0);
  if (selector.type === 'node' && agent.enabled) {
    if (selector.cluster !== cluster) {
      yield warning(
        'cluster',
        `is "${selector.cluster}" but this cluster's name is "${cluster}", so no Node is selected`,
      );
    }
    for (const key of podKeys) yield warning(key, 'has no effect on the choice of Nodes: use nodeSelector');
    return;
  }
  if (selector.type === 'cluster') {
    const near = didYouMean(selector.cluster, Object.keys(aggregators));
    if (!isOurs(selector, settings)) {
      yield warning('cluster', `the chart's aggregators has no "${selector.cluster}", so it does not run here${near}`);
      return;
    }
    const unused = selector.nodeSelector ? [...podKeys, 'nodeSelector'] : podKeys;
    for (const key of unused) yield warning(key, 'has no effect: every replica of the aggregator runs the config');
    return;
  }
  if (!selectsPods(selector)) {
    const remedy = selector.type === 'node' ? "; for nodes, set the chart's agent.enabled" : '';
    yield warning('type', `a sidecar does not serve type "${selector.type}", only "pod" and "workload"${remedy}`);
    return;
  }
  if (selector.cluster !== cluster) {
    yield warning('cluster', `is "${selector.cluster}" but this cluster's name is "${cluster}", so no Pod is selected`);
  }
  if (selector.nodeSelector !== undefined) yield warning('nodeSelector', 'has no effect on the choice of Pods');
}

/** How often to poll and how much to hold open is spent from what all of an agent's tenants share. */
function* watcherWarnings(sources: Embedded<unknown[]>): Generator<Finding> {
  for (const [index, source] of sources.data.entries()) {
    const keys = isRecord(source) && isRecord(source.watcher) ? Object.keys(source.watcher) : [];
    for (const key of keys.filter((one) => one !== 'readFromTail')) {
      const message = 'has no effect on the Pods that an agent reads';
      yield locate(sources, [index, 'watcher', key], { severity: 'warning', message });
    }
  }
}

function* misplacedSecrets({ ref, selector }: WrittenConfig, written: WrittenPipeline): Generator<Finding> {
  const [namespaced, ofAggregator] = [ref.kind === 'LogConfig', selector?.type === 'cluster'];
  for (const embedded of [written.sources, written.interceptors, written.sink, written.queue]) {
    if (!embedded) continue;
    for (const path of secretPaths(embedded.data)) {
      // Paths and names end up in Pod specs, warnings and metrics. An aggregator's sources have passwords, and no paths.
      const isPublic =
        embedded === written.sources &&
        (ofAggregator ? path[1] === 'name' || path[1] === 'type' : path[1] !== 'fields');
      if (!namespaced && !isPublic) continue;
      const message = namespaced
        ? "${_secret...} works only in cluster-scoped objects: use a Sink, or ${_env.X} with a Secret of the Pod's own"
        : `in a source, \${_secret...} works ${ofAggregator ? 'in neither "name" nor "type"' : 'only under "fields"'}`;
      yield locate(embedded, path, { severity: 'error', message });
    }
  }
}

/** Moves a problem of the merged pipeline to where the config's author wrote that part. */
function placeInResource(problem: Finding, written: WrittenPipeline): Finding[] {
  const [part, index, ...rest] = problem.path;
  const inner = problem.path.slice(1);
  const at = (embedded: Embedded<unknown>, path: Path): Finding[] => [locate(embedded, path, problem)];
  if (part === 'sources') return at(written.sources, inner);
  if (part === 'queue' && written.queue) return at(written.queue, inner);
  if (part === 'sinks' && index === 0 && written.sink) return at(written.sink, rest);
  if (part === 'sinks' && index === undefined) return [{ ...problem, path: [...pipelinePath, 'sinkRefs'] }];
  if (part === 'interceptors' && written.interceptors && Number(index) < written.interceptors.data.length) {
    return at(written.interceptors, inner);
  }
  // The defaults' warnings are reported once, when the webhook starts.
  if (problem.severity === 'warning') return [];
  return [{ ...problem, path: pipelinePath, message: `with the defaults, ${formatProblem(problem)}` }];
}
