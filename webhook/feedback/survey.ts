import { type Pod, sidecarOf } from '../../src/cluster/resources/pod.ts';
import type { ResourceRef } from '../../src/cluster/resources/reference.ts';
import { refKey } from '../../src/cluster/resources/reference.ts';
import { eligibility } from '../admission/eligibility.ts';
import type { ClusterState } from '../cluster/state.ts';
import type { PodViews } from '../delivery/pod-views.ts';
import type { Sidecar, Sidecars } from '../delivery/sidecars.ts';
import { inSlices } from '../slices.ts';

/** Pods' names by what is wrong with them. */
export type PodsByMessage = Map<string, string[]>;

/** How one config fares on the Pods that it selects. */
export class Tally {
  // Every replica works these out alike.
  pods = 0;
  readonly withoutSidecar: string[] = [];
  readonly needRestart: PodsByMessage = new Map();
  readonly hindered: PodsByMessage = new Map();
  // These come from the sidecars that poll this replica.
  readonly applied: string[] = [];
  readonly failed: PodsByMessage = new Map();
}

export class Survey {
  podsWithoutSidecar = 0;
  readonly #tallies = new Map<string, Tally>();

  of(ref: ResourceRef): Tally {
    const tally = this.#tallies.get(refKey(ref)) ?? new Tally();
    this.#tallies.set(refKey(ref), tally);
    return tally;
  }
}

export async function takeSurvey(state: ClusterState, views: PodViews, sidecars: Sidecars): Promise<Survey> {
  const survey = new Survey();
  await inSlices([...state.pods.values()], (pod) => {
    if (pod.metadata.deletionTimestamp) return;
    if (sidecarOf(pod)) countInjected(survey, pod, views);
    else countUninjected(survey, pod, state);
  });
  await inSlices([...sidecars.all()], (sidecar) => countReport(survey, sidecar, views));
  return survey;
}

function countInjected(survey: Survey, pod: Pod, views: PodViews): void {
  const { selection, notes } = views.view(pod);
  for (const { ref } of [...selection.configs, ...selection.excess]) survey.of(ref).pods++;
  for (const { ref, kind, message } of notes) {
    // A config's own errors are in its verdict.
    if (!ref || kind === 'config-error') continue;
    add(survey.of(ref)[kind === 'needs-restart' ? 'needRestart' : 'hindered'], message, nameIn(ref, pod));
  }
}

function countUninjected(survey: Survey, pod: Pod, { catalog, namespaces }: ClusterState): void {
  const { namespace } = pod.metadata;
  if (!namespaces.labels.has(namespace) || eligibility(pod, namespaces.facts(namespace), catalog).skip) return;
  survey.podsWithoutSidecar++;
  for (const { ref } of catalog.select(pod).configs) {
    survey.of(ref).pods++;
    survey.of(ref).withoutSidecar.push(nameIn(ref, pod));
  }
}

function countReport(survey: Survey, { pod, poll }: Sidecar, views: PodViews): void {
  const { revision, configs, notes } = views.view(pod);
  if (poll.revision !== revision || pod.metadata.deletionTimestamp) return;
  for (const { ref, id } of configs) {
    const error = poll.errors.find((candidate) => candidate.id === id);
    if (error) add(survey.of(ref).failed, error.message, nameIn(ref, pod));
    else if (!notes.some((note) => note.ref === ref && note.kind !== 'config-error')) {
      survey.of(ref).applied.push(nameIn(ref, pod));
    }
  }
}

function nameIn(config: ResourceRef, { metadata }: Pod): string {
  return config.namespace ? metadata.name : `${metadata.namespace}/${metadata.name}`;
}

function add(groups: PodsByMessage, message: string, pod: string): void {
  const pods = groups.get(message);
  if (!pods) groups.set(message, [pod]);
  else if (pods.at(-1) !== pod) pods.push(pod);
}
