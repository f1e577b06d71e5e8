import { EventEmitter } from 'node:events';
import { type KubeObject, keyOf, type ObjectName } from '../../server/kube/objects.ts';
import { Catalog } from '../../src/cluster/resolve/catalog.ts';
import type { Pod } from '../../src/cluster/resources/pod.ts';
import { type ResourceKind, type ResourceRef, refKey } from '../../src/cluster/resources/reference.ts';
import type { Settings } from '../../src/cluster/settings.ts';
import { Namespaces } from './namespaces.ts';

/** What the catalog leaves out of a custom resource, and Events and status need. */
export interface StoredResource {
  ref: ResourceRef;
  uid: string;
  resourceVersion: string;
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
  /** The ready Pods of the release namespace, among which are the webhook's replicas. */
  readonly readyReplicas = new Set<string>();

  constructor(settings: Settings, catalog = new Catalog(settings)) {
    super();
    this.catalog = catalog;
    // Each admission that waits for its config listens.
    this.setMaxListeners(0);
  }

  setResource(kind: ResourceKind, object: KubeObject): void {
    const { namespace = '', name, uid, resourceVersion } = object.metadata;
    const ref = { kind, namespace, name };
    this.resources.set(refKey(ref), { ref, uid, resourceVersion, status: object.status });
    this.configsChanged(this.catalog.set({ ...object, kind }), namespace);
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
