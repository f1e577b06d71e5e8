import { EventEmitter } from 'node:events';
import { type KubeObject, keyOf, type ObjectName } from '../../server/kube/objects.ts';
import { agentServesNamespace } from '../../src/cluster/agent-settings.ts';
import { injectionLabel } from '../../src/cluster/annotations.ts';
import { Catalog } from '../../src/cluster/resolve/catalog.ts';
import type { Pod } from '../../src/cluster/resources/pod.ts';
import { type ResourceKind, type ResourceRef, refKey } from '../../src/cluster/resources/reference.ts';
import type { Settings } from '../../src/cluster/settings.ts';
import { Members } from '../aggregators/members.ts';
import { Namespaces } from './namespaces.ts';
import { PodAddresses } from './pod-addresses.ts';

/** What the catalog leaves out of a custom resource, and Events and status need. */
export interface StoredResource {
  ref: ResourceRef;
  uid: string;
  resourceVersion: string;
  labels: Record<string, string>;
  status: unknown;
}

interface Changes {
  /** Pipelines may have changed, in one namespace or, given an empty name, in all. */
  configs: [namespace: string];
  /** A Pod has changed or gone. */
  pod: [uid: string];
  /** Anything at all has changed. */
  any: [];
}

/** What this replica knows of the cluster. Watches fill it, or in the demo, files do. */
export class ClusterState extends EventEmitter<Changes> {
  readonly catalog: Catalog;
  readonly namespaces = new Namespaces();
  /** By `refKey`. */
  readonly resources = new Map<string, StoredResource>();
  /** By `keyOf`: the Pods that have a sidecar or are in an opted-in namespace, until they end. */
  readonly pods = new Map<string, Pod>();
  /** By `keyOf`: the live Pods that ask for a sidecar in a namespace that has not opted in. */
  readonly strayPods = new Set<string>();
  /** Of all tenants' Pods. */
  readonly addresses = new PodAddresses();
  /** Namespaces whose LogConfigs are not in the catalog: nothing collects there, or they have only just opted in. */
  readonly unloaded = new Set<string>();
  /** Namespaces with a new LogConfig so long that a Pod from the same file could otherwise overtake it. */
  readonly reading = new Set<string>();
  /** The ready Pods of the release namespace, among which are the webhook's replicas. */
  readonly readyReplicas = new Set<string>();
  readonly aggregatorPods: Members;

  constructor(settings: Settings, catalog = new Catalog(settings)) {
    super();
    this.catalog = catalog;
    this.aggregatorPods = new Members(settings.aggregators);
    // Each admission that waits for its config listens.
    this.setMaxListeners(0);
  }

  /** Whether the namespace has opted in, and the chart does not exclude it. */
  serves(namespace: string, labels = this.namespaces.labels.get(namespace)): boolean {
    const policy = labels?.[injectionLabel];
    return (policy === 'enabled' || policy === 'all') && !this.excludes(namespace);
  }

  /** Whether sidecars or agents run the namespace's LogConfigs. */
  collects(namespace: string): boolean {
    return this.serves(namespace) || agentServesNamespace(this.catalog.settings.agent, namespace);
  }

  excludes(namespace: string): boolean {
    return this.catalog.settings.webhook.excludeNamespaces.includes(namespace);
  }

  setResource(kind: ResourceKind, object: KubeObject): void {
    this.noteResource(kind, object);
    this.configsChanged(this.catalog.set({ ...object, kind }), object.metadata.namespace);
  }

  /** Leaves the catalog as it is. */
  noteResource(kind: ResourceKind, object: KubeObject): void {
    const { namespace = '', name, uid, resourceVersion, labels = {} } = object.metadata;
    const ref = { kind, namespace, name };
    this.resources.set(refKey(ref), { ref, uid, resourceVersion, labels, status: object.status });
  }

  deleteResource(kind: ResourceKind, { namespace = '', name }: ObjectName): void {
    this.resources.delete(refKey({ kind, namespace, name }));
    this.configsChanged(this.catalog.delete({ kind, namespace, name }), namespace);
  }

  configsChanged(changed: boolean, namespace = ''): void {
    if (changed) this.emit('configs', namespace);
    this.emit('any');
  }

  /** Without `pod`, forgets the Pod of that name. */
  setPod(name: ObjectName, pod?: Pod): void {
    const before = this.pods.get(keyOf(name));
    if (!before && !pod) return;
    if (pod) this.pods.set(keyOf(name), pod);
    else this.pods.delete(keyOf(name));
    if (before && before.metadata.uid !== pod?.metadata.uid) this.emit('pod', before.metadata.uid);
    if (pod) this.emit('pod', pod.metadata.uid);
    this.emit('any');
  }
}
