// The contract between the chart's DaemonSet and the program in it. Names are only ever added.
import { defaultHome, sidecarEnv } from './sidecar-environment.ts';

/** On the DaemonSet: the settings that say what agents read, as JSON, for `tailcar status`. */
export const agentSettingsAnnotation = 'sidecar.loggie.io/agent-settings';
/** Serves `/metrics`, and `/status` in a sidecar's format. */
export const agentMetricsPort = 9196;

export const agentEnv = {
  configUrl: sidecarEnv.configUrl,
  /** The directory that holds `agentPaths`. */
  home: sidecarEnv.home,
  logLevel: sidecarEnv.logLevel,
  metricsPort: sidecarEnv.metricsPort,
  /** The longest wait for a sink after SIGTERM. */
  shutdownSeconds: sidecarEnv.shutdownSeconds,
  nodeName: sidecarEnv.nodeName,
  nodeIp: sidecarEnv.nodeIp,
  /** The chart's `agent.hostPaths` as a JSON list. A `hostFiles` input reads nothing outside them. */
  hostPaths: 'TAILCAR_HOST_PATHS',
  /** Loggie's database as on the node, or the URL of its registry, whose offsets are imported once. */
  importOffsets: 'TAILCAR_IMPORT_OFFSETS',
} as const;

export interface AgentPaths {
  /** A directory of the node, which outlasts the agent's Pod. */
  state: string;
  /** Writable, and lives as long as the agent's Pod. */
  cache: string;
  /** A token with a sidecar's audience, bound to the agent's Pod. */
  tokenFile: string;
  /** PEM. The kubelet keeps it current, and it may be missing or empty while the release starts. */
  caFile: string;
  /**
   * Stands for the node's `/`. Mounted under it at their own paths, read-only: `agent.hostPaths` and, if Pods' logs
   * are read, the kubelet's log directory and its `pods` directory. With rootfs collection, /proc shows the node's PIDs.
   */
  host: string;
}

export function agentPaths(home: string = defaultHome): AgentPaths {
  return {
    state: `${home}/state`,
    cache: `${home}/cache`,
    tokenFile: `${home}/token/token`,
    caFile: `${home}/ca/ca.crt`,
    host: `${home}/host`,
  };
}
