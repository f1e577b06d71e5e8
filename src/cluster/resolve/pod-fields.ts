// The Pod's metadata as a source's `fields`.

import { type PatternPart, parsePattern } from '../../language/schema/pattern.ts';
import type { Path, Problem } from '../../language/schema/problems.ts';
import type { SourceOptions } from '../../language/sources/file.ts';
import { didYouMean } from '../../near-match.ts';
import type { Container, Pod } from '../resources/pod.ts';
import type { ResourceRef } from '../resources/reference.ts';
import { workloadOf } from '../resources/workload.ts';
import { anyValue } from '../selectors.ts';
import { pathVariables, unfilledVariables } from './log-paths.ts';

export interface Origin {
  pod: Pod;
  container: Container;
  config: ResourceRef;
}

export const k8sVariables = new Map<string, (origin: Origin) => string>([
  ...pathVariables,
  ['pod.ip', ({ pod }) => pod.status.podIP],
  ['pod.container.image', ({ container }) => container.image],
  ['pod.container.id', containerId],
  ['node.ip', ({ pod }) => pod.status.hostIP],
  ['logconfig', ({ config }) => (config.kind === 'LogConfig' ? config.name : '')],
  ['clusterlogconfig', ({ config }) => (config.kind === 'ClusterLogConfig' ? config.name : '')],
  ['workload.kind', ({ pod }) => workloadOf(pod).kind],
  ['workload.name', ({ pod }) => workloadOf(pod).name],
]);

export function containerId({ pod, container }: Omit<Origin, 'config'>): string {
  const statuses = [...pod.status.containerStatuses, ...pod.status.initContainerStatuses];
  return statuses.find(({ name }) => name === container.name)?.containerID.replace(/^.*:\/\//, '') ?? '';
}

export type PodFieldPatterns = [key: string, parts: readonly PatternPart[]][];

export function compilePodFields(patterns: Record<string, string>): PodFieldPatterns {
  return Object.entries(patterns).map(([key, pattern]) => [key, parsePattern(pattern).parts]);
}

export function* unknownVariables(patterns: Record<string, string>, path: Path): Generator<Problem> {
  for (const [key, parts] of compilePodFields(patterns)) {
    for (const part of parts) {
      if (part.kind === 'text' || (part.kind === 'k8s' && k8sVariables.has(part.name))) continue;
      const message =
        part.kind === 'k8s'
          ? `\${_k8s.${part.name}} is unknown and stays empty${didYouMean(part.name, k8sVariables.keys())}`
          : 'only ${_k8s...} variables are filled in here; any other stays empty';
      yield { severity: 'warning', path: [...path, key], message };
    }
  }
}

export function podFieldWarnings(sources: readonly SourceOptions[]): Problem[] {
  return sources.flatMap(({ typePodFields, paths }, index) => [
    ...unfilledVariables(paths, ['sources', index, 'paths']),
    ...unknownVariables(typePodFields, ['sources', index, 'typePodFields']),
  ]);
}

/**
 * The API server learns a container's id a moment after the container starts. A source that asks for it waits, with
 * its lines on disk, unless the Pod may end first.
 */
export function waitsForContainerId(patterns: PodFieldPatterns, origin: Origin): boolean {
  const { metadata, spec } = origin.pod;
  return (
    patterns.some(([, parts]) => parts.some((part) => part.kind === 'k8s' && part.name === 'pod.container.id')) &&
    containerId(origin) === '' &&
    spec.restartPolicy === 'Always' &&
    !metadata.deletionTimestamp
  );
}

export function renderPodFields(patterns: PodFieldPatterns, origin: Origin): [string, string][] {
  const render = (part: PatternPart): string => {
    if (part.kind === 'text') return part.text;
    return part.kind === 'k8s' ? (k8sVariables.get(part.name)?.(origin) ?? '') : '';
  };
  return patterns.map(([key, parts]) => [key, parts.map(render).join('')]);
}

/** `dotsNest` says that a sink reads a dot in a key as nesting, where `app` and `app.kubernetes.io/name` would clash. */
export function matchedFields(
  { labelKey, annotationKey, env, reformatKeys, replaceDots }: SourceOptions['matchFields'],
  { pod, container }: Origin,
  dotsNest: boolean,
): [string, string][] {
  const groups = [
    [labelKey, reformatKeys.label, () => Object.entries(pod.metadata.labels)],
    [annotationKey, reformatKeys.annotation, () => Object.entries(pod.metadata.annotations)],
    [env, reformatKeys.env, () => container.env.map(({ name, value }): [string, string] => [name, value ?? ''])],
  ] as const;
  const listed: [string, string][] = [];
  const renamed: [string, string][] = [];
  for (const [keys, rewrites, entries] of groups) {
    if (keys.length === 0 && rewrites.length === 0) continue;
    const values = new Map(entries());
    const all = keys.length === 1 && keys[0] === anyValue;
    for (const key of all ? values.keys() : keys) listed.push([key, values.get(key) ?? '']);
    for (const { regex, replace } of rewrites) {
      const rename = regex.replacer(replace);
      for (const [key, value] of values) if (regex.test(key)) renamed.push([rename(key), value]);
    }
  }
  const fields = [...listed, ...renamed];
  return (replaceDots ?? dotsNest) ? fields.map(([key, value]) => [key.replaceAll('.', '_'), value]) : fields;
}
