// The contract between the injected container's spec and the program in it. Names are only ever added.

export const sidecarName = 'tailcar';
/** The audience of the sidecar's projected token. The API server accepts it for nothing else. */
export const tokenAudience = 'sidecar.loggie.io';
/** That of a second token, which is shown to aggregators. The webhook and the relay refuse it. */
export const senderAudience = 'aggregator.sidecar.loggie.io';
/** Beside the first token. */
export const senderTokenName = 'aggregator-token';
export const metricsPortName = 'tailcar-metrics';
export const defaultHome = '/tailcar';
export const stdoutModes = ['relay', 'node', 'agent'] as const;
export const sidecarModes = ['native', 'plain'] as const;

export const sidecarEnv = {
  /** The webhook's origin, such as `https://tailcar.tailcar.svc:443`. */
  configUrl: 'TAILCAR_CONFIG_URL',
  relayUrl: 'TAILCAR_RELAY_URL',
  /** PEM: the CA bundle at the time of injection. */
  caBundle: 'TAILCAR_CA_BUNDLE',
  /** The directory that holds `sidecarPaths`. */
  home: 'TAILCAR_HOME',
  logLevel: 'TAILCAR_LOG_LEVEL',
  /** Unset: serve no metrics. */
  metricsPort: 'TAILCAR_METRICS_PORT',
  /** `native`, or `plain` for an ordinary container, which gets SIGTERM at the same time as the app. */
  mode: 'TAILCAR_MODE',
  /** The Pod's termination grace period. */
  graceSeconds: 'TAILCAR_GRACE_SECONDS',
  /** The longest wait for a sink or a config once the app has exited. */
  shutdownSeconds: 'TAILCAR_SHUTDOWN_SECONDS',
  /** The Pod fails if it still runs this long after its start. */
  activeDeadlineSeconds: 'TAILCAR_ACTIVE_DEADLINE_SECONDS',
  /** The Pod's Job fails if it still runs at this time, in RFC 3339. */
  jobDeadline: 'TAILCAR_JOB_DEADLINE',
  /** The image as it was injected, before any other webhook pointed it at a mirror. */
  image: 'TAILCAR_IMAGE',
  spoolBytes: 'TAILCAR_SPOOL_BYTES',
  /** The containers that the Pod had at injection, separated by commas. */
  containers: 'TAILCAR_CONTAINERS',
  /** `true` when the Pod was set up for reading containers' own filesystems. */
  rootfs: 'TAILCAR_ROOTFS',
  /** `false` when the Pod asked that no offsets be kept on its own volumes. */
  durableOffsets: 'TAILCAR_DURABLE_OFFSETS',
  /** `agent` when the node's agent ships the Pod's stdout. */
  stdoutOwner: 'TAILCAR_STDOUT_OWNER',
  podName: 'TAILCAR_POD_NAME',
  podNamespace: 'TAILCAR_POD_NAMESPACE',
  podUid: 'TAILCAR_POD_UID',
  podIp: 'TAILCAR_POD_IP',
  nodeIp: 'TAILCAR_NODE_IP',
  nodeName: 'TAILCAR_NODE_NAME',
  clusterName: 'TAILCAR_CLUSTER_NAME',
  workloadKind: 'TAILCAR_WORKLOAD_KIND',
  workloadName: 'TAILCAR_WORKLOAD_NAME',
} as const;

export interface SidecarPaths {
  /** Writable, and lives as long as the Pod. */
  state: string;
  tokenDirectory: string;
  tokenFile: string;
  /** Holds one directory per container, which stands for that container's `/`. */
  logs: string;
  /** The Pod's own directory of the node's container logs. */
  nodeLogs: string;
  /** Holds one directory per Secret that the Pod asked for by annotation, with a file per key. */
  secrets: string;
}

export function sidecarPaths(home: string = defaultHome): SidecarPaths {
  return {
    state: `${home}/state`,
    tokenDirectory: `${home}/token`,
    tokenFile: `${home}/token/token`,
    logs: `${home}/logs`,
    nodeLogs: `${home}/node-logs`,
    secrets: `${home}/secrets`,
  };
}
