// What there is to say about one custom resource. Events and status are two renderings of it.

import { injectAnnotation, injectionLabel } from '../../src/cluster/annotations.ts';
import type { Catalog, Verdict } from '../../src/cluster/resolve/catalog.ts';
import type { ConfigState } from '../../src/cluster/resolve/config-state.ts';
import { objectsOf } from '../../src/cluster/resolve/dead-letter.ts';
import { clusterRef, type ResourceRef } from '../../src/cluster/resources/reference.ts';
import { formatProblem } from '../../src/language/schema/problems.ts';
import { sharingRemedy } from '../admission/shared-volumes.ts';
import type { Notice } from './event-writer.ts';
import type { PodsByMessage, Tally } from './survey.ts';

export interface Assessment {
  /** Changes with each edit of the object or of one that it refers to. */
  version: string;
  notices: Notice[];
  /** What is wrong, as far as every replica can tell without hearing from sidecars. */
  fault?: { state: 'Unserved' | 'Invalid' | 'Degraded' | 'NoPods'; reason: string };
  /** What keeps the lines of this replica's own sidecars from arriving. */
  trouble?: string;
  /** What the config selects, if that is not Pods. */
  selects?: 'Nodes';
}

const messagesPerReason = 3;
const podsInStatus = 5;
const noSidecar = 'created while the webhook was down, or before the config or the opt-in. Restart them';

export const seeStatus = 'tailcar status gives the details';

/** A Sink or an Interceptor, which only has something to say when it is broken. */
export function assessComponent({ kind }: ResourceRef, verdict: Verdict): Assessment {
  const error = errorOf(verdict);
  const notices = error ? [warning('syncFailed', `Sync ${kind} failed: ${error}`)] : [];
  return { version: String(verdict.generation), notices };
}

/** A LogConfig whose namespace gets no sidecars. It is not judged, since it may well be a Loggie agent's. */
export function assessOutsider(excluded: boolean, strayPods: string[] | undefined): Assessment {
  const reason = excluded
    ? "its namespace is in the chart's webhook.excludeNamespaces"
    : `its namespace lacks the label ${injectionLabel}=enabled`;
  const notices = strayPods
    ? [warning('namespaceNotEnabled', 'Pods ', strayPods, ` ask for a sidecar, but ${reason.replace('its', 'the')}`)]
    : [];
  return { version: '', notices, fault: { state: 'NoPods', reason } };
}

export function assessConfig(config: ConfigState, verdict: Verdict, tally: Tally, catalog: Catalog): Assessment {
  const references = referencesOf(config, catalog).map((ref) => ({ ref, verdict: catalog.verdict(ref) }));
  const version = [verdict, ...references.map((one) => one.verdict)].map((one) => one?.generation).join();
  const sync = `Sync type ${verdict.selectorType ?? 'pod'}`;
  const warnings = verdict.problems.filter(({ severity }) => severity === 'warning').map(formatProblem);
  if (!verdict.served) {
    const reason = warnings.join('; ');
    return { version, notices: [warning('typeNotServed', reason)], fault: { state: 'Unserved', reason } };
  }

  const selects = config.selector?.type === 'node' ? 'Nodes' : undefined;
  const podNotices = [
    ...(tally.withoutSidecar.length > 0
      ? [warning('sidecarMissing', 'Pods ', tally.withoutSidecar, ` have no sidecar: they were ${noSidecar}`)]
      : []),
    ...firstOf(tally.needRestart).map(([why, pods]) => warning('restartNeeded', 'Pods ', pods, `: ${why}`)),
    ...firstOf(tally.hindered).map(([why, pods]) => warning('syncFailed', `${sync} `, pods, ` failed: ${why}`)),
    ...firstOf(sharers(tally)).map(([volume, pods]) =>
      warning('sharedVolume', 'Pods ', pods, ` share ${volume}, so each ships the others' lines; ${sharingRemedy}`),
    ),
  ];
  // What stops a Pod's lines altogether comes first.
  const troubles = [true, false].flatMap((degrades) =>
    firstOf([...tally.troubles].filter(([, told]) => told.degrades === degrades)).map(([, told]) => told),
  );
  const unasked = optInNotice(config, tally);
  const notices = [
    ...podNotices,
    ...troubles.map(({ reason, pods, message }) =>
      warning(reason, `${selects ?? 'Pods'} `, pods, `: ${message}; ${seeStatus}`),
    ),
    ...(unasked ? [unasked] : []),
    ...firstOf(tally.failed).map(([why, pods]) => warning('syncFailed', `${sync} `, pods, ` failed: ${why}`)),
    ...(warnings.length > 0 ? [warning('configWarning', warnings.join('; '))] : []),
  ];

  const broken = references.find((one) => one.verdict?.running === 'last-good')?.ref;
  const error = errorOf(verdict) ?? (broken && `${broken.kind} "${broken.name}" is broken; its last good version runs`);
  if (error) {
    notices.unshift(warning('syncFailed', `${sync} failed: ${error}`));
    return { version, notices, fault: { state: 'Invalid', reason: error } };
  }
  if (tally.applied.length > 0) {
    notices.push({ type: 'Normal', reason: 'syncSuccess', before: `${sync} `, pods: tally.applied, after: ' success' });
  }
  const [first] = podNotices;
  if (first) return { version, notices, fault: { state: 'Degraded', reason: inShort(first) } };
  if (tally.pods === 0)
    return { version, notices, fault: { state: 'NoPods', reason: whyNoPods(config, tally, catalog) } };
  return { version, notices, selects, trouble: troubles.find(({ degrades }) => degrades)?.message };
}

