// A Pod's sources outlive it until their last lines are acknowledged, and then cost nothing more.
import { readFileSync } from 'node:fs';
import * as v from 'valibot';
import { type AgentPipeline, type AgentSource, agentPipelineSchema } from '../../src/cluster/agent-protocol.ts';
import { replaceFile } from '../../src/collector/runtime/state-files.ts';
import { describeError, errorCode } from '../../src/errors.ts';
import type { Logger } from '../../src/log.ts';
import { ownerOf, podOfKey, readingKey } from './readings.ts';

const limitsMs = {
  /** Longer than a source takes to notice a write that inotify does not tell of. */
  quietAfterEnd: 6000,
  /** A Pod that is deleted by force goes on running for a while. */
  quietAfterDeletion: 35_000,
  /** An open file keeps the kubelet from unmounting its volume, and so the Pod from going. */
  holdingMount: 30_000,
  /** Deleted files take the node's disk for as long as they are held. */
  holdingFiles: 3600_000,
};

const storedSchema = v.object({
  version: v.literal(1),
  /** With only the sources of deleted Pods. */
  leaving: v.array(agentPipelineSchema),
  finished: v.array(v.string()),
});

export interface Progress {
  bytesRead: number;
  lagBytes: number;
  holdsMount: boolean;
  /** Counts and logs what is still unsent as lost. */
  giveUp(cause: string): void;
}

interface Ending {
  pipelineId: string;
  source: AgentSource;
  isDeleted: boolean;
  since: number;
  bytesRead: number;
  activeAt: number;
}

/** Takes pipelines whose sources have one input each. */
export class Departures {
  readonly #path: string;
  readonly #log: Logger;
  #running: AgentPipeline[] = [];
  #ending = new Map<string, Ending>();
  /** Stored, or a restart would read an ended Pod's files again once their offsets are forgotten. */
  #finished = new Set<string>();
  #written = '';

  constructor(path: string, log: Logger) {
    this.#path = path;
    this.#log = log;
    try {
      const { leaving, finished } = v.parse(storedSchema, JSON.parse(readFileSync(path, 'utf8')));
      this.#running = leaving;
      this.#finished = new Set(finished);
      for (const { id, sources } of leaving) for (const source of sources) this.#noteEnding(id, source, true);
    } catch (error) {
      if (errorCode(error) !== 'ENOENT') log.warn({ path }, 'cannot read which Pods were ending, so lines may repeat');
    }
  }

  get isIdle(): boolean {
    return this.#ending.size === 0;
  }

  /** What to run: `sent`, with the deleted Pods' sources that still have work, and without those that have none. */
  merge(sent: readonly AgentPipeline[], existingPods: ReadonlySet<string> | undefined): AgentPipeline[] {
    const isDeleted = (id: string, source: AgentSource): boolean =>
      source.pod !== undefined &&
      (existingPods ? !existingPods.has(source.pod.uid) : this.#ending.get(readingKey(id, source))?.isDeleted === true);
    const merged = new Map(sent.map((pipeline) => [pipeline.id, pipeline]));
    for (const before of this.#running) {
      const leaving = before.sources.filter((source) => isDeleted(before.id, source));
      if (leaving.length > 0) merged.set(before.id, withLeaving(merged.get(before.id), before, leaving));
    }
    const endingBefore = this.#ending;
    const keys = new Set<string>();
    this.#running = [...merged.values()].flatMap((pipeline) => {
      const sources = pipeline.sources.filter((source) => {
        const key = readingKey(pipeline.id, source);
        keys.add(key);
        if (this.#finished.has(key)) return false;
        const deleted = isDeleted(pipeline.id, source);
        if (deleted || source.pod?.ended) this.#noteEnding(pipeline.id, source, deleted);
        return true;
      });
      return sources.length > 0 || pipeline.sources.length === 0 ? { ...pipeline, sources } : [];
    });
    this.#ending = new Map([...endingBefore].filter(([key]) => keys.has(key)));
    const isKept = (key: string): boolean => keys.has(key) || (existingPods?.has(podOfKey(key)) ?? true);
    this.#finished = new Set([...this.#finished].filter(isKept));
    return this.#running;
  }

  #noteEnding(pipelineId: string, source: AgentSource, isDeleted: boolean): void {
    const key = readingKey(pipelineId, source);
    const now = Date.now();
    const known = this.#ending.get(key) ?? { since: now, activeAt: now, bytesRead: 0 };
    this.#ending.set(key, { ...known, pipelineId, source, isDeleted });
  }

  /** Returns whether a source has finished, so that `merge` is due. One that does not run has no progress. */
  look(progressOf: (pipelineId: string, source: AgentSource) => Progress | undefined): boolean {
    const now = Date.now();
    const count = this.#ending.size;
    for (const [key, ending] of this.#ending) {
      if (!isOver(ending, progressOf(ending.pipelineId, ending.source), now)) continue;
      this.#ending.delete(key);
      this.#finished.add(key);
    }
    return this.#ending.size < count;
  }

  save(): void {
    const leaving = this.#running.flatMap((pipeline) => {
      const sources = pipeline.sources.filter((source) => this.#ending.get(readingKey(pipeline.id, source))?.isDeleted);
      return sources.length > 0 ? { ...pipeline, sources } : [];
    });
    const text = JSON.stringify({ version: 1, leaving, finished: [...this.#finished] });
    try {
      if (text !== this.#written) replaceFile(this.#path, text, 0o600);
      this.#written = text;
    } catch (error) {
      this.#log.warn(`cannot store which Pods are ending, so a restart may repeat lines: ${describeError(error)}`);
    }
  }
}

function withLeaving(sent: AgentPipeline | undefined, before: AgentPipeline, leaving: AgentSource[]): AgentPipeline {
  if (!sent) return { ...before, sources: leaving };
  const placeOf = (source: AgentSource): string => [ownerOf(source), source.name, source.inputs[0]?.kind].join(' ');
  const taken = new Set(sent.sources.map(placeOf));
  // Nobody has checked whether the deleted Pod's namespace may use a sink that is new.
  const newSinks = sent.sinks.filter(({ name }) => !before.sinks.some((sink) => sink.name === name));
  const kept = leaving
    .filter((source) => !taken.has(placeOf(source)))
    .map((source) => ({
      ...source,
      withoutSinks: [...(source.withoutSinks ?? []), ...newSinks.map(({ name }) => name)],
    }));
  return { ...sent, sources: [...sent.sources, ...kept] };
}

function isOver(ending: Ending, progress: Progress | undefined, now: number): boolean {
  const { source, isDeleted, since } = ending;
  const limitMs = progress?.holdsMount ? limitsMs.holdingMount : isDeleted ? limitsMs.holdingFiles : undefined;
  if (limitMs !== undefined && now - since > limitMs) {
    const why = progress?.holdsMount ? ', and its volume must be unmounted' : '';
    progress?.giveUp(`the Pod ${source.pod?.namespace}/${source.pod?.name} ended ${limitMs / 1000} s ago${why}`);
    return true;
  }
  if (!progress || progress.lagBytes > 0 || progress.bytesRead !== ending.bytesRead) ending.activeAt = now;
  ending.bytesRead = progress?.bytesRead ?? 0;
  return now - ending.activeAt >= (source.pod?.ended ? limitsMs.quietAfterEnd : limitsMs.quietAfterDeletion);
}
