import { readdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { describeError } from '../../errors.ts';
import { isListenerName } from '../../language/alerts/listener.ts';
import { type Pipeline, parsePipeline, type SourceConfig } from '../../language/pipeline.ts';
import { formatProblem } from '../../language/schema/problems.ts';
import type { WirePipeline } from '../../language/wire-pipeline.ts';
import { pairUp } from '../runtime/pair-up.ts';
import { PipelineSources, type SourceAccess } from '../sources/open.ts';
import { Lane, type LaneSetup, type Prepared, type SinkConfig, upToLastAlert } from './lane.ts';

export interface PipelineSetup extends LaneSetup, SourceAccess {
  /** Throws if the process cannot afford that this pipeline has so many readers. */
  reserve(readers: number): void;
}

/** A pipeline's lanes, one per sink. Each has a numbered directory, which it keeps when its sink is renamed. */
export class RunningPipeline {
  name = '';
  lanes: Lane[] = [];
  /** Why the latest config is not running. */
  error: string | undefined;
  readonly #setup: PipelineSetup;
  readonly #sources: PipelineSources;
  #applied: string | undefined;

  constructor(setup: PipelineSetup) {
    this.#setup = setup;
    this.#sources = new PipelineSources(setup);
  }

  /** Never rejects: if the config cannot run, the one before it keeps running. */
  async apply(wire: WirePipeline, since: number): Promise<void> {
    const { log } = this.#setup;
    const written = JSON.stringify(wire);
    if (written === this.#applied && this.error === undefined) return;
    this.name = wire.name;
    try {
      await this.#switchTo(wire, since);
      log.info(this.#applied === undefined ? 'pipeline started' : 'pipeline updated');
      this.#applied = written;
      this.error = undefined;
    } catch (error) {
      if (describeError(error) !== this.error) log.error(`cannot apply the pipeline's config: ${describeError(error)}`);
      this.error = describeError(error);
    }
  }

  async #switchTo(wire: WirePipeline, since: number): Promise<void> {
    const { value: pipeline, problems } = parsePipeline(wire);
    const errors = problems.filter(({ severity }) => severity === 'error').map(formatProblem);
    if (!pipeline) throw new Error(errors.join('; '));
    this.#sources.check(pipeline);
    const inputs = pipeline.sources.reduce((sum, source) => sum + Math.max(1, source.inputs.length), 0);
    this.#setup.reserve(inputs * pipeline.sinks.length);
    const candidates = [...this.lanes, ...this.#storedLanes()];
    const { pairs, leftOver } = pairUp(pipeline.sinks, candidates, [
      (sink, lane) => lane.sinkName === sink.name,
      // A sink that went on from the listener's offsets would skip lines.
      (sink, lane) => !sink.listener && !isListenerName(lane.sinkName),
    ]);
    const prepared = new Map<Lane, Prepared>();
    try {
      for (const sink of pipeline.sinks) {
        const lane = pairs.get(sink) ?? this.#newLane(candidates);
        const sources = sourcesFor(sink, pipeline, pairs.size > 0 && !pairs.has(sink));
        try {
          prepared.set(lane, await lane.prepare({ ...pipeline, sources }, sink));
        } catch (error) {
          if (!sink.listener) throw error;
          errors.push(`alertListener: ${describeError(error)}`);
          if (this.lanes.includes(lane)) leftOver.push(lane);
        }
      }
    } catch (error) {
      await Promise.allSettled([...prepared.values()].map(({ sink }) => sink?.close()));
      throw error;
    }
    await this.#sources.stopChanged(pipeline.sources);
    const stopping = leftOver.filter((lane) => this.lanes.includes(lane)).map((lane) => lane.stop());
    this.lanes = [...prepared.keys()];
    const results = await Promise.allSettled([
      ...stopping,
      ...[...prepared].map(([lane, next]) => lane.switchTo(next, since)),
    ]);
    // A rule that comes back is not to alert on all that was written without it.
    for (const { sinkName, directory } of leftOver) {
      if (isListenerName(sinkName) && errors.length === 0) rmSync(directory, { recursive: true, force: true });
    }
    await this.#sources.start(pipeline.sources);
    for (const result of results) if (result.status === 'rejected') throw result.reason;
    if (errors.length > 0) throw new Error(`the logs are sent, but not all alerts: ${errors.join('; ')}`);
  }

  /** For a pipeline that the config no longer has. */
  async stop(): Promise<void> {
    await this.#sources.stopChanged([]);
    await Promise.allSettled(this.lanes.map((lane) => lane.stop()));
  }

  #storedLanes(): Lane[] {
    let names: string[];
    try {
      names = readdirSync(this.#setup.directory).filter((name) => /^\d+$/.test(name));
    } catch {
      return [];
    }
    const directories = names.map((name) => join(this.#setup.directory, name));
    return directories
      .filter((path) => !this.lanes.some((lane) => lane.directory === path))
      .map((path) => this.#laneAt(path));
  }

  /** Adds the lane to `others`, so that the next one gets another directory. */
  #newLane(others: Lane[]): Lane {
    const directoryOf = (number: number): string => join(this.#setup.directory, String(number));
    let number = 0;
    while (others.some((lane) => lane.directory === directoryOf(number))) number++;
    const lane = this.#laneAt(directoryOf(number));
    others.push(lane);
    return lane;
  }

  #laneAt(directory: string): Lane {
    return new Lane({ ...this.#setup, directory }, this.#sources);
  }
}

/** A listener that joins a pipeline which has run before starts at the ends of its files. */
function sourcesFor(sink: SinkConfig, pipeline: Pipeline, joinsLate: boolean): SourceConfig[] {
  const sources = pipeline.sources.filter(({ withoutSinks }) => !withoutSinks?.includes(sink.name));
  if (!sink.listener) return sources;
  return sources
    .filter((source) => upToLastAlert(source, pipeline).length > 0)
    .map((source) =>
      joinsLate && source.options.type === 'file'
        ? { ...source, options: { ...source.options, readFromTail: true } }
        : source,
    );
}
