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
  candidates({ metadata }: Pod): Config[] {
    const labels = ['', ...Object.entries(metadata.labels).map(([key, value]) => `${key}=${value}`)];
    const found: Config[] = [];
    for (const namespace of ['', metadata.namespace]) {
      for (const label of labels)
        for (const config of this.#buckets.get(`${namespace} ${label}`) ?? []) found.push(config);
    }
    return found;
  }
}

function bucketOf({ ref, selector }: Indexed): string {
  const label = Object.entries(selector?.labelSelector ?? {}).find(([, value]) => value !== anyValue);
  return `${ref.namespace} ${label?.join('=') ?? ''}`;
}
