import { EventEmitter } from 'node:events';
import * as v from 'valibot';
import { type KubeObject, keyOf, type ObjectName } from '../../server/kube/objects.ts';
import { agentReadsStdout, agentServesNamespace } from '../../src/cluster/agent-settings.ts';
import { agentsPart } from '../../src/cluster/resolve/agent-sources.ts';
import { list, part, readObject, string } from '../../src/cluster/resources/fields.ts';
import { type ClusterNode, parseNode } from '../../src/cluster/resources/node.ts';
import { type Pod, parsePod } from '../../src/cluster/resources/pod.ts';
import type { Settings } from '../../src/cluster/settings.ts';
import { sidecarName } from '../../src/cluster/sidecar-environment.ts';
import { sharingParts } from '../cluster/sharing.ts';
import { Claims } from './claims.ts';

const names = list(v.object({ name: string }));
const glanceSchema = v.object({
  metadata: part({ ownerReferences: list(v.object({ kind: string, name: string })) }),
  spec: part({ nodeName: string, containers: names, initContainers: names }),
  status: part({ containerStatuses: list(v.object({ state: part({ terminated: part({ finishedAt: string }) }) })) }),
});

/** A Pod that an agent reads. It stays after it has ended, for as long as its logs do. */
export interface Resident {
  pod: Pod;
  /** Both sort as text. */
  createdAt: string;
  finishedAt: string;
}

/** One node, and all that decides its agent's work. */
export class Site {
  readonly name: string;
  node: ClusterNode | undefined;
  /** By `keyOf`. */
  readonly residents = new Map<string, Resident>();
  /** The uids of the agents' Pods, by name. */
  readonly agents = new Map<string, string>();
  agentlessSinceMs = Date.now();
  /** Rises whenever the work may have changed. */
  edits = 0;

  constructor(name: string) {
    this.name = name;
  }
}

/** The cluster by node, for a release that has agents. */
export class Fleet extends EventEmitter<{ change: [Site] }> {
  readonly sites = new Map<string, Site>();
  readonly claims = new Claims((namespace) => this.touch(namespace));
  /** By `keyOf`, of residents and agents alike. */
  readonly #sitesOfPods = new Map<string, Site>();
  readonly #settings: Settings;
  readonly #releaseNamespace: string;
  #latest: Pod | undefined;

  constructor(settings: Settings, releaseNamespace: string) {
    super();
    this.#settings = settings;
    this.#releaseNamespace = releaseNamespace;
  }

  /** Undefined unless the Pod is one of the release's agents. */
  siteOfAgent(pod: Required<ObjectName> & { uid: string }): Site | undefined {
    const site = this.#sitesOfPods.get(keyOf(pod));
    return pod.namespace === this.#releaseNamespace && site?.agents.get(pod.name) === pod.uid ? site : undefined;
  }

  /** Takes a Pod's `keyOf`, or a node's name. */
  has(name: string): boolean {
    return this.#sitesOfPods.has(name) || this.sites.has(name);
  }

  setNode(object: KubeObject): void {
    const site = this.#site(object.metadata.name);
    const node = sharingParts(parseNode(object), site.node);
    if (node === site.node) return;
    site.node = node;
    this.#changed(site);
  }

  deleteNode({ name }: ObjectName): void {
    const site = this.#site(name);
    site.node = undefined;
    this.#changed(site);
  }

  /** `parsed` is the same Pod, if the caller has it already. */
  setPod(object: KubeObject, parsed?: Pod): void {
    const { namespace = '', name, uid, creationTimestamp: createdAt } = object.metadata;
    const { metadata, spec, status } = readObject(glanceSchema, object);
    const { agent } = this.#settings;
    const key = keyOf(object.metadata);
    const before = this.#sitesOfPods.get(key);
    const known = before?.residents.get(key);
    // A watch that was broken may skip the deletion of a Pod of the same name.
    if (before && (known?.pod.metadata.uid ?? before.agents.get(name)) !== uid) this.deletePod(object.metadata);
    if (!spec.nodeName) return;

    const isOwned = metadata.ownerReferences.some((one) => one.kind === 'DaemonSet' && one.name === agent.daemonSet);
    if (namespace === this.#releaseNamespace && isOwned) {
      if (!this.#sitesOfPods.has(key)) this.#add(key, spec.nodeName, (site) => site.agents.set(name, uid));
      return;
    }
    const mayBeInjected = [...spec.initContainers, ...spec.containers].some((one) => one.name === sidecarName);
    if (!agentServesNamespace(agent, namespace) && !(mayBeInjected && agentReadsStdout(this.#settings))) return;
    const pod = parsed ?? sharingParts(parsePod(object), known?.pod ?? this.#latest);
    if (pod === known?.pod || !agentsPart(pod, this.#settings)) return;
    this.#latest = pod;
    const ends = status.containerStatuses.map(({ state }) => state.terminated.finishedAt);
    const finishedAt = ends.sort().at(-1) || createdAt;
    const resident = known?.pod.metadata.uid === uid ? known : {};
    this.#add(key, spec.nodeName, (site) => {
      site.residents.set(key, Object.assign(resident, { pod, createdAt, finishedAt }));
    });
  }

  deletePod(name: ObjectName): void {
    const site = this.#sitesOfPods.get(keyOf(name));
    if (!site) return;
    this.#sitesOfPods.delete(keyOf(name));
    if (!site.residents.delete(keyOf(name)) && site.agents.delete(name.name)) site.agentlessSinceMs = Date.now();
    this.#changed(site);
  }

  /** Something has changed for a namespace's Pods or, given an empty name, for all. */
  touch(namespace = ''): void {
    for (const site of this.sites.values()) {
      const isConcerned =
        !namespace || [...site.residents.values()].some(({ pod }) => pod.metadata.namespace === namespace);
      if (isConcerned) this.#changed(site);
    }
  }

  #add(key: string, nodeName: string, put: (site: Site) => void): void {
    const site = this.#site(nodeName);
    this.#sitesOfPods.set(key, site);
    put(site);
    this.#changed(site);
  }

  #site(name: string): Site {
    const site = this.sites.get(name) ?? new Site(name);
    this.sites.set(name, site);
    return site;
  }

  #changed(site: Site): void {
    site.edits++;
    if (!site.node && site.residents.size + site.agents.size === 0) this.sites.delete(site.name);
    this.emit('change', site);
  }
}