function sharers({ readers }: Tally): PodsByMessage {
  const byVolume: PodsByMessage = new Map();
  for (const { volume, pods } of readers.values()) {
    if (pods.length > 1) byVolume.set(volume, [...new Set([...(byVolume.get(volume) ?? []), ...pods])]);
  }
  return byVolume;
}

const lacksAnnotation = ` are selected, but lack the annotation ${injectAnnotation}: "true", which goes on the Pod template`;

/** A config for a whole namespace or cluster leaves the choice to each Pod, so some that lack the annotation are no fault. */
function optInNotice({ ref, selector }: ConfigState, { pods, notOptedIn }: Tally): Notice | undefined {
  const picks = Object.keys(selector?.labelSelector ?? {}).length > 0 || Boolean(selector?.workloadSelector.length);
  const isMeant = ref.kind === 'LogConfig' ? picks || pods === 0 : picks && pods === 0;
  return isMeant && notOptedIn.length > 0 ? warning('notOptedIn', 'Pods ', notOptedIn, lacksAnnotation) : undefined;
}

/** Names no Pod, so that the status stays as it is while Pods come and go. */
function whyNoPods({ ref, selector }: ConfigState, { notOptedIn, skipped }: Tally, { settings }: Catalog): string {
  if (selector?.type === 'cluster') return `the aggregator "${selector.cluster}" has no Pods`;
  if (selector?.cluster !== settings.cluster)
    return `is for the cluster "${selector?.cluster}", and this is "${settings.cluster}"`;
  if (selector.type === 'node') return 'its nodeSelector matches no Node that has an agent';
  if (notOptedIn.length > 0) return `some Pods${lacksAnnotation}`;
  const [why] = firstOf(skipped)[0] ?? [];
  if (why) return `the Pods that it selects get no sidecar: ${why}`;
  const byAgent = settings.agent.enabled && settings.agent.podLogs.enabled ? ' or one that agent.podLogs covers' : '';
  const where = ref.namespace ? 'of its namespace' : `of a namespace with the label ${injectionLabel}${byAgent}`;
  return `its selector matches no running Pod ${where}`;
}

/** Sorted, so that every replica picks the same ones. */
export function firstOf<T>(groups: Iterable<[string, T]>): [string, T][] {
  return [...groups].sort(([a], [b]) => (a < b ? -1 : 1)).slice(0, messagesPerReason);
}

function warning(reason: string, before: string, pods?: string[], after?: string): Notice {
  return { type: 'Warning', reason, before, pods, after };
}

function errorOf({ problems, running }: Verdict): string | undefined {
  const errors = problems.filter(({ severity }) => severity === 'error').map(formatProblem);
  if (errors.length === 0) return undefined;
  const outcome = running === 'last-good' ? ' (the last good version keeps running)' : '';
  return errors.slice(0, messagesPerReason).join('; ') + outcome;
}

function referencesOf({ written, pipeline }: ConfigState, catalog: Catalog): ResourceRef[] {
  const sinks = pipeline?.sinks.flatMap(objectsOf).map((object) => clusterRef('Sink', object)) ?? [];
  const name = written.pipeline?.interceptors ? '' : written.pipeline?.interceptorRef;
  return name && catalog.component('Interceptor', name) ? [...sinks, clusterRef('Interceptor', name)] : sinks;
}

function inShort({ before, pods = [], after = '' }: Notice): string {
  const rest = pods.length > podsInStatus ? ` and ${pods.length - podsInStatus} more` : '';
  return `${before}[${pods.toSorted().slice(0, podsInStatus).join(' ')}${rest}]${after}`;
}
