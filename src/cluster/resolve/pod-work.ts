// A Pod and a config may each be within every limit, and yet multiply to minutes of work or gigabytes of pipelines.
import { appContainers, type Container, type Pod } from '../resources/pod.ts';
import { sidecarName } from '../sidecar-environment.ts';
import type { ResolvedSource } from './resolve-config.ts';

/** For all the configs of one Pod together. docs/limits.md lists them. */
export const podLimits = { placings: 20_000, steps: 2_000_000, bytes: 2 * 1024 ** 2 };

type Pattern = ResolvedSource['options']['excludeContainerPatterns'][number];

/** A name or an address. Only an image's name is often longer. */
const variableBytes = 64;

/** Estimates from lengths alone, so that a config is left out before any work is done on it. */
export class PodWork {
  readonly #pod: Pod;
  readonly #containers: Container[];
  readonly #places: number;
  #placings = 0;
  #bytes = 0;

  constructor(pod: Pod) {
    this.#pod = pod;
    this.#containers = appContainers(pod);
    // What injection adds is left out, so that the answer is the same before and after.
    const isApps = ({ name }: { name: string }): boolean => !name.startsWith(`${sidecarName}-`);
    const mounts = this.#containers.flatMap(({ volumeMounts }) => volumeMounts);
    const places = this.#containers.length + mounts.filter(isApps).length;
    // Placing a path searches among the Pod's containers and volumes too, which counts once they are hundreds.
    this.#places = places * Math.ceil((this.#containers.length + pod.spec.volumes.filter(isApps).length) / 200);
  }

  /** Adds a config's sources if they fit, and otherwise says which limit they would pass. */
  take(sources: readonly ResolvedSource[]): string | undefined {
    const paths = sum(
      sources,
      ({ globs, options }) => (globs.length || 1) + weightOf(options.excludeContainerPatterns),
    );
    const placings = this.#placings + paths * this.#places;
    if (placings > podLimits.placings) {
      return `a Pod's paths, times its containers and their mounts, are at most ${podLimits.placings}`;
    }
    const bytes = this.#bytes + sum(sources, (source) => this.#bytesOf(source));
    if (bytes > podLimits.bytes) {
      return `a Pod's sources, repeated for each container with its metadata, take at most ${podLimits.bytes} bytes`;
    }
    [this.#placings, this.#bytes] = [placings, bytes];
    return undefined;
  }

  #bytesOf({ bytes, podFields, options: { containerName, matchFields } }: ResolvedSource): number {
    const { metadata } = this.#pod;
    const { labelKey, annotationKey, env, reformatKeys } = matchFields;
    const variables = sum(podFields, ([, parts]) => sum(parts, ({ kind }) => Number(kind === 'k8s')));
    const ofPod =
      copied(labelKey, reformatKeys.label, () => Object.entries(metadata.labels)) +
      copied(annotationKey, reformatKeys.annotation, () => Object.entries(metadata.annotations));
    return sum(this.#containers, (container) => {
      if (containerName && container.name !== containerName) return 0;
      const longest = Math.max(variableBytes, container.image.length);
      const ofContainer = copied(env, reformatKeys.env, () =>
        container.env.map(({ name, value }) => [name, value ?? '']),
      );
      return bytes + variables * longest + ofPod + ofContainer;
    });
  }
}

/** The most that `matchFields` can copy out of one kind of metadata. */
function copied(
  keys: readonly string[],
  rewrites: readonly { regex: Pattern }[],
  entries: () => [string, string][],
): number {
  const passes = Math.sign(keys.length) + weightOf(rewrites.map(({ regex }) => regex));
  return passes && passes * sum(entries(), ([key, value]) => key.length + value.length);
}

/** A large regexp counts as several. */
function weightOf(patterns: readonly Pattern[]): number {
  return sum(patterns, ({ parts }) => Math.ceil((parts || 1) / 50));
}

function sum<T>(items: readonly T[], amountOf: (item: T) => number): number {
  return items.reduce((total, item) => total + amountOf(item), 0);
}
