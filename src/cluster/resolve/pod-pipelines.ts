// A Pod's pipelines: the Pod as it is now, against the configs as they are now.
import { formatProblem } from '../../language/schema/problems.ts';
import type { WirePipeline, WireSource } from '../../language/wire-pipeline.ts';
import { isRecord } from '../../objects.ts';
import { type Pod, sidecarOf } from '../resources/pod.ts';
import { type ResourceRef, refKey } from '../resources/reference.ts';
import type { Settings } from '../settings.ts';
import type { Catalog } from './catalog.ts';
import type { ConfigState } from './config-state.ts';
import { objectsOf, wireOptions } from './dead-letter.ts';
import { notAllowed } from './pipeline-parts.ts';
import { matchedFields, type Origin, renderPodFields, waitsForContainerId } from './pod-fields.ts';
import { type ContainerInputs, SidecarView } from './pod-inputs.ts';
import type { ResolvedPipeline, ResolvedSource } from './resolve-config.ts';
import type { Selection } from './selection.ts';

export interface Note {
  ref?: ResourceRef;
  kind: 'needs-restart' | 'unreadable-path' | 'config-error' | 'not-allowed' | 'limit';
  message: string;
}

export interface PodPipelines {
  pipelines: WirePipeline[];
  /** Where each pipeline comes from. One that is not `current` is the last good version. */
  configs: { ref: ResourceRef; id: string; generation: number; current: boolean }[];
  /** Pipelines that are broken, with no good version known here. A sidecar that runs one goes on with it. */
  held: string[];
  notes: Note[];
}

export function pipelineId({ kind, namespace, name }: ResourceRef): string {
  return kind === 'LogConfig' ? `lgc_${namespace}_${name}` : `clgc_${name}`;
}

export function pipelineName({ namespace, name }: ResourceRef): string {
  return namespace ? `${namespace}-${name}` : name;
}

/** A Pod with no sidecar has none. */
export function pipelinesFor(pod: Pod, catalog: Catalog, selection = catalog.select(pod)): PodPipelines {
  const sidecar = sidecarOf(pod);
  if (!sidecar) return { pipelines: [], configs: [], held: [], notes: [] };
  const view = new SidecarView(pod, sidecar, catalog.settings);
  const held = selection.undecided.map(({ ref }) => pipelineId(ref));
  const result: PodPipelines = { pipelines: [], configs: [], held, notes: selectionNotes(selection, pod, catalog) };
  for (const config of selection.configs) {
    const { ref, pipeline, generation, running } = config;
    const id = pipelineId(ref);
    // Without its interceptors a pipeline could send what they are there to mask.
    if (refusedInterceptor(config, pod, catalog)) continue;
    const refused = refusedSinks(config, pod, catalog);
    if (!pipeline && refused.length === 0) held.push(id);
    const sinks = pipeline?.sinks.filter((sink) => !objectsOf(sink).some((name) => refused.includes(name))) ?? [];
    if (!pipeline || sinks.length === 0) continue;
    const sources = pipeline.sources.flatMap((source) =>
      view
        .inputsOf(source, (kind, message) => result.notes.push({ ref, kind, message }))
        .flatMap((inputs) => wireSource(source, inputs, { pod, ref, pipeline, catalog })),
    );
    result.configs.push({ ref, id, generation, current: running === 'current' });
    result.pipelines.push({
      id,
      name: pipelineName(ref),
      sources,
      interceptors: pipeline.interceptors,
      queue: pipeline.queue,
      alertListener: pipeline.alertListener,
      sinks: sinks.map((sink) => ({ name: sink.name, options: wireOptions(sink) })),
    });
  }
  return result;
}

/** For each sink that the Pod's namespace may not use, the Sink at fault. No last good version gets around that. */
export function refusedSinks(config: ConfigState, { metadata }: Pod, catalog: Catalog): string[] {
  const { pipeline, written, deadLetterRefs } = config;
  const { sink, sinkRef, sinkRefs = [] } = written.pipeline ?? {};
  const first = sink ? '' : sinkRef || (sinkRefs.length === 0 ? catalog.settings.defaults.sinkRef : '');
  const isRefused = (name: string): boolean => name !== '' && !catalog.allows('Sink', name, metadata.namespace);
  if (pipeline) return pipeline.sinks.flatMap((sink) => objectsOf(sink).find(isRefused) ?? []);
  return [first, ...sinkRefs, ...deadLetterRefs].filter(isRefused);
}

