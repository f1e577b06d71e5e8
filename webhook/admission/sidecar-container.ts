import type { PodOptions } from '../../src/cluster/annotations.ts';
import { allContainers, type Pod } from '../../src/cluster/resources/pod.ts';
import { workloadOf } from '../../src/cluster/resources/workload.ts';
import type { Settings } from '../../src/cluster/settings.ts';
import { metricsPortName, sidecarEnv, sidecarName } from '../../src/cluster/sidecar-environment.ts';
import { isRecord } from '../../src/objects.ts';
import { type Identity, securityContextOf } from './identity.ts';
import type { JobDeadline } from './job-deadlines.ts';
import type { Resources } from './resources.ts';
import type { Volumes } from './volumes.ts';

export interface SidecarParts {
  pod: Pod;
  options: PodOptions;
  settings: Settings;
  caBundle: string;
  mode: Settings['sidecar']['mode'];
  rootfs: boolean;
  /** The node's agent ships the Pod's stdout. */
  agentStdout: boolean;
  identity: Identity;
  resources: Resources;
  volumes: Volumes;
  jobDeadline: JobDeadline | undefined;
}

const downwardFields = {
  [sidecarEnv.podName]: 'metadata.name',
  [sidecarEnv.podNamespace]: 'metadata.namespace',
  [sidecarEnv.podUid]: 'metadata.uid',
  [sidecarEnv.podIp]: 'status.podIP',
  [sidecarEnv.nodeName]: 'spec.nodeName',
  [sidecarEnv.nodeIp]: 'status.hostIP',
};

/** It has no probes: a failing one would hold up the app or make the Pod unready. */
export function sidecarContainer(parts: SidecarParts): Record<string, unknown> {
  const { pod, options, settings, volumes } = parts;
  const port = freePort(pod, settings.sidecar.metricsPort);
  return {
    name: sidecarName,
    image: imageFor(options, settings),
    imagePullPolicy: settings.sidecar.image.pullPolicy,
    restartPolicy: parts.mode === 'native' ? 'Always' : undefined,
    env: [...environment(parts, port), ...volumes.env],
    envFrom: options['env-from-secrets']?.map((name) => ({ secretRef: { name, optional: true } })),
    ports: port && [{ name: metricsPortName, containerPort: port, protocol: 'TCP' }],
    resources: parts.resources,
    securityContext: securityContextOf(parts.identity),
    volumeMounts: volumes.sidecarMounts,
  };
}

export function imageFor(options: PodOptions, { sidecar }: Settings): string {
  return options.image ?? sidecar.image.name;
}

/** The variables that belong to the installation rather than to the Pod. */
export function installationValues(options: PodOptions, settings: Settings, caBundle: string): Record<string, string> {
  return {
    [sidecarEnv.configUrl]: settings.urls.config,
    [sidecarEnv.relayUrl]: settings.urls.relay,
    [sidecarEnv.caBundle]: caBundle,
    [sidecarEnv.image]: imageFor(options, settings),
    [sidecarEnv.clusterName]: settings.cluster,
  };
}

/** The kubelet expands `$(NAME)` in a value, and reads `$$` as one `$`. */
export function literal(value: string | number): string {
  return String(value).replaceAll('$', '$$$$');
}

function environment(parts: SidecarParts, port?: number): unknown[] {
  const { pod, options, settings, caBundle, mode, rootfs, jobDeadline } = parts;
  const workload = workloadOf(pod);
  const values = {
    ...Object.fromEntries(settings.sidecar.env.map(({ name, value }) => [name, value])),
    ...installationValues(options, settings, caBundle),
    [sidecarEnv.home]: settings.sidecar.home,
    [sidecarEnv.logLevel]: options['log-level'] ?? settings.sidecar.logLevel,
    [sidecarEnv.metricsPort]: port,
    [sidecarEnv.mode]: mode,
    [sidecarEnv.graceSeconds]: pod.spec.terminationGracePeriodSeconds,
    [sidecarEnv.shutdownSeconds]: options['shutdown-seconds'] ?? settings.sidecar.shutdownSeconds,
    ...deadlines(pod, jobDeadline),
    [sidecarEnv.spoolBytes]: settings.stdout.spoolBytes,
    [sidecarEnv.containers]: allContainers(pod)
      .map(({ name }) => name)
      .join(','),
    [sidecarEnv.rootfs]: rootfs ? 'true' : undefined,
    [sidecarEnv.durableOffsets]: options['durable-offsets'] === false ? 'false' : undefined,
    [sidecarEnv.stdoutOwner]: parts.agentStdout ? 'agent' : undefined,
    [sidecarEnv.workloadKind]: workload.kind,
    [sidecarEnv.workloadName]: workload.name,
  };
  return [
    ...Object.entries(values).flatMap(([name, value]) =>
      value === undefined || value === '' ? [] : { name, value: literal(value) },
    ),
    ...Object.entries(downwardFields).map(([name, fieldPath]) => ({ name, valueFrom: { fieldRef: { fieldPath } } })),
  ];
}

function deadlines({ spec }: Pod, job: JobDeadline | undefined): Record<string, string | number | undefined> {
  const own = spec.activeDeadlineSeconds;
  if (job?.startedAtMs === undefined) {
    return { [sidecarEnv.activeDeadlineSeconds]: job ? Math.min(job.seconds, own ?? job.seconds) : own };
  }
  // A deadline past the range of dates gives null.
  const at: string | null = new Date(job.startedAtMs + job.seconds * 1000).toJSON();
  return { [sidecarEnv.activeDeadlineSeconds]: own, [sidecarEnv.jobDeadline]: at ?? undefined };
}

/** On the node's network any port may be another Pod's, so none is taken there. */
function freePort(pod: Pod, first: number): number | undefined {
  if (first === 0 || pod.spec.hostNetwork) return undefined;
  const containers = allContainers(pod);
  const declared = containers.flatMap(({ ports }) => ports);
  if (declared.some(({ name }) => name === metricsPortName)) return undefined;
  const probed = containers
    .flatMap((one) => [one.livenessProbe, one.readinessProbe, one.startupProbe])
    .flatMap((probe) => Object.values(probe ?? {}).map((action) => (isRecord(action) ? action.port : undefined)));
  const taken = new Set([...declared.map(({ containerPort }) => containerPort), ...probed]);
  let port = first;
  while (taken.has(port)) port++;
  return port <= 65535 ? port : undefined;
}
