import { join } from 'node:path';
import { confinementProblems } from '../src/cluster/agent-confinement.ts';
import type { AgentPipeline, AgentSource } from '../src/cluster/agent-protocol.ts';
import type { CollectorReport } from '../src/cluster/report.ts';
import type { CollectorOptions } from '../src/collector/collector.ts';
import { renderMetrics } from '../src/collector/engine/prometheus.ts';
import type { Configurable } from '../src/collector/role/running-config.ts';
import type { FileView } from '../src/collector/sources/file/tail/file-view.ts';
import { describeError } from '../src/errors.ts';
import type { SourceConfig } from '../src/language/pipeline.ts';
import type { Logger } from '../src/log.ts';
import { type Environment, withPod } from './environment.ts';
import type { ImportedOffset } from './loggie/import.ts';
import { Departures, type Progress } from './pods/departures.ts';
import { inheritedOffsets } from './pods/inherited-offsets.ts';
import { isPodUid, ownerOf, withOneInputEach } from './pods/readings.ts';
import { wireKinds } from './pods/to-wire.ts';
import { sweepState } from './state.ts';
import { Collectors } from './tenants/collectors.ts';
import { NodeViews } from './views/node-views.ts';

const lookMs = 1000;
const sweepMs = 3600_000;

export interface NodeWorkOptions
  extends Pick<Environment, 'paths' | 'hostPaths' | 'nodeName'>,
    Pick<CollectorOptions, 'aggregators' | 'tap'> {
  env: NodeJS.ProcessEnv;
  log: Logger;
  importedOffset: ImportedOffset | undefined;
}

/** Runs what the webhook sends a node. */
export class NodeWork implements Configurable<AgentPipeline> {
  /** By uid. Unknown until the webhook has said. */
  existingPods: ReadonlySet<string> | undefined;
  readonly #options: NodeWorkOptions;
  readonly #views: NodeViews;
  readonly #departures: Departures;
  readonly #collectors: Collectors;
  #accepted: AgentPipeline[] = [];
  #refused = new Map<string, { name: string; error: string }>();
  /** By id, with those that only deleted Pods keep alive. */
  #running = new Map<string, AgentPipeline>();
  #podNames = new Map<string | undefined, string | undefined>();
  #changing: Promise<void> = Promise.resolve();
  #lookTimer: NodeJS.Timeout | undefined;
  #sweepTimer: NodeJS.Timeout | undefined;
  #isDraining = false;