export function refusedInterceptor(
  { pipeline, written }: ConfigState,
  { metadata }: Pod,
  catalog: Catalog,
): string | undefined {
  const { interceptors, interceptorRef } = written.pipeline ?? {};
  const name = pipeline ? pipeline.interceptorObject : interceptors ? undefined : interceptorRef;
  return name && !catalog.allows('Interceptor', name, metadata.namespace) ? name : undefined;
}

/** The values of Secrets that the Pod's pipelines hold, and no others: hiding another would confirm a guess at it. */
export function secretsOf({ configs }: Selection, pod: Pod, catalog: Catalog): string[] {
  const values = configs.flatMap((config) => {
    if (!config.pipeline || refusedInterceptor(config, pod, catalog)) return [];
    const refused = refusedSinks(config, pod, catalog);
    const sinks = config.pipeline.sinks.filter((sink) => !objectsOf(sink).some((name) => refused.includes(name)));
    return sinks.length === 0 ? [] : [...config.pipeline.secrets, ...sinks.flatMap(({ secrets = [] }) => secrets)];
  });
  return [...new Set(values)];
}

/** What is wrong with the configs of a Pod, whether or not it is injected yet. */
export function selectionNotes({ configs, excess, limits, missing }: Selection, pod: Pod, catalog: Catalog): Note[] {
  const notes: Note[] = [];
  for (const name of missing) {
    notes.push({ kind: 'config-error', message: `the Pod names LogConfig "${name}", but no usable one has that name` });
  }
  for (const config of configs) {
    const { ref, problems, running } = config;
    const error = problems.find(({ severity, bySecret }) => severity === 'error' && !bySecret);
    const state = running === 'none' ? 'cannot run' : 'runs in its last good version';
    if (error) notes.push({ ref, kind: 'config-error', message: `${refKey(ref)} ${state}: ${formatProblem(error)}` });
    for (const sink of refusedSinks(config, pod, catalog)) {
      notes.push({ ref, kind: 'not-allowed', message: notAllowed('Sink', sink, pod.metadata.namespace) });
    }
    const interceptor = refusedInterceptor(config, pod, catalog);
    if (interceptor) {
      notes.push({ ref, kind: 'not-allowed', message: notAllowed('Interceptor', interceptor, pod.metadata.namespace) });
    }
  }
  for (const [index, { ref }] of excess.entries()) {
    notes.push({ ref, kind: 'limit', message: `${refKey(ref)} is left out: ${limits[index]}` });
  }
  return notes;
}

interface Context {
  pod: Pod;
  ref: ResourceRef;
  pipeline: ResolvedPipeline;
  catalog: Catalog;
}

function wireSource(
  source: ResolvedSource,
  { container, inputs, shared }: ContainerInputs,
  { pod, ref, pipeline, catalog }: Context,
): WireSource[] {
  const { options, podFields } = source;
  const origin = { pod, container, config: ref };
  if (waitsForContainerId(podFields, origin)) return [];
  const merged = optionsInPod(source, origin, pipeline, catalog.settings);
  if (shared.length > 0) {
    const own = options.excludeFiles.map(({ source }) => source);
    merged.excludeFiles = [...own, ...shared.map((path) => `^${path.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&')}(/|$)`)];
  }
  const name = `${pod.metadata.name}-${container.name}-${options.name}`;
  return [{ name, container: container.name, inputs, options: merged }];
}

/** The source as a collector gets it, with the Pod's metadata in `fields`. */
export function optionsInPod(
  { raw, options, podFields }: ResolvedSource,
  origin: Origin,
  pipeline: ResolvedPipeline,
  settings: Settings,
): Record<string, unknown> {
  const dotsNest = pipeline.sinks.some(
    (sink) => isRecord(sink.options) && (sink.options.type === 'elasticsearch' || sink.options.type === 'zinc'),
  );
  const metadata = [...renderPodFields(podFields, origin), ...matchedFields(options.matchFields, origin, dotsNest)];
  const kept = settings.defaults.fieldsOmitEmpty ? metadata.filter(([, value]) => value !== '') : metadata;
  return { ...raw, fields: { ...options.fields, ...Object.fromEntries(kept) } };
}
