import type { ObjectName } from '../../server/kube/objects.ts';
import type { NamespaceFacts } from '../../src/cluster/resources/namespace.ts';

export type PolicyKind = 'limitRanges' | 'resourceQuotas';

/** The labels of the opted-in namespaces, and the policies that a sidecar must fit. */
export class Namespaces {
  readonly labels = new Map<string, Record<string, string>>();
  readonly #policies = {
    limitRanges: new Map<string, Map<string, unknown>>(),
    resourceQuotas: new Map<string, Map<string, unknown>>(),
  };

  setPolicy(kind: PolicyKind, { namespace = '', name }: ObjectName, { spec, status }: Record<string, unknown>): void {
    const inNamespace = this.#policies[kind].get(namespace) ?? new Map<string, unknown>();
    this.#policies[kind].set(namespace, inNamespace.set(name, { metadata: { namespace, name }, spec, status }));
  }

  deletePolicy(kind: PolicyKind, { namespace = '', name }: ObjectName): void {
    const inNamespace = this.#policies[kind].get(namespace);
    inNamespace?.delete(name);
    if (inNamespace?.size === 0) this.#policies[kind].delete(namespace);
  }

  facts(name: string, labels = this.labels.get(name)): NamespaceFacts {
    const of = (kind: PolicyKind): unknown[] => [...(this.#policies[kind].get(name)?.values() ?? [])];
    return { name, labels, limitRanges: of('limitRanges'), resourceQuotas: of('resourceQuotas') };
  }
}
