import * as v from 'valibot';
import type { PodIdentity } from '../../server/auth/token-review.ts';
import { type KubeObject, keyOf, type ObjectName } from '../../server/kube/objects.ts';
import type { AggregatorSettings } from '../../src/cluster/aggregator-settings.ts';
import { maybe, part, readObject, string } from '../../src/cluster/resources/fields.ts';

const glanceSchema = v.object({
  metadata: part({ deletionTimestamp: maybe(v.string()) }),
  spec: part({ serviceAccountName: string }),
  status: part({ phase: string }),
});

interface Member {
  name: string;
  uid: string;
  aggregator: string;
  /** It still gets its config, but no longer counts in a status. */
  isLeaving: boolean;
}

/** The aggregators' Pods. Anybody can copy a label, so they are known by their namespace and ServiceAccount. */
export class Members {
  readonly #byAccount: Map<string, string>;
  readonly #byKey = new Map<string, Member>();

  constructor(aggregators: AggregatorSettings) {
    this.#byAccount = new Map(Object.entries(aggregators).map(([name, { serviceAccount }]) => [serviceAccount, name]));
  }

  /** Takes a Pod of the release's namespace. Returns whether it is or was an aggregator's. */
  set(object: KubeObject): boolean {
    const { metadata, spec, status } = readObject(glanceSchema, object);
    const aggregator = this.#byAccount.get(spec.serviceAccountName);
    if (aggregator === undefined || ['Succeeded', 'Failed'].includes(status.phase)) return this.delete(object.metadata);
    const { name, uid } = object.metadata;
    this.#byKey.set(keyOf(object.metadata), { name, uid, aggregator, isLeaving: Boolean(metadata.deletionTimestamp) });
    return true;
  }

  delete(name: ObjectName): boolean {
    return this.#byKey.delete(keyOf(name));
  }

  /** Takes a Pod's `keyOf`. */
  has(key: string): boolean {
    return this.#byKey.has(key);
  }

  aggregatorOf(pod: PodIdentity): string | undefined {
    const member = this.#byKey.get(keyOf(pod));
    return member?.uid === pod.uid ? member.aggregator : undefined;
  }

  /** By `keyOf`, without those that are being deleted. */
  of(aggregator: string): [string, Member][] {
    return [...this.#byKey].filter(([, member]) => member.aggregator === aggregator && !member.isLeaving);
  }
}
