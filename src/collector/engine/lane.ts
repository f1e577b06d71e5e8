import type { SinkReport } from '../../cluster/report.ts';
import { describeError } from '../../errors.ts';
import { appliesTo, type InterceptorOptions, interceptorsOf } from '../../language/interceptors/index.ts';
import type { Pipeline, SourceConfig } from '../../language/pipeline.ts';
import { Delivery } from '../delivery/delivery.ts';
import { type Destination, openDestination } from '../delivery/destination.ts';
import { Encoder } from '../delivery/encoder.ts';
import type { Budget } from '../runtime/budget.ts';
import { LaneMetrics } from '../runtime/lane-metrics.ts';
import type { Sink, SinkContext } from '../sinks/sink.ts';
import { type PipelineSources, readSourceFile } from '../sources/open.ts';
import type { Source, SourceSet, Switch } from '../sources/source.ts';
import { compileSteps } from '../steps/compile.ts';
import type { ProcessContext } from '../steps/context.ts';
import type { Step } from '../steps/step.ts';
import type { TapPoint } from '../tap/point.ts';
import type { LaneAlerts } from './alerting/lane-alerts.ts';
import { type Intake, Pump, type Turns } from './pump.ts';
import { RateLimiter } from './rate-limiter.ts';
import { TappedLane } from './tapped-lane.ts';

/** An edit waits this long for a request to the old sink, which may well have been changed for not answering. */
const handOverMs = 1500;

/** What a role may add to its lanes. */
export interface LaneHooks {
  turns?: Turns;
  tap?: TapPoint | undefined;
  /** For a process that serves many Pods: the environment and the files that a source's steps see. */
  contextOf?(pipelineId: string, source: SourceConfig): Pick<ProcessContext, 'env' | 'readFile'>;
}

export interface LaneSetup extends LaneHooks, Omit<SinkContext, 'onError'> {
  /** The lane's own directory. */
  directory: string;
  pipelineId: string;
  budget: Budget;
}

export type SinkConfig = Pipeline['sinks'][number];

/** All that a lane needs in order to switch to a config. Making one can fail; switching to it cannot. */
export interface Prepared {
  pipeline: Pipeline;
  config: SinkConfig;
  switches: Switch[];
  steps: Map<SourceConfig, Step>;
  /** Absent if the sink stays as it is. */
  sink: Destination | undefined;
  alerts: LaneAlerts | undefined;
}

/** One pipeline's sources on their way to one sink. */
export class Lane {
  readonly metrics: LaneMetrics;
  readonly directory: string;
  /** The name of the sink that the lane's progress belongs to. */
  sinkName: string | undefined;
  readonly #setup: LaneSetup;
  readonly #sets: SourceSet[];
  readonly #pump: Pump;
  readonly #tapped: TappedLane;
  #pipelineName = '';
  #config: SinkConfig | undefined;
  #alerts: LaneAlerts | undefined;
  #target: { delivery: Delivery; sink: Sink } | undefined;

