import * as v from 'valibot';
import { type KubeObject, keyOf, type ObjectName } from '../../server/kube/objects.ts';
import { injectAnnotation } from '../../src/cluster/annotations.ts';
import { type Pod, parsePod, recordedEnv, sidecarOf } from '../../src/cluster/resources/pod.ts';
import { sidecarName } from '../../src/cluster/sidecar-environment.ts';
import type { Fleet } from '../agents/fleet.ts';
import { sharingParts } from './sharing.ts';
import type { ClusterState } from './state.ts';

const names = v.optional(v.array(v.object({ name: v.string() })), []);
const glanceSchema = v.object({
  metadata: v.object({
    deletionTimestamp: v.optional(v.string()),
    annotations: v.nullish(v.object({ [injectAnnotation]: v.optional(v.string()) }), {}),
  }),
  spec: v.object({ containers: names, initContainers: names, hostNetwork: v.optional(v.boolean()) }),
  status: v.optional(
    v.object({
      phase: v.optional(v.string()),
      podIPs: v.optional(v.array(v.object({ ip: v.string() })), []),
      conditions: v.optional(v.array(v.object({ type: v.string(), status: v.string() })), []),
    }),
    {},
  ),
});

/** Takes every Pod of the cluster, and passes on a slim copy of those that concern tailcar. */
export class PodFeed {
  readonly #state: ClusterState;
  readonly #releaseNamespace: string;
  readonly #fleet: Fleet | undefined;
  /** The uids of live Pods that were left out because their namespace had not opted in. */
  readonly #leftOut = new Map<string, string>();
  #latestInjected: Pod | undefined;

  constructor(state: ClusterState, releaseNamespace: string, fleet?: Fleet) {
    this.#fleet = fleet;
    this.#state = state;
    this.#releaseNamespace = releaseNamespace;
  }

  set(object: KubeObject): void {
    const { namespace = '', uid } = object.metadata;
    const { metadata, spec, status } = v.parse(glanceSchema, object);
    const ready = status.conditions.some((condition) => condition.type === 'Ready' && condition.status === 'True');
    this.#noteReplica(object.metadata, ready && !metadata.deletionTimestamp);
    if (namespace === this.#releaseNamespace && this.#state.aggregatorPods.set(object)) this.#state.emit('any');

    const live = status.phase !== 'Succeeded' && status.phase !== 'Failed';
    // The API server may call from a node's address, or through a tunnel in an excluded namespace.
    const isTenants = live && !spec.hostNetwork && !this.#state.excludes(namespace);
    this.#state.addresses.set(keyOf(object.metadata), isTenants ? status.podIPs.map(({ ip }) => ip) : []);

    const optedIn = this.#state.namespaces.labels.has(namespace);
    const mayBeInjected = [...spec.initContainers, ...spec.containers].some(({ name }) => name === sidecarName);
    const pod = live && (optedIn || mayBeInjected) ? parsePod(object) : undefined;
    const kept = pod && (optedIn || sidecarOf(pod)) ? this.#slim(pod) : undefined;
    if (live && !kept) this.#leftOut.set(keyOf(object.metadata), uid);
    else this.#leftOut.delete(keyOf(object.metadata));
    this.#noteStray(object.metadata, live && !kept && metadata.annotations[injectAnnotation] === 'true');
    this.#state.setPod(object.metadata, kept);
    this.#fleet?.setPod(object, kept);
  }

  delete(name: ObjectName): void {
    this.#noteReplica(name, false);
    if (this.#state.aggregatorPods.delete(name)) this.#state.emit('any');
    this.#state.addresses.set(keyOf(name), []);
    this.#leftOut.delete(keyOf(name));
    this.#noteStray(name, false);
    this.#state.setPod(name);
    this.#fleet?.deletePod(name);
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
    if (namespace === this.#releaseNamespace) this.#note(this.#state.readyReplicas, name, ready);
  }

  #noteStray(name: ObjectName, isStray: boolean): void {
    this.#note(this.#state.strayPods, keyOf(name), isStray);
  }

  #note(members: Set<string>, key: string, isMember: boolean): void {
    if (members.has(key) === isMember) return;
    if (isMember) members.add(key);
    else members.delete(key);
    this.#state.emit('any');
  }
}
