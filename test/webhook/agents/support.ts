// A release with agents, around the API server that can fail on demand.
import * as v from 'valibot';
import { expect } from 'vitest';
import { agentConfigPath, agentDeliverySchema } from '../../../src/cluster/agent-protocol.ts';
import { tokenAudience } from '../../../src/cluster/sidecar-environment.ts';
import { startInstallation } from '../../support/replicas.ts';

export function clusterConfig(name, selector, sources, pipeline = {}) {
  const spec = { selector, pipeline: { sources: JSON.stringify(sources), sinkRef: 'main', ...pipeline } };
  return { apiVersion: 'loggie.io/v1beta1', kind: 'ClusterLogConfig', metadata: { name }, spec };
}

export const nodeObject = (name, labels = {}, status = {}) => ({ kind: 'Node', metadata: { name, labels }, status });

/** Has `/logs` on an emptyDir, and no sidecar. */
export function plainPod(name, { namespace = 'shop', node = 'node-1', app = 'web', container = {}, ...more } = {}) {
  const { volumes = [{ name: 'logs', emptyDir: {} }], status = { phase: 'Running' }, annotations = {} } = more;
  const containers = [
    { name: 'app', image: 'app', volumeMounts: [{ name: 'logs', mountPath: '/logs' }], ...container },
  ];
  const metadata = { name, namespace, labels: { app }, annotations };
  return { kind: 'Pod', metadata, spec: { nodeName: node, containers, volumes }, status };
}

export async function startFleet(context, values = {}) {
  const agent = { enabled: true, podLogs: { enabled: true }, ...values.agent };
  const installation = await startInstallation(context, { values: { ...values, agent } });
  const { fake } = installation;
  fake.put({ kind: 'ConfigMap', metadata: { name: 'tailcar-agent-ca', namespace: 'tailcar' } });

  const agents = ['node-1', 'node-2'].map((node) => {
    fake.put(nodeObject(node));
    const ownerReferences = [{ kind: 'DaemonSet', name: 'tailcar-agent' }];
    const metadata = { name: `agent-${node}`, namespace: 'tailcar', ownerReferences };
    const pod = fake.put({ kind: 'Pod', metadata, spec: { nodeName: node, containers: [{ name: 'agent' }] } });
    const token = fake.tokenFor(pod.metadata, tokenAudience);
    const poll = (body = {}, replica = webhook) => replica.post(agentConfigPath, body, { token });
    const work = async () => v.parse(agentDeliverySchema, (await poll()).body);
    return {
      pod,
      token,
      poll,
      work,
      ids: async () => (await work()).pipelines.map(({ id }) => id),
      sources: async () => (await work()).pipelines.flatMap(({ sources }) => sources),
      /** Makes a change while a poll is open, and resolves to the reply. */
      async afterChange(change) {
        const reply = poll({ revision: (await work()).revision, waitSeconds: 50 });
        const site = { agents: new Map([['', pod.metadata.uid]]) };
        await expect.poll(() => webhook.server.agents.on(site)[0]?.answer).toBeDefined();
        change();
        return reply;
      },
      /** Reports the current work as applied, and leaves the poll open. */
      async applied(report = {}) {
        poll({ revision: (await work()).revision, waitSeconds: 50, ...report }).catch(() => {});
      },
    };
  });
  const webhook = await installation.replica();
  const status = (plural, name) => () => fake.list(plural).find(({ metadata }) => metadata.name === name).status;
  const messages = (reason) => () => fake.list('events').flatMap((one) => (one.reason === reason ? one.message : []));
  return { ...installation, webhook, one: agents[0], two: agents[1], status, messages };
}
