import * as v from 'valibot';
import { apiVersion, type ResourceKind } from '../../src/cluster/resources/reference.ts';

/** What every stored object has. All other fields pass through unread. */
export const kubeObjectSchema = v.looseObject({
  metadata: v.looseObject({
    name: v.string(),
    namespace: v.optional(v.string()),
    uid: v.string(),
    resourceVersion: v.string(),
    creationTimestamp: v.nullish(v.string(), ''),
    generation: v.optional(v.number()),
    labels: v.optional(v.record(v.string(), v.string())),
  }),
});

export type KubeObject = v.InferOutput<typeof kubeObjectSchema>;

export interface ObjectName {
  namespace?: string;
  name: string;
}

export function keyOf({ namespace, name }: ObjectName): string {
  return `${namespace ?? ''}/${name}`;
}

export function podPath({ namespace, name }: Required<ObjectName>): string {
  return `/api/v1/namespaces/${encodeURIComponent(namespace)}/pods/${encodeURIComponent(name)}`;
}

export function resourcesPath(kind: ResourceKind, namespace = ''): string {
  return `/apis/${apiVersion}${namespace && `/namespaces/${namespace}`}/${kind.toLowerCase()}s`;
}
