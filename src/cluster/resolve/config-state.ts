import { hasErrors } from '../../language/schema/problems.ts';
import type { WrittenConfig } from '../resources/custom.ts';
import type { ResourceRef } from '../resources/reference.ts';
import { type Selector, selectsPods } from '../selectors.ts';
import { objectsOf } from './dead-letter.ts';
import type { Finding } from './findings.ts';
import type { Surroundings } from './pipeline-parts.ts';
import { type ResolvedPipeline, type ResolvedSource, resolveConfig } from './resolve-config.ts';

export type Running = 'current' | 'last-good' | 'none';

/** A config as it runs. It is never changed: whatever it depends on replaces it with another object. */
export interface ConfigState {
  ref: ResourceRef;
  /** The latest version, which `problems` is about. */
  written: WrittenConfig;
  problems: Finding[];
  running: Running;
  /** These four belong to the version that runs, or to the latest if none does. */
  generation: number;
  selector?: Selector;
  overrides: string[];
  pipeline?: ResolvedPipeline;
  /** What a new Pod gets mounts for. */
  sources: ResolvedSource[];
  usesSecrets: boolean;
  /** The Sinks that the latest version names for refused events, found or not. */
  deadLetterRefs: string[];
}

/** Resolves `written`, and falls back on what ran before if it has errors. */
export function nextState(written: WrittenConfig, around: Surroundings, previous?: ConfigState): ConfigState {
  const { ref, generation, selector, overrides } = written;
  const { pipeline, sources, findings: problems, usesSecrets, deadLetterRefs = [] } = resolveConfig(written, around);
  const latest = { ref, written, problems, usesSecrets, deadLetterRefs };
  if (hasErrors(problems) && previous?.pipeline) {
    return { ...previous, ...latest, running: 'last-good', sources: [...previous.pipeline.sources, ...sources] };
  }
  return { ...latest, running: pipeline ? 'current' : 'none', generation, selector, overrides, pipeline, sources };
}

export function isServed({ selector }: ConfigState, cluster: string): boolean {
  return selector !== undefined && selectsPods(selector) && selector.cluster === cluster;
}

export function dependsOn(
  { written, pipeline, deadLetterRefs }: ConfigState,
  { kind, name }: ResourceRef,
  defaultSink: string,
): boolean {
  const { sinkRef, sinkRefs = [], interceptorRef } = written.pipeline ?? {};
  if (kind === 'Interceptor') return interceptorRef === name || pipeline?.interceptorObject === name;
  const running = pipeline?.sinks.flatMap(objectsOf) ?? [];
  return [sinkRef || defaultSink, ...sinkRefs, ...deadLetterRefs, ...running].includes(name);
}
