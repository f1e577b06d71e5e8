import { hash } from 'node:crypto';
import { aggregatorAddresses } from '../../src/cluster/aggregator-settings.ts';
import type { Delivery, Poll } from '../../src/cluster/protocol.ts';
import type { Catalog } from '../../src/cluster/resolve/catalog.ts';
import { type PodPipelines, pipelinesFor, secretsOf } from '../../src/cluster/resolve/pod-pipelines.ts';
import type { Selection } from '../../src/cluster/resolve/selection.ts';
import { appFinished, type Pod } from '../../src/cluster/resources/pod.ts';
import { sidecarName } from '../../src/cluster/sidecar-environment.ts';
import { withoutSecrets } from '../../src/without-secrets.ts';

/** What a Pod's sidecar should run, less the pipelines themselves, which would double the webhook's memory. */
export interface PodView extends Pick<PodPipelines, 'configs' | 'notes'> {
  revision: string;
  selection: Selection;
  caBundle: string;
  /** The catalog's `edits` when `selection` was last found to hold. */
  checkedAt: number;
}

/** Works out each Pod's config, and again only when the Pod or something that selects it has changed. */
export class PodViews {
  readonly #catalog: Catalog;
  readonly #caBundle: () => string;
  readonly #views = new WeakMap<Pod, PodView>();

  constructor(catalog: Catalog, caBundle: () => string) {
    this.#catalog = catalog;
    this.#caBundle = caBundle;
  }

  view(pod: Pod): PodView {
    const { selection, current } = this.#lookUp(pod);
    return current ?? this.#render(pod, selection).view;
  }

  /** The `Delivery` as JSON, or undefined if `revision` is still the right one. */
  deliveryAfter(pod: Pod, revision: string | undefined): string | undefined {
    const { selection, current } = this.#lookUp(pod);
    if (current && current.revision === revision) return undefined;
    const { view, json } = this.#render(pod, selection);
    return view.revision === revision ? undefined : json;
  }

  /** A sidecar's own words go into Events and status, and an older one does not know what in its config is secret. */
  scrubbed(pod: Pod, poll: Poll): Poll {
    if (poll.errors.length === 0) return poll;
    const secrets = secretsOf(this.#lookUp(pod).selection, pod, this.#catalog);
    const scrub = <T extends { message: string }>(one: T): T => ({
      ...one,
      message: withoutSecrets(one.message, secrets),
    });
    return { ...poll, errors: poll.errors.map(scrub) };
  }

  /** What selects the Pod now, and its stored view if that still holds. */
  #lookUp(pod: Pod): { selection: Selection; current?: PodView } {
    const view = this.#views.get(pod);
    const selection = view?.checkedAt === this.#catalog.edits ? view.selection : this.#catalog.select(pod);
    if (view?.caBundle !== this.#caBundle() || !isSameSelection(view.selection, selection)) return { selection };
    view.checkedAt = this.#catalog.edits;
    return { selection, current: view };
  }

  #render(pod: Pod, selection: Selection): { view: PodView; json: string } {
    const { pipelines, held, configs, notes } = pipelinesFor(pod, this.#catalog, selection);
    const caBundle = this.#caBundle();
    const secrets = secretsOf(selection, pod, this.#catalog);
    const content: Omit<Delivery, 'revision'> = {
      version: 1,
      pipelines,
      keep: held,
      secrets: secrets.length > 0 ? secrets : undefined,
      caBundle,
      aggregators: aggregatorAddresses(this.#catalog.settings.aggregators),
      appEnded: appEnded(pod),
      deletionGraceSeconds: pod.metadata.deletionGracePeriodSeconds,
    };
    const json = JSON.stringify(content);
    // A hash of the content is the same on every replica, so a sidecar that moves is sent nothing.
    const revision = hash('sha256', json, 'base64url');
    const view = { revision, configs, notes, selection, caBundle, checkedAt: this.#catalog.edits };
    this.#views.set(pod, view);
    return { view, json: `{"revision":"${revision}",${json.slice(1)}` };
  }
}

/** The catalog replaces a config's object whenever the config, or anything that it refers to, changes. */
export function isSameSelection(a: Selection, b: Selection): boolean {
  return (['configs', 'undecided', 'excess', 'missing'] as const).every(
    (part) => a[part].length === b[part].length && a[part].every((item, index) => item === b[part][index]),
  );
}

/** A native sidecar is told too, because a SIGTERM in the first moments of its process is lost. */
function appEnded(pod: Pod): boolean {
  const apps = pod.spec.containers.filter(({ name }) => name !== sidecarName);
  const hasPlainSidecar = apps.length < pod.spec.containers.length;
  // A container with a restart policy of its own may run again after it has ended.
  if (!hasPlainSidecar) return appFinished(pod) && !apps.some(({ restartPolicy }) => restartPolicy);
  if (!pod.metadata.deletionTimestamp) return appFinished(pod);
  return apps.every(({ name }) => pod.status.containerStatuses.find((one) => one.name === name)?.state.terminated);
}
