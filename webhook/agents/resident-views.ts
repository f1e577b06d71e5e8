import { agentSourcesFor } from '../../src/cluster/resolve/agent-sources.ts';
import { claimOf, type FindClaim } from '../../src/cluster/resolve/agent-volumes.ts';
import type { Catalog } from '../../src/cluster/resolve/catalog.ts';
import type { Note } from '../../src/cluster/resolve/pod-pipelines.ts';
import type { Selection } from '../../src/cluster/resolve/selection.ts';
import type { Pod } from '../../src/cluster/resources/pod.ts';
import type { ResourceRef } from '../../src/cluster/resources/reference.ts';
import { type SharedFiles, sharedFiles } from '../admission/shared-volumes.ts';
import { isSameSelection } from '../delivery/pod-views.ts';
import type { Resident } from './fleet.ts';

/** What one config reads of one Pod. */
export interface Reading {
  ref: ResourceRef;
  /** Each as JSON, so that another Pod's change costs this one only a copy. */
  sources: string[];
  inputs: number;
  shared: SharedFiles[];
}

export interface ResidentView {
  pod: Pod;
  selection: Selection;
  readings: Reading[];
  notes: Note[];
  /** What its claims were bound to. */
  claims: string;
  /** The catalog's `edits` when `selection` was last found to hold. */
  checkedAt: number;
}

/** Works out each Pod's sources, and again only when the Pod, its claims or something that selects it has changed. */
export class ResidentViews {
  readonly #catalog: Catalog;
  readonly #findClaim: FindClaim;
  readonly #views = new WeakMap<Resident, ResidentView>();

  constructor(catalog: Catalog, findClaim: FindClaim) {
    this.#catalog = catalog;
    this.#findClaim = findClaim;
  }

  latest(resident: Resident): ResidentView | undefined {
    return this.#views.get(resident);
  }

  isCurrent(resident: Resident): boolean {
    return this.#ofSamePod(resident)?.checkedAt === this.#catalog.edits;
  }

  refresh(resident: Resident): void {
    const { pod } = resident;
    const selection = this.#catalog.select(pod);
    const checkedAt = this.#catalog.edits;
    const view = this.#ofSamePod(resident);
    if (view && isSameSelection(view.selection, selection)) {
      view.checkedAt = checkedAt;
      return;
    }
    const { sources, notes } = agentSourcesFor(pod, this.#catalog, this.#findClaim, selection);
    const readings = [...sources].map(([config, own]) => ({
      ref: config.ref,
      sources: own.map((source) => JSON.stringify(source)),
      inputs: own.reduce((sum, { inputs }) => sum + inputs.length, 0),
      shared: sharedFiles(pod, config.sources),
    }));
    this.#views.set(resident, { pod, selection, readings, notes, claims: this.#claimsOf(pod), checkedAt });
  }

  #ofSamePod(resident: Resident): ResidentView | undefined {
    const view = this.#views.get(resident);
    return view?.pod === resident.pod && view.claims === this.#claimsOf(resident.pod) ? view : undefined;
  }

  #claimsOf(pod: Pod): string {
    let names = '';
    for (const volume of pod.spec.volumes) {
      const claim = claimOf(pod, volume);
      if (claim) names += `${this.#findClaim(pod.metadata.namespace, claim)?.name} `;
    }
    return names;
  }
}
