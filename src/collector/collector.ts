import { setMaxListeners } from 'node:events';
import { join } from 'node:path';
import type { CollectorReport } from '../cluster/report.ts';
import type { WirePipeline } from '../language/wire-pipeline.ts';
import type { Logger } from '../log.ts';
import type { LaneHooks } from './engine/lane.ts';
import { renderMetrics } from './engine/prometheus.ts';
import { RunningPipeline } from './engine/running-pipeline.ts';
import { Budget, type Limits } from './runtime/budget.ts';
import { fileNameFor } from './runtime/state-files.ts';
import type { SinkContext } from './sinks/sink.ts';
import type { SourceAccess } from './sources/open.ts';

/** A pipeline may have failed for want of a file that appears later, such as a CA bundle. */
const retryFailedMs = 10_000;
/** The part of a drain's time that sources may take to end, which leaves the rest for sending. */
const sourcesShare = 0.8;

export interface CollectorOptions extends SourceAccess, LaneHooks, Pick<SinkContext, 'aggregators'> {
  /** Holds what sources store, such as their progress. */
  dataDir: string;
  log: Logger;
  nodeName: string;
  /** By default the process's own. */
  limits?: Limits;
  /** In place of `limits`, where several collectors share a process. */
  budget?: Budget;
  /** What was written after this is new to the first config's sources. By default the start of the process. */
  startedAt?: number;
}

/** Runs a set of pipelines, and changes it without losing or repeating a line. */
export class Collector {
  readonly #options: CollectorOptions;
  readonly #pipelines = new Map<string, RunningPipeline>();
  readonly #budget: Budget;
  /** By pipeline id. */
  readonly #readers = new Map<string, number>();
  /** Changes run one after another. */
  #changing: Promise<void> = Promise.resolve();
  #isFirstConfig = true;
  #isDraining = false;
  #retryTimer: NodeJS.Timeout | undefined;

  constructor(options: CollectorOptions) {
    this.#options = options;
    this.#budget = options.budget ?? new Budget(options.limits);
  }

  /** Never rejects. A pipeline that cannot run keeps its last good version, and shows in the report. */
  apply(pipelines: readonly WirePipeline[]): Promise<void> {
    if (!this.#isDraining) this.#changing = this.#changing.then(() => this.#switchTo(pipelines));
    return this.#changing;
  }

  async #switchTo(wanted: readonly WirePipeline[]): Promise<void> {
    const since = this.#isFirstConfig ? (this.#options.startedAt ?? performance.timeOrigin) : Date.now();
    this.#isFirstConfig = false;
    const removed = [...this.#pipelines].filter(([id]) => !wanted.some((pipeline) => pipeline.id === id));
    for (const [id] of removed) {
      this.#pipelines.delete(id);
      this.#readers.delete(id);
    }
    await Promise.allSettled([
      ...removed.map(([, pipeline]) => pipeline.stop()),
      ...wanted.map((wire) => this.#pipelineFor(wire).apply(wire, since)),
    ]);
    clearTimeout(this.#retryTimer);
    if ([...this.#pipelines.values()].some(({ error }) => error !== undefined)) {
      this.#retryTimer = setTimeout(() => void this.apply(wanted), retryFailedMs).unref();
    }
  }

  #pipelineFor({ id, name }: WirePipeline): RunningPipeline {
    const { dataDir, log } = this.#options;
    const pipeline =
      this.#pipelines.get(id) ??
      new RunningPipeline({
        ...this.#options,
        directory: join(dataDir, 'pipelines', fileNameFor(id)),
        pipelineId: id,
        log: log.child({ pipeline: name }),
        budget: this.#budget,
        reserve: (readers) => this.#reserve(id, readers),
      });
    this.#pipelines.set(id, pipeline);
    return pipeline;
  }

  #reserve(id: string, readers: number): void {
    const total = [...this.#readers].reduce((sum, [other, count]) => sum + (other === id ? 0 : count), readers);
    const { maxReaders } = this.#budget;
    if (total > maxReaders) {
      throw new Error(
        `all pipelines together would have ${total} sources, counting each once for every sink, and the memory limit ` +
          `allows ${maxReaders}: raise the limit, or put several paths in one source`,
      );
    }
    this.#readers.set(id, readers);
  }

  /** By id. */
  get pipelines(): ReadonlyMap<string, RunningPipeline> {
    return this.#pipelines;
  }

  report(): CollectorReport {
    const pipelines = [...this.#pipelines].map(([id, { name, error, lanes }]) => ({
      id,
      name,
      error,
      sinks: lanes.map((lane) => lane.report()),
    }));
    return { pipelines };
  }

  /** In Prometheus's text format. */
  metrics(): string {
    return renderMetrics([...this.#pipelines.values()]);
  }

  /** Sends what the sources hold, for at most `timeoutMs`, saves their progress and stops for good. */
  async drain(timeoutMs: number): Promise<void> {
    this.#isDraining = true;
    const signal = AbortSignal.timeout(Math.floor(timeoutMs));
    const sourceSignal = AbortSignal.timeout(Math.floor(timeoutMs * sourcesShare));
    // Every lane listens.
    setMaxListeners(0, signal, sourceSignal);
    // Those signals do not keep the process alive.
    const keepAlive = setTimeout(() => {}, timeoutMs + 1000);
    await this.#changing;
    clearTimeout(this.#retryTimer);
    const lanes = [...this.#pipelines.values()].flatMap((pipeline) => pipeline.lanes);
    await Promise.allSettled(lanes.map((lane) => lane.drain(signal, sourceSignal)));
    clearTimeout(keepAlive);
  }
}
