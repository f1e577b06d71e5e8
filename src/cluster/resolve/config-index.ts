import type { Pod } from '../resources/pod.ts';
import type { ResourceRef } from '../resources/reference.ts';
import { anyValue, type Selector } from '../selectors.ts';

interface Indexed {
  ref: ResourceRef;
  selector?: Selector;
}

/** Files each config under its namespace and one label that it demands, so that a Pod meets only likely ones. */
export class ConfigIndex<Config extends Indexed> {
  /** By namespace, which is empty for the cluster's, and then by the label's value, which is empty for none. */
  readonly #namespaces = new Map<string, Map<string, Set<Config>>>();

  add(config: Config): void {
    const buckets = this.#namespaces.get(config.ref.namespace) ?? new Map();
    const key = bucketOf(config);
    this.#namespaces.set(config.ref.namespace, buckets.set(key, (buckets.get(key) ?? new Set()).add(config)));
  }

  delete(config: Config): void {
    const buckets = this.#namespaces.get(config.ref.namespace);
    const bucket = buckets?.get(bucketOf(config));
    if (bucket?.delete(config) && bucket.size === 0) buckets?.delete(bucketOf(config));
    if (buckets?.size === 0) this.#namespaces.delete(config.ref.namespace);
  }

  /** Every config of the cluster or of the Pod's namespace whose selector may match. */
  candidates({ metadata }: Pod): Config[] {
    const keys = new Set(Object.values(metadata.labels)).add('');
    const found: Config[] = [];
    for (const namespace of ['', metadata.namespace]) {
      const buckets = this.#namespaces.get(namespace);
      if (buckets) for (const key of keys) for (const config of buckets.get(key) ?? []) found.push(config);
    }
    return found;
  }
}

function bucketOf({ selector }: Indexed): string {
  return Object.values(selector?.labelSelector ?? {}).find((value) => value !== anyValue) ?? '';
}
