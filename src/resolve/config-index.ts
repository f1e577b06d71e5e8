import type { Pod } from '../resources/pod.ts';
import type { ResourceRef } from '../resources/reference.ts';
import { anyValue, type Selector } from '../selectors.ts';

interface Indexed {
  ref: ResourceRef;
  selector?: Selector;
}

/** Files each config under its namespace and one label that it demands, so that a Pod meets only likely ones. */
export class ConfigIndex<Config extends Indexed> {
  readonly #buckets = new Map<string, Set<Config>>();
  /** Each Pod is looked up for every poll and survey, and making its keys is most of that work. */
  readonly #keysByPod = new WeakMap<Pod, string[]>();

  add(config: Config): void {
    const key = bucketOf(config);
    this.#buckets.set(key, (this.#buckets.get(key) ?? new Set()).add(config));
  }

  delete(config: Config): void {
    const key = bucketOf(config);
    const bucket = this.#buckets.get(key);
    if (bucket?.delete(config) && bucket.size === 0) this.#buckets.delete(key);
  }

  /** Every config of the cluster or of the Pod's namespace whose selector may match. */
  candidates(pod: Pod): Config[] {
    const keys = this.#keysByPod.get(pod) ?? bucketsOf(pod);
    this.#keysByPod.set(pod, keys);
    const found: Config[] = [];
    for (const key of keys) for (const config of this.#buckets.get(key) ?? []) found.push(config);
    return found;
  }
}

function bucketsOf({ metadata }: Pod): string[] {
  const labels = ['', ...Object.entries(metadata.labels).map(([key, value]) => `${key}=${value}`)];
  return ['', metadata.namespace].flatMap((namespace) => labels.map((label) => `${namespace} ${label}`));
}

function bucketOf({ ref, selector }: Indexed): string {
  const label = Object.entries(selector?.labelSelector ?? {}).find(([, value]) => value !== anyValue);
  return `${ref.namespace} ${label?.join('=') ?? ''}`;
}
