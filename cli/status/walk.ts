import * as v from 'valibot';
import { podPath } from '../../server/kube/objects.ts';
import { agentServesNamespace } from '../../src/cluster/agent-settings.ts';
import { agentsPart } from '../../src/cluster/resolve/agent-sources.ts';
import { aggregatorsOf } from '../../src/cluster/resolve/aggregator-pipelines.ts';
import { wireOptions } from '../../src/cluster/resolve/dead-letter.ts';
import { outlivesPod } from '../../src/cluster/resolve/placement.ts';
import type { NamespaceFacts } from '../../src/cluster/resources/namespace.ts';
import { envValue, hasEnded, parsePod, sidecarOf } from '../../src/cluster/resources/pod.ts';
import { selectsNodes } from '../../src/cluster/selectors.ts';
import { sidecarEnv } from '../../src/cluster/sidecar-environment.ts';
import { AgentReader, checkPipelines, checkThroughAgent } from './agent-checks.ts';
import { checkAggregator, checkOnward, findAggregators } from './aggregator-checks.ts';
import { anyFailed, type Check, distinct, failed, ok, type PodStatus, type Status } from './check.ts';
import { choosePods, type FoundPod } from './choose-pods.ts';
import { type ClusterReader, namespacePath } from './cluster-reader.ts';
import { assumedSettings, type Configs, readConfigs } from './configs.ts';
import { checkNamespace, checkWebhook } from './installation.ts';
import { checkConfigs, checkInjection, checkOptIn } from './pod-checks.ts';
import { checkSidecar } from './sidecar-checks.ts';
import { checkVolumes, type Readers, readersAmong } from './volume-checks.ts';

interface Known {
  cluster: ClusterReader;
  namespace: NamespaceFacts;
  configs: Configs;
  readers: Readers | undefined;
  agents: AgentReader | undefined;
}

const podsAtOnce = 16;

/** Follows a line's way from the namespace's label to the sink, for one Pod or for all that should be collected. */
export async function walkChain(cluster: ClusterReader, namespace: string, podName?: string): Promise<Status> {
  const { check: label, facts } = await checkNamespace(cluster, namespace);
  const lookedUp = await AgentReader.find(cluster);
  const inferred = lookedUp === 'forbidden' ? await AgentReader.infer(cluster, namespace) : undefined;
  const agents = typeof lookedUp === 'string' ? inferred : lookedUp;
  const isAgents = agents !== undefined && agentServesNamespace(agents.settings.agent, namespace);
  const [webhook, found] = await Promise.all([
    checkWebhook(cluster, isAgents ? undefined : namespace),
    findPods(cluster, namespace, podName),
  ]);
  const settings =
    webhook.settings ??
    assumedSettings(agents?.settings ?? { cluster: clusterNameIn(found) }, await aggregatorNames(cluster));
  const configs = await readConfigs(cluster, namespace, settings);
  const { chosen, checks: leftOut } = podName
    ? { chosen: found, checks: [] }
    : await choosePods(cluster, found, facts, configs.catalog);
  // A sidecar is sent its config only where the namespace has the label.
  const needsLabel = !isAgents || label.state === 'ok' || chosen.some(({ pod }) => sidecarOf(pod));
  const checks = [needsLabel ? label : ok('namespace', 'agent.podLogs covers it'), webhook.check, ...leftOut];

  const mayShare = found.some(({ pod }) => pod.spec.volumes.some(outlivesPod));
  const everyPod = podName && mayShare ? await findPods(cluster, namespace).catch(() => undefined) : found;
  const running = everyPod?.map(({ pod }) => pod).filter((pod) => sidecarOf(pod) && !hasEnded(pod));
  const known = {
    cluster,
    namespace: facts,
    configs,
    agents,
    readers: running && readersAmong(running, configs.catalog),
  };
  const pods = await inBatches(chosen, (one) => checkPod(one, known));
  const sinks = chosen.flatMap(({ pod }) =>
    configs.catalog.select(pod).configs.flatMap((one) => one.pipeline?.sinks ?? []),
  );
  const onward = new Set(sinks.flatMap((sink) => aggregatorsOf(wireOptions(sink)).map(({ name }) => name)));
  return statusOf(namespace, [...checks, ...(await checkOnward(cluster, [...onward], configs))], pods);
}

