// Which collector has a Pod's events, and whether the user may see them.
import * as v from 'valibot';
import type { KubeApi } from '../../server/kube/api.ts';
import { podPath } from '../../server/kube/objects.ts';
import { type Container, envValue, type Pod, parsePod, sidecarOf } from '../../src/cluster/resources/pod.ts';
import { sidecarEnv } from '../../src/cluster/sidecar-environment.ts';
import { AgentReader } from '../status/agent-checks.ts';
import { ClusterReader } from '../status/cluster-reader.ts';

export interface PodName {
  namespace: string;
  name: string;
}

export interface Target extends PodName {
  container: string;
  port: number;
  /** An agent or an aggregator, which has other namespaces' lines too. */
  isShared: boolean;
  /** Set if an agent is asked for one Pod's events: its NAMESPACE/NAME. */
  onlyPod?: string;
}

/** Rejects with what is missing, before anything is asked of the collector. */
export async function findTarget(api: KubeApi, wanted: PodName, prefersAgent: boolean): Promise<Target> {
  const cluster = new ClusterReader(api);
  const raw = await cluster.get(v.looseObject({}), podPath(wanted));
  if (raw === 'absent') throw new Error('there is no such Pod');
  if (raw === 'forbidden') throw new Error('you may not get that Pod');
  await requireRight(api, 'get', 'log', wanted, "a tap shows the Pod's lines");
  const pod = parsePod(raw);
  const sidecar = prefersAgent ? undefined : sidecarOf(pod);
  const target = sidecar ? targetIn(pod, sidecar, false) : (ownTarget(pod) ?? (await agentTarget(cluster, pod)));
  if (target.isShared && !target.onlyPod) await requireRight(api, 'get', 'log', {}, "it has every namespace's lines");
  if (target.onlyPod) await requireRight(api, 'get', 'log', target, "that agent reads the Pod's lines");
  await requireRight(api, 'create', 'portforward', target, 'a collector takes no tap from the network');
  if (target.isShared) await requireRight(api, 'create', 'exec', target, "it has other namespaces' lines too");
  return target;
}

function ownTarget(pod: Pod): Target | undefined {
  const { 'app.kubernetes.io/name': name, 'app.kubernetes.io/component': component = '' } = pod.metadata.labels;
  if (name !== 'tailcar' || !['agent', 'aggregator'].includes(component)) return undefined;
  const container = pod.spec.containers.find((one) => envValue(one, sidecarEnv.configUrl));
  return container && targetIn(pod, container, true);
}

async function agentTarget(cluster: ClusterReader, { metadata, spec }: Pod): Promise<Target> {
  const agents = await AgentReader.find(cluster);
  if (agents === 'absent') throw new Error('no sidecar or agent reads it: see tailcar status');
  if (agents === 'forbidden' || !agents.pods) {
    throw new Error("only its node's agent could read it, and you may not list the agents: that takes an admin");
  }
  const agent = agents.pods.find((one) => one.spec.nodeName === spec.nodeName && !one.metadata.deletionTimestamp);
  const target = agent && ownTarget(agent);
  if (!target) throw new Error('no sidecar reads it, and its node has no agent: see tailcar status');
  return { ...target, onlyPod: `${metadata.namespace}/${metadata.name}` };
}

function targetIn(pod: Pod, container: Container, isShared: boolean): Target {
  const { namespace, name } = pod.metadata;
  const statuses = [...pod.status.initContainerStatuses, ...pod.status.containerStatuses];
  if (!statuses.some((one) => one.name === container.name && one.state.running)) {
    throw new Error(`the container ${container.name} of ${name} is not running`);
  }
  const port = Number(envValue(container, sidecarEnv.metricsPort));
  if (!port) throw new Error('its metrics port is off, as it is with hostNetwork or sidecar.metricsPort: 0');
  return { namespace, name, container: container.name, port, isShared };
}

const reviewSchema = v.object({ status: v.object({ allowed: v.boolean() }) });

async function requireRight(
  api: KubeApi,
  verb: string,
  subresource: string,
  { namespace, name }: Partial<PodName>,
  because: string,
): Promise<void> {
  const resourceAttributes = { verb, resource: 'pods', subresource, namespace, name };
  const body = { spec: { resourceAttributes } };
  const review = await api.request('POST', '/apis/authorization.k8s.io/v1/selfsubjectaccessreviews', { body });
  if (v.parse(reviewSchema, review).status.allowed) return;
  const where = namespace ? `of ${namespace}/${name}` : 'in all namespaces';
  throw new Error(`you may not ${verb} pods/${subresource} ${where}, which is needed since ${because}`);
}
