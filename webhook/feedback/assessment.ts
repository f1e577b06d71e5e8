// What there is to say about one custom resource. Events and status are two renderings of it.

import type { Catalog, Verdict } from '../../src/cluster/resolve/catalog.ts';
import type { ConfigState } from '../../src/cluster/resolve/config-state.ts';
import { clusterRef, type ResourceRef } from '../../src/cluster/resources/reference.ts';
import { formatProblem } from '../../src/language/schema/problems.ts';
import type { Notice } from './event-writer.ts';
import type { PodsByMessage, Tally } from './survey.ts';

export interface Assessment {
  /** Changes with each edit of the object or of one that it refers to. */
  version: string;
  notices: Notice[];
  /** What is wrong, as far as every replica can tell without hearing from sidecars. */
  fault?: { state: 'Unserved' | 'Invalid' | 'Degraded'; reason: string };
}

const messagesPerReason = 3;
const podsInStatus = 5;
const noSidecar = 'created while the webhook was down, or before the config or the opt-in. Restart them';

/** A Sink or an Interceptor, which only has something to say when it is broken. */
export function assessComponent({ kind }: ResourceRef, verdict: Verdict): Assessment {
  const error = errorOf(verdict);
  const notices = error ? [warning('syncFailed', `Sync ${kind} failed: ${error}`)] : [];
  return { version: String(verdict.generation), notices };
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

  const podNotices = [
    ...(tally.withoutSidecar.length > 0
      ? [warning('sidecarMissing', 'Pods ', tally.withoutSidecar, ` have no sidecar: they were ${noSidecar}`)]
      : []),
    ...firstOf(tally.needRestart).map(([why, pods]) => warning('restartNeeded', 'Pods ', pods, `: ${why}`)),
    ...firstOf(tally.hindered).map(([why, pods]) => warning('syncFailed', `${sync} `, pods, ` failed: ${why}`)),
  ];
  const notices = [
    ...podNotices,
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
  return { version, notices, fault: first && { state: 'Degraded', reason: inShort(first) } };
}

/** Sorted, so that every replica picks the same ones. */
export function firstOf(groups: PodsByMessage): [string, string[]][] {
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
  const sinks = pipeline?.sinks.flatMap(({ object }) => (object ? [clusterRef('Sink', object)] : [])) ?? [];
  const name = written.pipeline?.interceptors ? '' : written.pipeline?.interceptorRef;
  return name && catalog.component('Interceptor', name) ? [...sinks, clusterRef('Interceptor', name)] : sinks;
}

function inShort({ before, pods = [], after = '' }: Notice): string {
  const rest = pods.length > podsInStatus ? ` and ${pods.length - podsInStatus} more` : '';
  return `${before}[${pods.toSorted().slice(0, podsInStatus).join(' ')}${rest}]${after}`;
}
