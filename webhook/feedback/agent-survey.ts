// Adds to a survey the Nodes and the Pods that agents serve.
import type { AgentPoll, AgentTrouble } from '../../src/cluster/agent-protocol.ts';
import type { ConfigState } from '../../src/cluster/resolve/config-state.ts';
import { pathOnNode } from '../../src/cluster/resolve/node-sources.ts';
import { pipelineId } from '../../src/cluster/resolve/pod-pipelines.ts';
import type { ClusterNode } from '../../src/cluster/resources/node.ts';
import { hasEnded, sidecarOf } from '../../src/cluster/resources/pod.ts';
import { refKey } from '../../src/cluster/resources/reference.ts';
import { withoutSecrets } from '../../src/without-secrets.ts';
import type { Agents } from '../agents/agents.ts';
import type { Fleet, Site } from '../agents/fleet.ts';
import type { NodeWork } from '../agents/node-work.ts';
import type { ResidentView } from '../agents/resident-views.ts';
import { inSlices } from '../slices.ts';
import { add, addShared, addTrouble, nameIn, type Survey, type Tally, troubleDueAtMs } from './survey.ts';
import { inWords, sinkInWords, type Told } from './trouble-text.ts';

/** A DaemonSet's rollout leaves a node with no agent for a moment. */
const agentlessMs = 30_000;
const noAgent = "their node has no agent; see the chart's agent.nodeSelector and agent.tolerations";
const sourceCauses = ['no-files', 'unmatched', 'unreadable'];

interface Visit {
  site: Site;
  work: NodeWork;
  /** Present if the node's agent polls this replica and runs `work`. */
  poll: AgentPoll | undefined;
}

export async function surveyAgents(survey: Survey, fleet: Fleet, agents: Agents): Promise<void> {
  const visits: Visit[] = [];
  for (const site of [...fleet.sites.values()]) {
    const { work, revision } = await agents.views.of(site);
    visits.push({ site, work, poll: agents.on(site).find(({ poll }) => poll.revision === revision)?.poll });
  }
  await inSlices(visits, (visit) => {
    const { site, work } = visit;
    if (site.node && site.agents.size > 0) {
      for (const config of work.nodeConfigs) countNode(survey.of(config.ref), config, site.node, visit);
    }
    const dueAtMs = site.agents.size > 0 ? Number.POSITIVE_INFINITY : site.agentlessSinceMs + agentlessMs;
    const lacksAgent = dueAtMs <= Date.now();
    if (!lacksAgent) survey.expiresAtMs = Math.min(survey.expiresAtMs, dueAtMs);
    for (const view of work.pods) {
      if (hasEnded(view.pod) || view.pod.metadata.deletionTimestamp) continue;
      countPod(survey, view, visit, lacksAgent);
      if (lacksAgent && view.readings.length > 0) survey.podsWithoutAgent++;
    }
  });
}

function countNode(tally: Tally, config: ConfigState, node: ClusterNode, { work, poll }: Visit): void {
  const id = pipelineId(config.ref);
  const { name } = node.metadata;
  const outOfReach = config.pipeline?.nodeSources?.flatMap((source) => source.outOfReach) ?? [];
  tally.pods++;
  tally.collectors.add('agent');
  for (const message of outOfReach) add(tally.hindered, message, name);
  if (!poll || !work.sent(id)) return;
  const error = errorOf(id, poll, work);
  if (error) add(tally.failed, error, name);
  else if (outOfReach.length === 0) tally.applied.push(name);
  for (const trouble of poll.troubles) {
    const told = trouble.id === id ? nodeTroubleInWords(trouble, config, node) : undefined;
    if (told) addTrouble(tally, told, name);
  }
}

function nodeTroubleInWords(trouble: AgentTrouble, config: ConfigState, node: ClusterNode): Told | undefined {
  const { cause, name, path } = trouble;
  if (!sourceCauses.includes(cause)) return sinkInWords(trouble, config);
  const source = config.pipeline?.nodeSources?.find((one) => one.name === name);
  if (source && cause === 'unreadable') {
    return { reason: 'sourceUnreadable', message: `source "${name}" cannot be read`, degrades: true };
  }
  const written = source?.paths?.find((one) => pathOnNode(one, node) === path);
  if (written === undefined) return undefined;
  return { reason: 'noFiles', message: `no file matches ${written}`, degrades: cause === 'no-files' };
}

function countPod(survey: Survey, view: ResidentView, { work, poll }: Visit, lacksAgent: boolean): void {
  const { pod, readings, notes, selection } = view;
  // A Pod that leaves only its stdout to the agent is counted by its sidecar.
  const isOwn = !sidecarOf(pod);
  const hindered = new Set<string>();
  for (const { ref, kind, message } of notes) {
    if (!ref || kind === 'config-error') continue;
    hindered.add(refKey(ref));
    add(survey.of(ref).hindered, message, nameIn(ref, pod));
  }
  for (const { ref } of isOwn ? selection.excess : []) survey.of(ref).pods++;
  for (const reading of readings) {
    const { ref } = reading;
    const [tally, id, name] = [survey.of(ref), pipelineId(ref), nameIn(ref, pod)];
    tally.collectors.add('agent');
    tally.byAgent ||= isOwn;
    if (isOwn) tally.pods++;
    for (const files of isOwn ? reading.shared : []) addShared(tally, files, name);
    const obstacle = lacksAgent ? noAgent : work.leftOut.get(reading);
    if (obstacle) add(tally.hindered, obstacle, name);
    const config = work.sent(id);
    if (obstacle || !poll || !config) continue;
    const error = errorOf(id, poll, work);
    if (error) add(tally.failed, error, name);
    else if (isOwn && reading.sources.length > 0 && !hindered.has(refKey(ref))) tally.applied.push(name);
    for (const trouble of poll.troubles) {
      if (trouble.id !== id || (trouble.podUid ?? pod.metadata.uid) !== pod.metadata.uid) continue;
      const told = trouble.podUid ? inWords(trouble, config, pod) : sinkInWords(trouble, config);
      if (!told) continue;
      const dueAtMs = troubleDueAtMs(told, pod);
      if (dueAtMs > Date.now()) survey.expiresAtMs = Math.min(survey.expiresAtMs, dueAtMs);
      else addTrouble(tally, told, name);
    }
  }
}

function errorOf(id: string, { errors }: AgentPoll, work: NodeWork): string | undefined {
  const error = errors.find((one) => one.id === id);
  return error && withoutSecrets(error.message, work.secrets);
}
