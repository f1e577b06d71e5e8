import { agentsPart } from '../../src/cluster/resolve/agent-sources.ts';
import type { ConfigState } from '../../src/cluster/resolve/config-state.ts';
import { type Pod, sidecarOf } from '../../src/cluster/resources/pod.ts';
import type { ResourceRef } from '../../src/cluster/resources/reference.ts';
import { refKey } from '../../src/cluster/resources/reference.ts';
import { eligibility } from '../admission/eligibility.ts';
import { type SharedFiles, sharedFiles } from '../admission/shared-volumes.ts';
import type { ClusterState } from '../cluster/state.ts';
import type { PodView, PodViews } from '../delivery/pod-views.ts';
import type { Sidecar, Sidecars } from '../delivery/sidecars.ts';
import { ShareSpent } from '../rations.ts';
import { inSlices } from '../slices.ts';
import type { Turns } from '../turns.ts';
import { inWords, type Told } from './trouble-text.ts';

/** Pods' names by what is wrong with them. */
export type PodsByMessage = Map<string, string[]>;

/** How one config fares on the Pods that it selects. */
export class Tally {
  // Every replica works these out alike.
  /** Of a `node` config, this and the rest are about Nodes. */
  pods = 0;
  readonly collectors = new Set<'sidecar' | 'agent' | 'aggregator'>();
  /** Whether an agent reads some of the Pods in place of a sidecar. */
  byAgent = false;
  readonly withoutSidecar: string[] = [];
  readonly needRestart: PodsByMessage = new Map();
  readonly hindered: PodsByMessage = new Map();
  /** Selected, but without the annotation. */
  readonly notOptedIn: string[] = [];
  /** Selected, but never to get a sidecar. */
  readonly skipped: PodsByMessage = new Map();
  /** By `SharedFiles.key`. */
  readonly readers = new Map<string, { volume: string; pods: string[] }>();
  // These come from the sidecars that poll this replica.
  readonly applied: string[] = [];
  readonly failed: PodsByMessage = new Map();
  /** By message. */
  readonly troubles = new Map<string, Told & { pods: string[] }>();
  /** Sidecars that are too old to tell of troubles. */
  unchecked = 0;
}

/** An app gets this long to make its first log file. */
const firstFileMs = 15_000;
const sharedByView = new WeakMap<PodView, [ResourceRef, SharedFiles][]>();

export class Survey {
  podsWithoutSidecar = 0;
  podsWithoutAgent = 0;
  /** When time alone will change the result. */
  expiresAtMs = Number.POSITIVE_INFINITY;
  /** By namespace: the Pods that ask for a sidecar where none is given. */
  readonly strayPods: PodsByMessage = new Map();
  readonly #tallies = new Map<string, Tally>();

  of(ref: ResourceRef): Tally {
    const tally = this.#tallies.get(refKey(ref)) ?? new Tally();
    this.#tallies.set(refKey(ref), tally);
    return tally;
  }
}

export async function takeSurvey(
  state: ClusterState,
  views: PodViews,
  sidecars: Sidecars,
  turns: Turns,
): Promise<Survey> {
  const survey = new Survey();
  /** Pods whose namespace has used up its time go uncounted until a later survey. */
  async function inTurns<T>(items: T[], podOf: (item: T) => Pod, count: (item: T) => void): Promise<void> {
    const turnOf = (item: T): Promise<void> =>
      turns
        .run(podOf(item).metadata.namespace, 'running Pods', () => count(item))
        .catch((error) => {
          if (!(error instanceof ShareSpent)) throw error;
        });
    // A few at a time, so that the polls of the same namespaces get in between.
    for (let at = 0; at < items.length; at += 100) await Promise.all(items.slice(at, at + 100).map(turnOf));
  }
  await inTurns(
    [...state.pods.values()],
    (pod) => pod,
    (pod) => {
      if (pod.metadata.deletionTimestamp) return;
      if (sidecarOf(pod)) countInjected(survey, pod, views);
      else if (!agentsPart(pod, state.catalog.settings)) countUninjected(survey, pod, state);
    },
  );
  await inSlices([...state.strayPods], (key) => {
    const [namespace = '', name = ''] = key.split('/');
    add(survey.strayPods, namespace, name);
  });
  await inTurns(
    [...sidecars.all()],
    ({ pod }) => pod,
    (sidecar) => countReport(survey, sidecar, views),
  );
  return survey;
}

