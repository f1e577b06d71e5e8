// One Pod's part of its node's work: which of its inputs are the agent's, and the sources that read them.
import { confinementProblems } from '../agent-confinement.ts';
import type { AgentSource } from '../agent-protocol.ts';
import { agentReadsStdout, agentServesNamespace } from '../agent-settings.ts';
import { hasEnded, leavesStdoutToAgent, type Pod, sidecarOf } from '../resources/pod.ts';
import { workloadOf } from '../resources/workload.ts';
import type { Settings } from '../settings.ts';
import { AgentView } from './agent-inputs.ts';
import type { FindClaim } from './agent-volumes.ts';
import type { Catalog } from './catalog.ts';
import type { ConfigState } from './config-state.ts';
import { wireOptions } from './dead-letter.ts';
import { k8sVariables, type Origin, type PodFieldPatterns } from './pod-fields.ts';
import { type Note, optionsInPod, selectionNotes } from './pod-pipelines.ts';
import type { Selection } from './selection.ts';

/** Each input has one owner, which is settled when the Pod is created. */
export function agentsPart(pod: Pod, settings: Settings): 'all' | 'stdout' | undefined {
  if (sidecarOf(pod)) return leavesStdoutToAgent(pod) && agentReadsStdout(settings) ? 'stdout' : undefined;
  return agentServesNamespace(settings.agent, pod.metadata.namespace) ? 'all' : undefined;
}

export interface PodSources {
  sources: Map<ConfigState, AgentSource[]>;
  notes: Note[];
}

export function agentSourcesFor(pod: Pod, catalog: Catalog, findClaim: FindClaim, selection: Selection): PodSources {
  const { settings } = catalog;
  const part = agentsPart(pod, settings);
  const notes = part === 'all' ? selectionNotes(selection, pod, catalog) : [];
  const sources = new Map<ConfigState, AgentSource[]>();
  const { namespace, name, uid } = pod.metadata;
  for (const config of part ? selection.configs : []) {
    const { ref, pipeline } = config;
    if (part === 'stdout' && pipeline && !pipeline.sources.some(({ stdout }) => stdout)) continue;
    const refusal = refusedOnAgent(config);
    if (refusal) notes.push({ ref, kind: 'not-allowed', message: refusal });
    const reader = { settings, findClaim, isTenant: ref.kind === 'LogConfig' };
    const view = new AgentView(pod, reader, (message) => notes.push({ ref, kind: 'unreadable-path', message }));
    const own: AgentSource[] = [];
    sources.set(config, own);
    if (!pipeline || refusal) continue;
    for (const source of pipeline.sources) {
      for (const [container, inputs] of part === 'all' ? view.inputsOf(source) : view.stdoutOf(source)) {
        const origin = { pod, container, config: ref };
        if (waitsForMetadata(source.podFields, origin)) continue;
        own.push({
          name: `${name}-${container.name}-${source.options.name}`,
          container: container.name,
          pod: { namespace, name, uid, workload: workloadOf(pod), ended: runsNoMore(pod) || undefined },
          inputs,
          options: optionsInPod(source, origin, pipeline, settings),
        });
      }
    }
  }
  return { sources, notes };
}

function runsNoMore(pod: Pod): boolean {
  const statuses = [...pod.status.containerStatuses, ...pod.status.initContainerStatuses];
  const allStopped = statuses.length > 0 && statuses.every(({ state }) => state.terminated);
  return hasEnded(pod) || (Boolean(pod.metadata.deletionTimestamp) && allStopped);
}

const lateVariables = ['pod.ip', 'node.ip', 'pod.container.id'];

/** The API server learns these a moment after the container starts. The lines wait on disk. */
function waitsForMetadata(patterns: PodFieldPatterns, origin: Origin): boolean {
  if (origin.pod.metadata.deletionTimestamp || hasEnded(origin.pod)) return false;
  return patterns.some(([, parts]) =>
    parts.some(
      (part) => part.kind === 'k8s' && lateVariables.includes(part.name) && !k8sVariables.get(part.name)?.(origin),
    ),
  );
}

const refusals = new WeakMap<ConfigState, string>();

/** The agent would refuse it too, but this way it is never sent, and the status tells before any agent does. */
function refusedOnAgent(config: ConfigState): string {
  const refusal = refusals.get(config) ?? confinementOf(config).join('; ');
  refusals.set(config, refusal);
  return refusal;
}

function confinementOf({ ref: { namespace }, pipeline }: ConfigState): string[] {
  if (!pipeline || !namespace) return [];
  const anyPod = { name: '', container: '', inputs: [], pod: { namespace, name: '', uid: '' } };
  return confinementProblems({
    id: '',
    name: '',
    scope: 'pods',
    tenant: namespace,
    sources: pipeline.sources.map(({ raw }) => ({ ...anyPod, options: raw })),
    interceptors: pipeline.interceptors,
    sinks: pipeline.sinks.map((sink) => ({ name: sink.name, options: wireOptions(sink) })),
  });
}
