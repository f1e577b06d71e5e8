import type { Catalog } from '../../src/cluster/resolve/catalog.ts';
import type { ConfigState } from '../../src/cluster/resolve/config-state.ts';
import { hasEnded } from '../../src/cluster/resources/pod.ts';
import { hasLabels, selectsNodes } from '../../src/cluster/selectors.ts';
import { ShareSpent } from '../rations.ts';
import type { Turns } from '../turns.ts';
import type { Fleet, Resident, Site } from './fleet.ts';
import { NodeWork } from './node-work.ts';
import { ResidentViews } from './resident-views.ts';

/** Ended Pods can pile up by the thousand. An agent finishes what it has of one that drops out. */
export const endedPodsPerNode = 50;
/** For a namespace that has used up its share of the webhook's time. */
const retryMs = 5000;

export interface NodeView {
  work: NodeWork;
  revision: string;
  caBundle: string;
  /** The site's `edits` that it accounts for. */
  edits: number;
}

/** Works out each node's work, and again only after its site has changed. */
export class NodeViews {
  readonly #catalog: Catalog;
  readonly #fleet: Fleet;
  readonly #turns: Turns;
  readonly #caBundle: () => string;
  readonly #residents: ResidentViews;
  readonly #views = new WeakMap<Site, NodeView>();
  readonly #underWay = new Map<Site, Promise<NodeView>>();
  readonly #behind = new Set<string>();
  #forNodes: { edits: number; configs: ConfigState[] } | undefined;

  constructor(catalog: Catalog, fleet: Fleet, turns: Turns, caBundle: () => string) {
    this.#catalog = catalog;
    this.#fleet = fleet;
    this.#turns = turns;
    this.#caBundle = caBundle;
    this.#residents = new ResidentViews(catalog, fleet.claims.find);
  }

  /** The site may change meanwhile, which shows in `edits`. */
  of(site: Site): NodeView | Promise<NodeView> {
    const view = this.#views.get(site);
    if (view?.edits === site.edits) return view;
    const working = this.#underWay.get(site) ?? this.#workOut(site).finally(() => this.#underWay.delete(site));
    this.#underWay.set(site, working);
    return working;
  }

  async #workOut(site: Site): Promise<NodeView> {
    const { edits } = site;
    const stale = await this.#inTurn(() => residentsOf(site).filter((one) => !this.#residents.isCurrent(one)));
    await Promise.all(stale.map((resident) => this.#refresh(resident)));
    return this.#inTurn(() => {
      const work = this.#assemble(site);
      const caBundle = this.#caBundle();
      const view = { work, revision: work.revision(caBundle), caBundle, edits };
      this.#views.set(site, view);
      return view;
    });
  }

  /** Work on a whole node is no namespace's. It lets admissions go between two nodes, but is never refused. */
  #inTurn<T>(work: () => T): Promise<T> {
    return this.#turns.run('', 'running Pods', work).catch((error) => {
      if (error instanceof ShareSpent) return work();
      throw error;
    });
  }

  /** A Pod's cost is its own namespace's. Past its share, the Pod keeps the sources that it had. */
  async #refresh(resident: Resident): Promise<void> {
    const { namespace } = resident.pod.metadata;
    try {
      await this.#turns.run(namespace, 'running Pods', () => this.#residents.refresh(resident));
    } catch (error) {
      if (!(error instanceof ShareSpent)) throw error;
      if (this.#behind.has(namespace)) return;
      this.#behind.add(namespace);
      setTimeout(() => this.#behind.delete(namespace) && this.#fleet.touch(namespace), retryMs).unref();
    }
  }

  #assemble(site: Site): NodeWork {
    const work = new NodeWork(this.#catalog);
    const { node } = site;
    for (const config of this.#configsForNodes()) {
      if (!config.selector) work.keep(config);
      else if (node && hasLabels(node.metadata.labels, config.selector.nodeSelector)) work.addNodeConfig(config, node);
    }
    for (const resident of residentsOf(site)) {
      const view = this.#residents.latest(resident);
      if (view) work.addPod(view);
    }
    return work;
  }

  /** With those whose selector cannot be read. */
  #configsForNodes(): ConfigState[] {
    const { edits, settings } = this.#catalog;
    if (this.#forNodes?.edits !== edits) {
      const configs = this.#catalog
        .configs()
        .filter(({ ref, selector }) => !ref.namespace && (!selector || selectsNodes(selector, settings)));
      this.#forNodes = { edits, configs };
    }
    return this.#forNodes.configs;
  }
}

/** In the same order on every replica: the running ones from the oldest, and then those that ended last. */
function residentsOf({ residents }: Site): Resident[] {
  const compare = (a: string, b: string): number => Number(a > b) - Number(a < b);
  const all = [...residents.values()].sort(
    (a, b) => compare(a.createdAt, b.createdAt) || compare(a.pod.metadata.uid, b.pod.metadata.uid),
  );
  const ended = all.filter(({ pod }) => hasEnded(pod)).sort((a, b) => compare(b.finishedAt, a.finishedAt));
  return [...all.filter(({ pod }) => !hasEnded(pod)), ...ended.slice(0, endedPodsPerNode)];
}