  constructor(options: NodeWorkOptions) {
    const { paths, hostPaths, nodeName, log, aggregators, tap } = options;
    this.#options = options;
    this.#views = new NodeViews({ host: paths.host, hostPaths, scratch: join(paths.cache, 'views') });
    this.#departures = new Departures(join(paths.state, 'pods.json'), log);
    this.#collectors = new Collectors({
      dataDir: paths.state,
      log,
      nodeName,
      aggregators,
      tap,
      contextOf: (pipelineId, source) => ({
        env: withPod(options.env, this.#views.sourceOf(pipelineId, source)?.pod),
        readFile: (path) => this.#views.readFile(pipelineId, source, path),
      }),
      nodeInputs: {
        host: paths.host,
        hostDirectory: (path) => this.#views.hostDirectory(path),
        openView: (pipelineId, source) => this.#openView(pipelineId, source),
        isGone: (owner) => isPodUid(owner) && this.existingPods?.has(owner) === false,
      },
    });
  }

  #openView(pipelineId: string, source: SourceConfig): FileView {
    const view = this.#views.open(pipelineId, source);
    const { paths, log, importedOffset } = this.#options;
    const pod = this.#views.sourceOf(pipelineId, source)?.pod;
    const asker = { pipelineId, sourceName: source.options.name, podUid: pod?.uid };
    const sinks = this.#running.get(pipelineId)?.sinks ?? [];
    const sinkNames = sinks.map(({ name }) => name).filter((name) => !source.withoutSinks?.includes(name));
    const inherited =
      pod && source.owner !== pod.uid
        ? inheritedOffsets({ pipelineId, sinkNames, source, namespace: pod.namespace }, paths.state, log)
        : undefined;
    view.importedOffset = (file) => inherited?.(file) ?? importedOffset?.(asker, file);
    return view;
  }

  /** Never rejects. A pipeline that is refused keeps its last good version, and shows in the report. */
  apply(pipelines: readonly AgentPipeline[]): Promise<void> {
    const [before, refusedBefore] = [this.#accepted, this.#refused];
    this.#refused = new Map();
    this.#accepted = pipelines.flatMap((pipeline) => {
      const { id, name } = pipeline;
      const error = confinementProblems(pipeline).join('; ');
      if (!error) return withOneInputEach(pipeline);
      if (error !== refusedBefore.get(id)?.error) this.#options.log.error({ pipeline: name }, `refused: ${error}`);
      this.#refused.set(id, { name, error });
      return before.filter((other) => other.id === id);
    });
    return this.#switchSoon();
  }

  #switchSoon(): Promise<void> {
    this.#changing = this.#changing
      .then(() => this.#switch())
      .catch((error) => this.#options.log.error(`cannot apply the node's config: ${describeError(error)}`));
    return this.#changing;
  }

  async #switch(): Promise<void> {
    if (this.#isDraining) return;
    const pipelines = this.#departures.merge(this.#accepted, this.existingPods);
    this.#running = new Map(pipelines.map((pipeline) => [pipeline.id, pipeline]));
    this.#podNames = new Map(pipelines.flatMap(({ sources }) => sources.map(({ pod }) => [pod?.uid, pod?.name])));
    this.#departures.save();
    this.#views.update(pipelines);
    await this.#collectors.apply(pipelines);
    this.#views.prune(pipelines);
    this.#lookSoon();
    if (this.#sweepTimer) return;
    const sweep = (): void => sweepState(this.#options.paths.state, [...this.#collectors.pipelines.keys()]);
    this.#sweepTimer = setInterval(sweep, sweepMs).unref();
    sweep();
  }

  #lookSoon(): void {
    if (this.#lookTimer || this.#departures.isIdle || this.#isDraining) return;
    this.#lookTimer = setTimeout(() => {
      this.#lookTimer = undefined;
      if (this.#departures.look((id, source) => this.#progressOf(id, source))) void this.#switchSoon();
      else this.#lookSoon();
    }, lookMs).unref();
  }

  #progressOf(pipelineId: string, source: AgentSource): Progress | undefined {
    const owner = ownerOf(source);
    const kind = source.inputs[0] && wireKinds[source.inputs[0].kind];
    const readers = (this.#collectors.pipelines.get(pipelineId)?.lanes ?? []).flatMap(({ sources, metrics }) =>
      sources
        .filter(({ config }) => config.owner === owner && config.name === source.name)
        .filter(({ config }) => config.inputs[0]?.kind === kind)
        .map((reader) => ({ reader, metrics, lagBytes: reader.report().lagBytes })),
    );
    if (readers.length === 0) return undefined;
    return {
      bytesRead: readers.reduce((sum, { reader }) => sum + reader.bytesRead, 0),
      lagBytes: readers.reduce((sum, { lagBytes }) => sum + lagBytes, 0),
      holdsMount: readers.some(({ reader }) => this.#views.holdsMount(pipelineId, reader.config)),
      giveUp(cause) {
        for (const { metrics, lagBytes } of readers.filter((one) => one.lagBytes > 0)) {
          metrics.gap('held_limit', lagBytes, `up to ${lagBytes} bytes of ${source.name} were not sent: ${cause}`);
        }
      },
    };
  }

  podName(uid: string | undefined): string {
    return this.#podNames.get(uid) ?? '';
  }

  report(): CollectorReport {
    const running = this.#collectors.pipelines;
    const pipelines = [...running].map(([id, { name, error, lanes }]) => ({
      id,
      name,
      error: this.#refused.get(id)?.error ?? error,
      sinks: lanes.map((lane) => {
        const report = lane.report();
        const pods = lane.sources.map(({ config }) => this.#views.sourceOf(id, config)?.pod?.uid);
        return { ...report, sources: report.sources.map((source, index) => ({ ...source, pod: pods[index] })) };
      }),
    }));
    const refused = [...this.#refused].flatMap(([id, one]) => (running.has(id) ? [] : { id, ...one, sinks: [] }));
    return { pipelines: [...pipelines, ...refused] };
  }

  /** A series has the `namespace` and `pod` that a sidecar's would get from its scrape, as far as it has only one. */
  metrics(): string {
    const ids = new Map([...this.#collectors.pipelines].map(([id, pipeline]) => [pipeline, id]));
    return renderMetrics([...ids.keys()], (pipeline, source): Record<string, string> => {
      const id = ids.get(pipeline) ?? '';
      const pod = source && this.#views.sourceOf(id, source)?.pod;
      if (pod) return { namespace: pod.namespace, pod: pod.name };
      const tenant = this.#running.get(id)?.tenant;
      return tenant === undefined ? {} : { namespace: tenant };
    });
  }

  async drain(timeoutMs: number): Promise<void> {
    this.#isDraining = true;
    await this.#changing;
    clearTimeout(this.#lookTimer);
    await this.#collectors.drain(timeoutMs);
  }
}
