export const apiVersion = 'loggie.io/v1beta1';
export const resourceKinds = ['LogConfig', 'ClusterLogConfig', 'Sink', 'Interceptor'] as const;
export type ResourceKind = (typeof resourceKinds)[number];

export interface ResourceRef {
  kind: ResourceKind;
  /** Empty for the cluster-scoped kinds. */
  namespace: string;
  name: string;
}

export function isResourceKind(kind: unknown): kind is ResourceKind {
  return resourceKinds.some((candidate) => candidate === kind);
}

/** Such as `LogConfig shop/web`: unique, and fit for messages. */
export function refKey({ kind, namespace, name }: ResourceRef): string {
  return `${kind} ${namespace ? `${namespace}/` : ''}${name}`;
}

export function clusterRef(kind: ResourceKind, name: string): ResourceRef {
  return { kind, namespace: '', name };
}
