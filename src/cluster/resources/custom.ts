// The four custom resources, parsed down to their embedded YAML. What that YAML says is judged once defaults are merged in.
import * as v from 'valibot';
import {
  anything,
  listOf,
  nonEmptyText,
  optional,
  required,
  type Schema,
  section,
  text,
  withDefault,
} from '../../language/schema/options.ts';
import { parseOptions } from '../../language/schema/parse.ts';
import { hasErrors, type Problem } from '../../language/schema/problems.ts';
import type { YamlReadings } from '../../language/schema/yaml.ts';
import { isRecord } from '../../objects.ts';
import { overrideAnnotations, splitNames } from '../annotations.ts';
import { isOurs, type Selector, selectorSchema, selectsPods } from '../selectors.ts';
import type { Settings } from '../settings.ts';
import { allowedNamespacesOption, readAllowedNamespaces } from './allowed-namespaces.ts';
import { type Embedded, EmbeddedReader, yamlString } from './embedded-yaml.ts';
import { part, readObject, string, strings } from './fields.ts';
import { clusterRef, type ResourceRef, refKey, resourceKinds } from './reference.ts';
import { refusingMisplacedKeys, refusingUnknownKeys } from './strict-keys.ts';

const envelopeSchema = v.object({
  kind: v.picklist(resourceKinds),
  metadata: part({ name: string, namespace: string, generation: v.nullish(v.number(), 0), annotations: strings }),
  spec: v.optional(v.unknown()),
});

export interface Envelope {
  ref: ResourceRef;
  generation: number;
  annotations: Record<string, string>;
  spec: unknown;
  /** Those of its `embeddedTexts` that have been read already. */
  readings?: YamlReadings;
}

/** Throws if `raw` is none of the four kinds. */
export function readEnvelope(raw: unknown, readings?: YamlReadings): Envelope {
  const { kind, metadata, spec } = readObject(envelopeSchema, raw);
  const { name, generation, annotations } = metadata;
  const namespace = kind === 'LogConfig' ? metadata.namespace || 'default' : '';
  return { ref: { kind, namespace, name }, generation, annotations, spec, readings };
}

/** The YAML texts of any of the four kinds. `raw` may be anything. */
export function embeddedTexts(raw: unknown): string[] {
  const spec = isRecord(raw) && isRecord(raw.spec) ? raw.spec : {};
  const { sources, sink, interceptors, queue } = isRecord(spec.pipeline) ? spec.pipeline : {};
  return [spec.sink, spec.interceptors, sources, sink, interceptors, queue].filter((text) => typeof text === 'string');
}

export const pipelineSpecSchema = section({
  sources: required(yamlString, 'A list of sources.'),
  sink: withDefault(yamlString, '', 'A sink, which takes the place of `sinkRef`.'),
  sinkRef: withDefault(text, '', 'The name of a Sink.'),
  sinkRefs: withDefault(listOf(nonEmptyText), [], 'The names of further Sinks. Each gets every event.'),
  interceptors: withDefault(yamlString, '', 'A list of interceptors, which takes the place of `interceptorRef`.'),
  interceptorRef: withDefault(text, '', 'The name of an Interceptor.'),
  queue: withDefault(yamlString, '', 'Batch sizes and timing.'),
  name: optional(text, 'Ignored, as in Loggie.'),
});

const configSpecSchema = section({
  selector: required(anything, 'Which Pods.'),
  pipeline: required(anything, 'What to collect and where it goes.'),
});

export const sinkSpecSchema = section({
  sink: required(yamlString, 'A sink.'),
  allowedNamespaces: allowedNamespacesOption,
});

const interceptorSpecSchema = section({
  interceptors: required(yamlString, 'A list of interceptors.'),
  allowedNamespaces: allowedNamespacesOption,
});

export interface WrittenPipeline {
  sources: Embedded<unknown[]>;
  sink?: Embedded<Record<string, unknown>>;
  sinkRef: string;
  sinkRefs: string[];
  interceptors?: Embedded<unknown[]>;
  interceptorRef: string;
  queue?: Embedded<Record<string, unknown>>;
}

/** A LogConfig or ClusterLogConfig. A part that has an error is absent. */
export interface WrittenConfig {
  ref: ResourceRef;
  generation: number;
  selector?: Selector;
  /** The `refKey` of each config that this one switches off. A LogConfig's is given with no namespace. */
  overrides: string[];
  pipeline?: WrittenPipeline;
  problems: Problem[];
}

