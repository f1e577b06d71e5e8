import { join } from 'node:path';
import type { CollectorReport } from '../cluster/report.ts';
import type { WirePipeline } from '../language/wire-pipeline.ts';
import type { Logger } from '../log.ts';
import type { Lane } from './engine/lane.ts';
import { renderMetrics } from './engine/prometheus.ts';
import { RunningPipeline } from './engine/running-pipeline.ts';
import { fileNameFor } from './runtime/state-files.ts';
import type { PodInputs } from './sources/file/pod-inputs.ts';
import { keyOf } from './sources/file/tail/open-file.ts';

/** A pipeline may have failed for want of a file that appears later, such as a CA bundle. */
const retryFailedMs = 10_000;
/** The part of a drain's time that stdout may take to end, which leaves the rest for sending it. */
const stdoutShare = 0.8;

export interface CollectorOptions {
  /** Holds offsets and stdout spools. */
  dataDir: string;
  log: Logger;
  nodeName: string;
  /** In a Pod, false: a config must not reach the sidecar's own files. */
  trusted: boolean;
  podInputs?: PodInputs;
  /** What was written after this is new to the first config's sources. By default the start of the process. */
  startedAt?: number;
}

/** Runs a set of pipelines, and changes it without losing or repeating a line. */
export class Collector {
  readonly #options: CollectorOptions;
  readonly #pipelines = new Map<string, RunningPipeline>();
  /** Changes run one after another. */
  #changing: Promise<void> = Promise.resolve();
  #isFirstConfig = true;
  #isDraining = false;
  #retryTimer: NodeJS.Timeout | undefined;

  constructor(options: CollectorOptions) {
    this.#options = options;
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
    for (const [id] of removed) this.#pipelines.delete(id);
    await Promise.allSettled([
      ...removed.flatMap(([, { lanes }]) => lanes.map((lane) => lane.stop())),
      ...wanted.map((wire) => this.#pipelineFor(wire).apply(wire, since)),
    ]);
    clearTimeout(this.#retryTimer);
    if ([...this.#pipelines.values()].some(({ error }) => error !== undefined)) {
      this.#retryTimer = setTimeout(() => void this.apply(wanted), retryFailedMs).unref();
    }
  }

  #pipelineFor({ id, name }: WirePipeline): RunningPipeline {
    const { dataDir, log, nodeName, trusted, podInputs } = this.#options;
    const pipeline =
      this.#pipelines.get(id) ??
      new RunningPipeline({
        directory: join(dataDir, 'pipelines', fileNameFor(id)),
        pipelineId: id,
        log: log.child({ pipeline: name }),
        nodeName,
        trusted,
        podInputs,
        isNeeded: (key) => this.#isNeeded(key),
      });
    this.#pipelines.set(id, pipeline);
    return pipeline;
  }

  #lanes(): Lane[] {
    return [...this.#pipelines.values()].flatMap(({ lanes }) => lanes);
  }

  #isNeeded(key: string): boolean {
    const files = this.#lanes().flatMap(({ sources }) => sources.running.flatMap(({ tailer }) => tailer.set.files));
    return files.some((file) => (!file.isFullyAcked || file.hasNews) && keyOf(file.identity) === key);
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

  /** Sends what the files hold, for at most `timeoutMs`, saves the offsets and stops for good. */
  async drain(timeoutMs: number): Promise<void> {
    this.#isDraining = true;
    const signal = AbortSignal.timeout(Math.floor(timeoutMs));
    const stdoutSignal = AbortSignal.timeout(Math.floor(timeoutMs * stdoutShare));
    // Those signals do not keep the process alive.
    const keepAlive = setTimeout(() => {}, timeoutMs + 1000);
    await this.#changing;
    clearTimeout(this.#retryTimer);
    await Promise.allSettled(this.#lanes().map((lane) => lane.drain(signal, stdoutSignal)));
    clearTimeout(keepAlive);
  }
}
