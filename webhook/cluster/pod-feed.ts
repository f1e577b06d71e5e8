import * as v from 'valibot';
import { type KubeObject, keyOf, type ObjectName } from '../../server/kube/objects.ts';
import { type Pod, parsePod, recordedEnv, sidecarOf } from '../../src/cluster/resources/pod.ts';
import { sidecarName } from '../../src/cluster/sidecar-environment.ts';
import { sharingParts } from './sharing.ts';
import type { ClusterState } from './state.ts';

const names = v.optional(v.array(v.object({ name: v.string() })), []);
const glanceSchema = v.object({
  metadata: v.object({ deletionTimestamp: v.optional(v.string()) }),
  spec: v.object({ containers: names, initContainers: names }),
  status: v.optional(
    v.object({
      phase: v.optional(v.string()),
      conditions: v.optional(v.array(v.object({ type: v.string(), status: v.string() })), []),
    }),
    {},
  ),
});

/** Takes every Pod of the cluster, and passes on a slim copy of those that concern tailcar. */
export class PodFeed {
  readonly #state: ClusterState;
  readonly #releaseNamespace: string;
  /** The uids of live Pods that were left out because their namespace had not opted in. */
  readonly #leftOut = new Map<string, string>();
  #latestInjected: Pod | undefined;

  constructor(state: ClusterState, releaseNamespace: string) {
    this.#state = state;
    this.#releaseNamespace = releaseNamespace;
  }

  set(object: KubeObject): void {
    const { namespace = '', uid } = object.metadata;
    const { metadata, spec, status } = v.parse(glanceSchema, object);
    const ready = status.conditions.some((condition) => condition.type === 'Ready' && condition.status === 'True');
    this.#noteReplica(object.metadata, ready && !metadata.deletionTimestamp);

    const live = status.phase !== 'Succeeded' && status.phase !== 'Failed';
    const optedIn = this.#state.namespaces.labels.has(namespace);
    const mayBeInjected = [...spec.initContainers, ...spec.containers].some(({ name }) => name === sidecarName);
    const pod = live && (optedIn || mayBeInjected) ? parsePod(object) : undefined;
    const kept = pod && (optedIn || sidecarOf(pod)) ? this.#slim(pod) : undefined;
    if (live && !kept) this.#leftOut.set(keyOf(object.metadata), uid);
    else this.#leftOut.delete(keyOf(object.metadata));
    this.#state.setPod(object.metadata, kept);
  }

  delete(name: ObjectName): void {
    this.#noteReplica(name, false);
    this.#leftOut.delete(keyOf(name));
    this.#state.setPod(name);
  }

  hasLeftOut(namespace: string): boolean {
    const prefix = keyOf({ namespace, name: '' });
    for (const key of this.#leftOut.keys()) if (key.startsWith(prefix)) return true;
    return false;
  }

  /** Takes a Pod from a list of a namespace that has just opted in, unless the watch has newer word of it. */
  adopt(object: KubeObject): void {
    if (this.#leftOut.get(keyOf(object.metadata)) === object.metadata.uid) this.set(object);
  }

  #slim(pod: Pod): Pod {
    const sidecar = sidecarOf(pod);
    if (sidecar) sidecar.env = sidecar.env.filter(({ name }) => recordedEnv.some((variable) => variable === name));
    const slim = sharingParts(pod, this.#state.pods.get(keyOf(pod.metadata)) ?? this.#latestInjected);
    if (sidecar) this.#latestInjected = slim;
    return slim;
  }

  #noteReplica({ namespace, name }: ObjectName, ready: boolean): void {
    const { readyReplicas } = this.#state;
    if (namespace !== this.#releaseNamespace || readyReplicas.has(name) === ready) return;
    if (ready) readyReplicas.add(name);
    else readyReplicas.delete(name);
    this.#state.emit('any');
  }
}