export function parseConfig(envelope: Envelope, settings: Settings): WrittenConfig {
  const { ref, generation, annotations, spec, readings } = envelope;
  const overrides = (['LogConfig', 'ClusterLogConfig'] as const).flatMap((kind) =>
    splitNames(annotations[overrideAnnotations[kind]] ?? '').map((name) => refKey(clusterRef(kind, name))),
  );
  const { value: parts, problems: specProblems } = parseOptions(configSpecSchema, spec, ['spec']);
  const problems = refusingMisplacedKeys(specProblems);
  const config: WrittenConfig = { ref, generation, overrides, problems };
  if (!parts || hasErrors(problems)) return config;
  const selector = parseOptions(selectorSchema, parts.selector, ['spec', 'selector']);
  // Here a key that is ignored would send the config, with its credentials, to more namespaces than were meant.
  problems.push(...(ref.kind === 'ClusterLogConfig' ? refusingUnknownKeys(selector.problems) : selector.problems));
  if (hasErrors(problems)) selector.value = undefined;
  // Any other pipeline is another collector's business, and may use sources that tailcar lacks.
  if (selector.value && !isOurs(selector.value, settings)) return { ...config, selector: selector.value };
  if (selector.value && !selectsPods(selector.value) && ref.kind === 'LogConfig') {
    const message = `only a ClusterLogConfig may have the type "${selector.value.type}"`;
    return { ...config, problems: [...problems, { severity: 'error', path: ['spec', 'selector', 'type'], message }] };
  }
  return { ...config, selector: selector.value, pipeline: parsePipelineSpec(parts.pipeline, problems, readings) };
}

export const pipelinePath = ['spec', 'pipeline'] as const;

function parsePipelineSpec(raw: unknown, problems: Problem[], readings?: YamlReadings): WrittenPipeline | undefined {
  const { value: spec, problems: specProblems } = parseOptions(pipelineSpecSchema, raw, pipelinePath);
  problems.push(...refusingMisplacedKeys(specProblems));
  if (!spec) return undefined;
  const reader = new EmbeddedReader(readings);
  const field = [...pipelinePath, 'sources'];
  const pipeline = {
    ...spec,
    sources: reader.list(spec.sources, field) ?? { data: [], field, lineOf: () => undefined },
    sink: reader.map(spec.sink, [...pipelinePath, 'sink']),
    interceptors: reader.list(spec.interceptors, [...pipelinePath, 'interceptors']),
    queue: reader.map(spec.queue, [...pipelinePath, 'queue']),
  };
  problems.push(...reader.problems);
  for (const [inline, reference] of [
    ['sink', 'sinkRef'],
    ['interceptors', 'interceptorRef'],
  ] as const) {
    if (!pipeline[inline] || !spec[reference]) continue;
    const message = `has no effect, because "${inline}" takes its place`;
    problems.push({ severity: 'warning', path: [...pipelinePath, reference], message });
  }
  return hasErrors(reader.problems) ? undefined : pipeline;
}

/** A Sink or an Interceptor. */
export interface WrittenComponent {
  ref: ResourceRef;
  generation: number;
  content?: Embedded<unknown>;
  allowedNamespaces?: string[];
  problems: Problem[];
}

export function parseSink(envelope: Envelope): WrittenComponent {
  const field = ['spec', 'sink'];
  return parseShared(envelope, sinkSpecSchema, ({ sink }, reader) => {
    const content = reader.map(sink, field);
    if (!content && reader.problems.length === 0)
      reader.problems.push({ severity: 'error', path: field, message: 'is empty' });
    return content;
  });
}

export function parseInterceptor(envelope: Envelope): WrittenComponent {
  const field = ['spec', 'interceptors'];
  return parseShared(
    envelope,
    interceptorSpecSchema,
    ({ interceptors }, reader) => reader.list(interceptors, field) ?? { data: [], field, lineOf: () => undefined },
  );
}

function parseShared<Spec extends { allowedNamespaces?: string[] }>(
  { ref, generation, annotations, spec, readings }: Envelope,
  schema: Schema<Spec>,
  read: (spec: Spec, reader: EmbeddedReader) => Embedded<unknown> | undefined,
): WrittenComponent {
  const parsed = parseOptions(schema, spec, ['spec']);
  const problems = refusingUnknownKeys(parsed.problems);
  if (!parsed.value || hasErrors(problems)) return { ref, generation, problems };
  const allowed = readAllowedNamespaces(parsed.value.allowedNamespaces, annotations);
  const reader = new EmbeddedReader(readings);
  const content = read(parsed.value, reader);
  problems.push(...allowed.problems, ...reader.problems);
  const usable = hasErrors(problems) ? undefined : content;
  return { ref, generation, content: usable, allowedNamespaces: allowed.value, problems };
}