  readonly #names = (): { pipeline: string; sink: string } => ({
    pipeline: this.#pipelineName,
    sink: this.sinkName ?? '',
  });

  constructor(setup: LaneSetup, sources: PipelineSources) {
    const { directory, pipelineId, log, budget } = setup;
    this.#setup = setup;
    this.#pump = new Pump(setup.turns);
    this.directory = directory;
    this.metrics = new LaneMetrics(log);
    this.#tapped = new TappedLane(setup.tap, this.#names, () => this.sources);
    this.metrics.onDrop = this.#tapped.counted;
    this.#sets = sources.forLane({ directory, pipelineId, log, budget, metrics: this.metrics, wake: this.#pump.run });
    this.sinkName = this.#sets.find(({ storedSinkName }) => storedSinkName !== undefined)?.storedSinkName;
  }

  get sources(): Source[] {
    return this.#sets.flatMap(({ sources }) => sources);
  }

  async prepare(pipeline: Pipeline, config: SinkConfig): Promise<Prepared> {
    const { log, nodeName, trusted, budget, aggregators } = this.#setup;
    const onError = (step: string, events: number): void => this.metrics.actionFailed(step, events);
    const context = { log, nodeName, trusted, onError };
    const alerts =
      config.options.type === 'alertWebhook'
        ? (this.#alerts ?? new (await import('./alerting/lane-alerts.ts')).LaneAlerts(this.metrics, budget))
        : undefined;
    const steps = new Map<SourceConfig, Step>();
    for (const source of pipeline.sources) {
      const interceptors = config.listener ? upToLastAlert(source, pipeline) : pipeline.interceptors;
      const own = this.#setup.contextOf?.(pipeline.id, source);
      const compiled = await compileSteps(source.options, interceptors, {
        ...context,
        alerts,
        onFiltered: this.#tapped.filtered,
        readFile: (path) => readSourceFile(source, path),
        ...own,
        maxDecodedBytes: budget.decodedBytes,
        onTruncated: (events) => this.metrics.truncated(events),
      });
      steps.set(source, this.#tapped.steps(compiled, source, own?.env, alerts));
    }
    const switches = await Promise.all(this.#sets.map((set) => set.prepare(pipeline)));
    const isSameSink = config.written === this.#config?.written;
    const sink = isSameSink
      ? undefined
      : await openDestination(
          config.options,
          { ...context, aggregators },
          { metrics: this.metrics, names: this.#names },
        );
    return { pipeline, config, switches, steps, sink, alerts };
  }

  /** Rejects if a source cannot start. The others run. */
  async switchTo(prepared: Prepared, since: number): Promise<void> {
    const { pipeline, config, switches, sink } = prepared;
    this.#pump.pause();
    if (sink) await this.#replaceSink(sink, config, pipeline);
    this.#pipelineName = pipeline.name;
    this.#config = config;
    this.sinkName = config.name;
    const results = await Promise.allSettled(switches.map((switchTo) => switchTo(config.name, since)));
    this.#connect(prepared);
    for (const result of results) if (result.status === 'rejected') throw result.reason;
  }

  async #replaceSink({ sink, sender }: Destination, config: SinkConfig, { queue }: Pipeline): Promise<void> {
    // What the old sink has not acknowledged was encoded for it, so it is read again for the new one.
    await this.#target?.delivery.stop(handOverMs, this.#alerts?.sending);
    this.metrics.isFailing = false;
    sender.onDrop = this.#tapped.refused;
    const delivery = new Delivery({
      sender,
      parallelism: config.options.parallelism,
      queue,
      budget: this.#setup.budget,
      beforeSend: () => {
        for (const set of this.#sets) set.beforeSend?.(sink.needsStableIds === true);
      },
      afterAcks: () => {
        for (const set of this.#sets) set.afterAcks?.();
      },
      onRoom: this.#pump.run,
    });
    this.#target = { delivery, sink };
  }

  #connect({ pipeline, config, steps, alerts }: Prepared): void {
    if (!this.#target) return;
    const { queue, interceptors } = pipeline;
    const { delivery, sink } = this.#target;
    const limiters = interceptors.flatMap((one) =>
      one.type === 'rateLimit' && one.qps > 0 ? { interceptor: one, limiter: new RateLimiter(one.qps) } : [],
    );
    const intakes = this.sources.flatMap((source): Intake[] => {
      const compiled = steps.get(source.config);
      const own = limiters.filter(({ interceptor }) => appliesTo(interceptor, source.config.options.name));
      const encoder =
        compiled &&
        new Encoder({
          steps: compiled,
          sink: alerts ?? sink,
          metrics: this.metrics,
          maxItemBytes: this.#setup.budget.itemBytes,
        });
      return encoder ? [{ source, encoder, limiters: own.map(({ limiter }) => limiter) }] : [];
    });
    const retryMaxCount = interceptors.find((one) => one.type === 'retry')?.retryMaxCount;
    delivery.queue = delivery.sender.queue = queue;
    delivery.sender.maxRetries = retryMaxCount ? retryMaxCount + 1 : Number.POSITIVE_INFINITY;
    if (alerts !== this.#alerts) this.#alerts?.close();
    this.#alerts = alerts;
    alerts?.connect(pipeline, config, sink, delivery);
    this.#pump.resume(intakes, delivery);
  }

  /** Sends all that the sources hold, or as much as can be sent before `signal` aborts, and then stops. */
  async drain(signal: AbortSignal, sourceSignal: AbortSignal): Promise<void> {
    this.#target?.delivery.sender.hurry();
    this.#pump.hurry();
    const complain = (error: unknown): void => this.#setup.log.error(describeError(error));
    await Promise.all(this.sources.map((source) => source.drain(sourceSignal).catch(complain)));
    await this.#pump.finish(signal);
    await this.#alerts?.flush(signal);
    const cause = (this.metrics.isFailing && this.metrics.lastError?.message) || 'time ran out';
    await this.#close(0, signal.aborted ? cause : undefined);
  }

  /** For a lane that the config no longer has. What it has read gets one more try. */
  async stop(): Promise<void> {
    this.#target?.delivery.sendIfReady(true);
    if (this.#alerts) await this.#alerts.flush(AbortSignal.timeout(handOverMs));
    await this.#close(handOverMs, undefined);
  }

  async #close(waitMs: number, unsentBecause: string | undefined): Promise<void> {
    this.#pump.pause();
    await this.#target?.delivery.stop(waitMs);
    this.#alerts?.close();
    for (const set of this.#sets) await set.close(unsentBecause);
    this.metrics.flush();
  }

  report(): SinkReport {
    const { metrics, sources } = this;
    return {
      name: this.sinkName ?? '',
      type: this.#config?.options.type ?? '',
      sources: sources.map((source) => source.report()),
      linesRead: sources.reduce((sum, source) => sum + source.linesRead, 0),
      eventsSent: metrics.eventsSent,
      eventsRetried: metrics.eventsRetried,
      eventsDropped: Object.fromEntries(metrics.dropped),
      gaps: Object.fromEntries(metrics.gaps),
      lastSentAt: metrics.lastSentAt === undefined ? undefined : new Date(metrics.lastSentAt).toISOString(),
      failing: metrics.isFailing,
      lastError: metrics.lastError && {
        at: new Date(metrics.lastError.at).toISOString(),
        message: metrics.lastError.message,
      },
    };
  }
}

/** The interceptors that the listener's lane runs on a source. It has no use for what later ones do. */
export function upToLastAlert({ options }: SourceConfig, { interceptors }: Pipeline): InterceptorOptions[] {
  const own = interceptorsOf(options.name, interceptors);
  return own.slice(0, own.findLastIndex(({ type }) => type === 'logAlert') + 1);
}
