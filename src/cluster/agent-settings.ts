// The parts of the chart's `agent` that the webhook heeds.
import { posix } from 'node:path';
import {
  flag,
  listOf,
  nonEmptyText,
  type Output,
  refine,
  section,
  text,
  withDefault,
} from '../language/schema/options.ts';

const directory = refine(nonEmptyText, (path) => {
  if (!path.startsWith('/')) throw new Error('must be an absolute path');
  return posix.resolve(path);
});

const podLogs = section({
  enabled: withDefault(flag, false, 'Collect from the Pods that have no sidecar.'),
  namespaces: withDefault(listOf(text), [], 'Only in these namespaces. Empty: in any.'),
  excludeNamespaces: withDefault(listOf(text), [], 'Never in these namespaces.'),
});

export const agentSettingsSchema = section({
  enabled: withDefault(flag, false, 'Whether the release has agents.'),
  daemonSet: withDefault(nonEmptyText, 'tailcar-agent', "The agents' DaemonSet, in the release's namespace."),
  hostPaths: withDefault(listOf(directory), ['/var/log'], "The node's directories that agents can read."),
  kubeletRootDir: withDefault(directory, '/var/lib/kubelet', "The kubelet's `--root-dir`."),
  podLogs: withDefault(podLogs, {}, 'Pods without a sidecar.'),
});

export type AgentSettings = Output<typeof agentSettingsSchema>;

export function agentServesNamespace({ enabled, podLogs }: AgentSettings, namespace: string): boolean {
  const { namespaces, excludeNamespaces } = podLogs;
  const isListed = namespaces.length === 0 || namespaces.includes(namespace);
  return enabled && podLogs.enabled && isListed && !excludeNamespaces.includes(namespace);
}

/** Whether agents have the kubelet's log directory mounted. */
export function agentReadsStdout({ agent, stdout }: { agent: AgentSettings; stdout: { mode: string } }): boolean {
  return agent.enabled && (agent.podLogs.enabled || stdout.mode === 'agent');
}