/** Checks every aggregator's configs and replicas. */
export async function walkAggregators(cluster: ClusterReader): Promise<Status> {
  const found = await findAggregators(cluster);
  if (typeof found === 'string') throw new Error("you may not list the aggregators' Deployments");
  if (!found[0]) throw new Error("there are no aggregators: set the chart's aggregators.NAME.replicas");
  const [{ namespace }, names] = [found[0], found.map(({ name }) => name)];
  const webhook = await checkWebhook(cluster, undefined);
  const configs = await readConfigs(cluster, namespace, webhook.settings ?? assumedSettings({}, names));
  const each = await Promise.all(found.map((one) => checkAggregator(cluster, one, configs)));
  const checks = [webhook.check, ...each.flatMap((one) => one.checks)];
  return statusOf(
    namespace,
    checks,
    each.flatMap(({ pods }) => pods),
  );
}

async function aggregatorNames(cluster: ClusterReader): Promise<string[]> {
  const found = await findAggregators(cluster);
  return typeof found === 'string' ? [] : found.map(({ name }) => name);
}

function statusOf(namespace: string, checks: Check[], pods: PodStatus[]): Status {
  return { ok: !anyFailed([...checks, ...pods.flatMap((pod) => pod.checks)]), namespace, checks, pods };
}

/** Checks every agent, and the nodes' own logs. */
export async function walkAgents(cluster: ClusterReader): Promise<Status> {
  const agents = await AgentReader.find(cluster);
  if (agents === 'absent') throw new Error("there are no agents: set the chart's agent.enabled");
  if (agents === 'forbidden' || !agents.pods) throw new Error("you may not read the agents' DaemonSet and Pods");
  const { namespace } = agents;
  const webhook = await checkWebhook(cluster, undefined);
  const configs = await readConfigs(cluster, namespace, webhook.settings ?? assumedSettings(agents.settings));
  const forNodes = configs.catalog
    .configs()
    .filter(({ selector }) => selector && selectsNodes(selector, agents.settings));
  const checks = [webhook.check, ...forNodes.flatMap(configs.check)];
  if (agents.pods.length === 0) {
    checks.push(
      failed(
        'agent',
        'no node has one',
        `kubectl describe daemonset ${agents.settings.agent.daemonSet} -n ${namespace}`,
      ),
    );
  }
  const pods = await inBatches(agents.pods, async (agent) => {
    const { checks: own, pipelines = [] } = await agents.ask(agent);
    return { name: agent.metadata.name, checks: distinct([...own, ...checkPipelines(pipelines, ({ pod }) => !pod)]) };
  });
  return statusOf(namespace, checks, pods);
}

async function inBatches<T>(items: T[], check: (item: T) => Promise<PodStatus>): Promise<PodStatus[]> {
  const pods: PodStatus[] = [];
  for (let start = 0; start < items.length; start += podsAtOnce) {
    pods.push(...(await Promise.all(items.slice(start, start + podsAtOnce).map(check))));
  }
  return pods;
}

async function findPods(cluster: ClusterReader, namespace: string, name?: string): Promise<FoundPod[]> {
  const found = name
    ? await cluster.get(v.looseObject({}), podPath({ namespace, name }))
    : await cluster.list(v.unknown(), `${namespacePath(namespace)}/pods`);
  if (found === 'forbidden') throw new Error(`you may not read the Pods of namespace "${namespace}"`);
  if (found === 'absent') throw new Error(`there is no Pod "${name}" in namespace "${namespace}"`);
  return [found].flat().map((raw) => ({ raw, pod: parsePod(raw, namespace) }));
}

function clusterNameIn(found: FoundPod[]): string {
  const [sidecar] = found.flatMap(({ pod }) => sidecarOf(pod) ?? []);
  return (sidecar && envValue(sidecar, sidecarEnv.clusterName)) ?? '';
}

async function checkPod(
  { pod, raw }: FoundPod,
  { cluster, namespace, configs, readers, agents }: Known,
): Promise<PodStatus> {
  const { name } = pod.metadata;
  const part = agents && agentsPart(pod, agents.settings);
  const byAgent = agents && part ? await checkThroughAgent(pod, configs, agents) : [];
  if (part === 'all') return { name, checks: byAgent };
  const setup = [...checkOptIn(pod, namespace, configs), ...checkConfigs(pod, configs)];
  if (!sidecarOf(pod)) return { name, checks: [...setup, checkInjection(raw, namespace, configs)] };
  // The configs of now may not be those that a finished Pod ran.
  const before = hasEnded(pod)
    ? setup.map((check): Check => (check.state === 'failed' ? { ...check, state: 'warning' } : check))
    : [...setup, ...checkVolumes(pod, configs.catalog, readers)];
  return { name, checks: distinct([...before, ...(await checkSidecar(cluster, pod, raw)), ...byAgent]) };
}
