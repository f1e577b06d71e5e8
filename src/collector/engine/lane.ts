import type { SinkReport } from '../../cluster/report.ts';
import { describeError } from '../../errors.ts';
import type { Pipeline } from '../../language/pipeline.ts';
import type { Logger } from '../../log.ts';
import { Delivery } from '../delivery/delivery.ts';
import { Sender } from '../delivery/sender.ts';
import { affordableBatchBytes } from '../runtime/budget.ts';
import { LaneMetrics } from '../runtime/lane-metrics.ts';
import { openSink } from '../sinks/open.ts';
import type { Sink, SinkContext } from '../sinks/sink.ts';
import { LaneSources, type SourcesSetup } from './lane-sources.ts';
import { Pump } from './pump.ts';
import { RateLimiter } from './rate-limiter.ts';
import { planSource, type SourcePlan } from './source-plan.ts';

/** An edit waits this long for a request to the old sink, which may well have been changed for not answering. */
const handOverMs = 1500;
/** A kill repeats what was acknowledged since the last save. Many files make a save cost more, so it comes less often. */
const saveMs = 200;
const saveMsPerFile = 2;

export type LaneSetup = Omit<SourcesSetup, 'metrics' | 'onNews'> & SinkContext;
export type SinkConfig = Pipeline['sinks'][number];

/** All that a lane needs in order to switch to a config. Making one can fail; switching to it cannot. */
export interface Prepared {
  pipeline: Pipeline;
  config: SinkConfig;
  plans: SourcePlan[];
  /** Absent if the sink stays as it is. */
  sink: Sink | undefined;
}

/** One pipeline's sources on their way to one sink. It has its own offsets, so it never waits for another lane. */
export class Lane {
  readonly metrics: LaneMetrics;
  readonly sources: LaneSources;
  readonly directory: string;
  /** The name of the sink that the offsets belong to. */
  sinkName: string | undefined;
  readonly #setup: LaneSetup;
  readonly #log: Logger;
  readonly #pump: Pump;
  #config: SinkConfig | undefined;
  #delivery: Delivery | undefined;
  #saveTimer: NodeJS.Timeout | undefined;

  constructor(setup: LaneSetup) {
    this.#setup = setup;
    this.#log = setup.log;
    this.directory = setup.directory;
    this.sinkName = typeof setup.saved === 'object' ? setup.saved.sink : undefined;
    this.metrics = new LaneMetrics(setup.log);
    this.sources = new LaneSources({ ...setup, metrics: this.metrics, onNews: () => this.#onNews() });
    this.#pump = new Pump(() => this.sources.running);
  }

  async prepare(pipeline: Pipeline, config: SinkConfig): Promise<Prepared> {
    const { log, nodeName, trusted } = this.#setup;
    const context = { log, nodeName, trusted, metrics: this.metrics };
    const plans = await Promise.all(
      pipeline.sources.flatMap((source) => source.inputs.map((input) => planSource(pipeline, source, input, context))),
    );
    const isSameSink = config.written === this.#config?.written;
    return { pipeline, config, plans, sink: isSameSink ? undefined : await openSink(config.options, context) };
  }

  /** Rejects if a source cannot start. The others run. */
  async switchTo({ pipeline, config, plans, sink }: Prepared, since: number): Promise<void> {
    this.#pump.pause();
    if (sink) await this.#replaceSink(sink, config, pipeline);
    this.#config = config;
    this.sinkName = config.name;
    try {
      await this.sources.update(plans, config.name, since);
    } finally {
      this.#applyLimits(pipeline);
      this.#pump.resume();
    }
  }

  async #replaceSink(sink: Sink, config: SinkConfig, { queue }: Pipeline): Promise<void> {
    await this.#delivery?.stop(handOverMs);
    // What the old sink has not acknowledged was encoded for it, so it is read again for the new one.
    for (const source of this.sources.running) source.tailer.rewind();
    this.metrics.isFailing = false;
    this.#delivery = new Delivery({
      sender: new Sender(sink, this.metrics),
      parallelism: config.options.parallelism,
      queue,
      beforeSend: () => {
        if (sink.needsStableIds && this.#hasUnsavedFiles()) this.sources.save();
        this.#saveSoon();
      },
      onAcknowledged: () => {
        this.#saveSoon();
        this.#pump.run();
      },
    });
    this.#pump.connect(this.#delivery, sink);
  }

