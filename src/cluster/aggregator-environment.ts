// The contract between the chart's aggregators and the program in them. Names are only ever added.
import { defaultHome, sidecarEnv } from './sidecar-environment.ts';

/** On an aggregator's Deployment and Pods: its name. */
export const aggregatorLabel = 'sidecar.loggie.io/aggregator';
/** Serves `/metrics`, and `/status` in a sidecar's format. */
export const aggregatorMetricsPort = 9196;

export const aggregatorEnv = {
  name: 'TAILCAR_AGGREGATOR',
  workloadName: sidecarEnv.workloadName,
  podName: sidecarEnv.podName,
  podNamespace: sidecarEnv.podNamespace,
  configUrl: sidecarEnv.configUrl,
  /** The directory that holds `aggregatorPaths`. */
  home: sidecarEnv.home,
  logLevel: sidecarEnv.logLevel,
  metricsPort: sidecarEnv.metricsPort,
  probePort: 'TAILCAR_PROBE_PORT',
  /** The longest wait for a sink after SIGTERM. */
  shutdownSeconds: sidecarEnv.shutdownSeconds,
  nodeName: sidecarEnv.nodeName,
  /** `NAMESPACE/NAME`: the ServiceAccount of the release's agents, if it has any. */
  agentAccount: 'TAILCAR_AGENT_ACCOUNT',
} as const;

export interface AggregatorPaths {
  /** Writable, and lives as long as the Pod. */
  state: string;
  /** A token with a sidecar's audience, bound to the Pod. */
  tokenFile: string;
  /** Holds `tls.crt`, `tls.key` and `ca.crt`, which the kubelet keeps current. */
  tls: string;
}

export function aggregatorPaths(home: string = defaultHome): AggregatorPaths {
  return { state: `${home}/state`, tokenFile: `${home}/token/token`, tls: `${home}/tls` };
}
