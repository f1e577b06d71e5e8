import * as v from 'valibot';
import { hasStatus, type KubeApi } from '../../server/kube/api.ts';
import { kubeObjectSchema, type ObjectName, podPath } from '../../server/kube/objects.ts';
import { type Pod, parsePod } from '../../src/cluster/resources/pod.ts';

/** Direct reads, for the moment between an object's creation and its arrival by watch. */
export interface Lookups {
  pod(name: Required<ObjectName>): Promise<Pod | undefined>;
  namespaceLabels(name: string): Promise<Record<string, string>>;
  job?(name: Required<ObjectName>): Promise<unknown>;
}

/** An admission request is waiting. */
const admissionTimeoutMs = 1000;

export function apiLookups(api: KubeApi): Lookups {
  return {
    async pod(name) {
      try {
        return parsePod(await api.request('GET', podPath(name)));
      } catch (error) {
        if (hasStatus(error, 404)) return undefined;
        throw error;
      }
    },
    async namespaceLabels(name) {
      const signal = AbortSignal.timeout(admissionTimeoutMs);
      const namespace = await api.request('GET', `/api/v1/namespaces/${encodeURIComponent(name)}`, { signal });
      return v.parse(kubeObjectSchema, namespace).metadata.labels ?? {};
    },
    job({ namespace, name }) {
      const path = `/apis/batch/v1/namespaces/${encodeURIComponent(namespace)}/jobs/${encodeURIComponent(name)}`;
      return api.request('GET', path, { signal: AbortSignal.timeout(admissionTimeoutMs) });
    },
  };
}