  #applyLimits({ queue, interceptors }: Pipeline): void {
    const limiters = interceptors.flatMap((one) =>
      one.type === 'rateLimit' && one.qps > 0 ? { belongTo: one.belongTo, limiter: new RateLimiter(one.qps) } : [],
    );
    for (const source of this.sources.running) {
      const { name } = source.plan.source.options;
      source.limiters = limiters.flatMap(({ belongTo, limiter }) =>
        belongTo.length === 0 || belongTo.includes(name) ? limiter : [],
      );
    }
    if (!this.#delivery) return;
    const retryMaxCount = interceptors.find((one) => one.type === 'retry')?.retryMaxCount;
    const batchBytes = Math.min(queue.batchBytes, affordableBatchBytes(this.#config?.options.parallelism ?? 1));
    this.#delivery.queue = { ...queue, batchBytes };
    this.#delivery.sender.maxRetries = retryMaxCount ? retryMaxCount + 1 : Number.POSITIVE_INFINITY;
  }

  #onNews(): void {
    // Also in an outage, so that after a kill the next start can report the files that it no longer finds.
    if (this.#hasUnsavedFiles()) this.#saveSoon();
    this.#pump.run();
  }

  #hasUnsavedFiles(): boolean {
    return this.sources.running.some(({ tailer }) => tailer.set.hasUnsavedFiles);
  }

  #saveSoon(): void {
    if (this.#saveTimer) return;
    const files = this.sources.running.reduce((count, { tailer }) => count + tailer.set.files.length, 0);
    this.#saveTimer = setTimeout(
      () => {
        this.#saveTimer = undefined;
        this.sources.save();
        for (const source of this.sources.running) source.tidy();
      },
      Math.max(saveMs, files * saveMsPerFile),
    );
  }

  /** Sends all that the files hold, or as much as can be sent before `signal` aborts, and then stops. */
  async drain(signal: AbortSignal, spoolSignal: AbortSignal): Promise<void> {
    const { running } = this.sources;
    this.#delivery?.sender.hurry();
    this.#pump.hurry();
    await Promise.all(
      running.map(({ opened }) =>
        opened.spool?.finish(spoolSignal).catch((error) => this.#log.error(describeError(error))),
      ),
    );
    for (const source of running) {
      source.stopWatching();
      source.scan(true);
    }
    await this.#pump.finish(signal);
    const unsentBytes = running.reduce((sum, source) => sum + source.lagBytes, 0);
    if (signal.aborted && unsentBytes > 0) {
      const cause = this.metrics.isFailing ? this.metrics.lastError?.message : 'time ran out';
      this.metrics.gap(
        'shutdown',
        unsentBytes,
        `${unsentBytes} bytes are still unsent at exit, and arrive only if their files outlive this process: ${cause}`,
      );
    }
    await this.stop(0);
  }

  async stop(waitMs = handOverMs): Promise<void> {
    this.#pump.pause();
    await this.#delivery?.stop(waitMs);
    clearTimeout(this.#saveTimer);
    for (const source of this.sources.running) source.tailer.rewind();
    await this.sources.close();
    this.metrics.flush();
  }

  report(): SinkReport {
    const { metrics, sources } = this;
    return {
      name: this.sinkName ?? '',
      type: this.#config?.options.type ?? '',
      sources: sources.running.map((source) => sources.report(source)),
      linesRead: sources.running.reduce((sum, source) => sum + source.linesRead, 0),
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