function countInjected(survey: Survey, pod: Pod, views: PodViews): void {
  const view = views.view(pod);
  const { selection, notes } = view;
  for (const { ref } of [...selection.configs, ...selection.excess]) {
    survey.of(ref).pods++;
    survey.of(ref).collectors.add('sidecar');
  }
  for (const { ref, kind, message } of notes) {
    // A config's own errors are in its verdict.
    if (!ref || kind === 'config-error') continue;
    add(survey.of(ref)[kind === 'needs-restart' ? 'needRestart' : 'hindered'], message, nameIn(ref, pod));
  }
  const shared =
    sharedByView.get(view) ??
    selection.configs.flatMap(({ ref, sources }) =>
      sharedFiles(pod, sources).map((files): [ResourceRef, SharedFiles] => [ref, files]),
    );
  sharedByView.set(view, shared);
  for (const [ref, files] of shared) addShared(survey.of(ref), files, nameIn(ref, pod));
}

export function addShared({ readers }: Tally, { key, volume }: SharedFiles, pod: string): void {
  const group = readers.get(key) ?? { volume, pods: [] };
  if (group.pods.at(-1) !== pod) group.pods.push(pod);
  readers.set(key, group);
}

function countUninjected(survey: Survey, pod: Pod, state: ClusterState): void {
  const { catalog, namespaces } = state;
  const { namespace } = pod.metadata;
  const configs = state.serves(namespace) ? catalog.select(pod).configs : [];
  if (configs.length === 0) return;
  const { skip } = eligibility(pod, namespaces.facts(namespace), catalog);
  if (!skip) survey.podsWithoutSidecar++;
  for (const { ref } of configs) {
    const tally = survey.of(ref);
    if (!skip) {
      tally.pods++;
      tally.withoutSidecar.push(nameIn(ref, pod));
    } else if (skip.reason === 'not-annotated') tally.notOptedIn.push(nameIn(ref, pod));
    else add(tally.skipped, skip.message, nameIn(ref, pod));
  }
}

function countReport(survey: Survey, sidecar: Sidecar, views: PodViews): void {
  const { pod, poll } = sidecar;
  const { revision, configs, notes, selection } = views.view(pod);
  if (poll.revision !== revision || pod.metadata.deletionTimestamp) return;
  for (const { ref, id } of configs) {
    const tally = survey.of(ref);
    const error = poll.errors.find((candidate) => candidate.id === id);
    if (error) add(tally.failed, error.message, nameIn(ref, pod));
    else if (!notes.some((note) => note.ref === ref && note.kind !== 'config-error'))
      tally.applied.push(nameIn(ref, pod));
    if (!poll.troubles) tally.unchecked++;
    const config = poll.troubles?.length ? selection.configs.find((one) => one.ref === ref) : undefined;
    if (config) countTroubles(survey, sidecar, id, config);
  }
}

function countTroubles(survey: Survey, { pod, poll }: Sidecar, id: string, config: ConfigState): void {
  for (const trouble of poll.troubles ?? []) {
    const told = trouble.id === id ? inWords(trouble, config, pod) : undefined;
    if (!told) continue;
    const dueAtMs = troubleDueAtMs(told, pod);
    if (dueAtMs > Date.now()) survey.expiresAtMs = Math.min(survey.expiresAtMs, dueAtMs);
    else addTrouble(survey.of(config.ref), told, nameIn(config.ref, pod));
  }
}

/** A collector starts before the init containers, which may take any time. */
export function troubleDueAtMs({ reason }: Told, pod: Pod): number {
  return reason === 'sinkFailing' ? 0 : appStartMs(pod) + firstFileMs;
}

export function addTrouble({ troubles }: Tally, told: Told, pod: string): void {
  const group = troubles.get(told.message) ?? { ...told, pods: [] };
  if (group.pods.at(-1) !== pod) group.pods.push(pod);
  group.degrades ||= told.degrades;
  troubles.set(told.message, group);
}

function appStartMs({ status }: Pod): number {
  if (status.phase === 'Pending') return Number.POSITIVE_INFINITY;
  return Math.max(0, ...status.containerStatuses.map(({ state }) => Date.parse(state.running?.startedAt ?? '') || 0));
}

export function nameIn(config: ResourceRef, { metadata }: Pod): string {
  return config.namespace ? metadata.name : `${metadata.namespace}/${metadata.name}`;
}

export function add(groups: PodsByMessage, message: string, pod: string): void {
  const pods = groups.get(message);
  if (!pods) groups.set(message, [pod]);
  else if (pods.at(-1) !== pod) pods.push(pod);
}
