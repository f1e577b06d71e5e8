import * as v from 'valibot';
import { sidecarEnv, sidecarName } from '../sidecar-environment.ts';
import { list, maybe, part, quantities, readObject, string, strings } from './fields.ts';

const name = v.string();
const flag = maybe(v.boolean());
const number = maybe(v.number());
const opaque = maybe(v.record(v.string(), v.unknown()));
const reference = maybe(v.object({ name }));
const resources = part({ requests: quantities, limits: quantities });
const probePort = maybe(v.object({ port: v.unknown() }));
const probe = maybe(v.object({ httpGet: probePort, tcpSocket: probePort, grpc: probePort }));

const envVariable = v.object({ name, value: maybe(v.string()), valueFrom: opaque });
const volumeMount = v.object({
  name,
  mountPath: v.string(),
  subPath: string,
  subPathExpr: string,
  readOnly: flag,
  mountPropagation: maybe(v.string()),
});
const nodeRequirement = v.object({ key: v.string(), operator: v.string(), values: list(v.string()) });
const requiredNodes = v.object({ nodeSelectorTerms: list(v.object({ matchExpressions: list(nodeRequirement) })) });
const nodeAffinity = v.object({ requiredDuringSchedulingIgnoredDuringExecution: maybe(requiredNodes) });

const container = v.object({
  name,
  image: string,
  command: list(v.string()),
  args: list(v.string()),
  workingDir: string,
  restartPolicy: string,
  env: list(envVariable),
  envFrom: list(v.object({ prefix: string, configMapRef: reference, secretRef: reference })),
  ports: list(v.object({ name: string, containerPort: v.number() })),
  volumeMounts: list(volumeMount),
  volumeDevices: list(v.object({ name: string, devicePath: v.string() })),
  resources,
  securityContext: part({
    runAsUser: number,
    runAsGroup: number,
    runAsNonRoot: flag,
    privileged: flag,
    seLinuxOptions: opaque,
    windowsOptions: opaque,
    capabilities: part({ add: list(v.string()), drop: list(v.string()) }),
  }),
  livenessProbe: probe,
  readinessProbe: probe,
  startupProbe: probe,
});

const containerStatus = v.object({
  name,
  containerID: string,
  state: part({
    running: maybe(v.object({ startedAt: string })),
    terminated: maybe(v.object({ exitCode: v.number() })),
  }),
});

const podSchema = v.object({
  metadata: part({
    name: string,
    generateName: string,
    namespace: string,
    uid: string,
    deletionTimestamp: maybe(v.unknown()),
    deletionGracePeriodSeconds: number,
    labels: strings,
    annotations: strings,
    ownerReferences: list(v.object({ kind: v.string(), name, controller: flag })),
  }),
  spec: v.object({
    containers: v.pipe(v.array(container), v.minLength(1, 'must not be empty')),
    initContainers: list(container),
    volumes: list(v.looseObject({ name })),
    imagePullSecrets: list(v.object({ name: string })),
    nodeName: string,
    nodeSelector: strings,
    affinity: maybe(v.object({ nodeAffinity: maybe(nodeAffinity) })),
    tolerations: list(v.object({ value: string })),
    runtimeClassName: string,
    os: part({ name: string }),
    restartPolicy: v.nullish(v.string(), 'Always'),
    terminationGracePeriodSeconds: v.nullish(v.number(), 30),
    activeDeadlineSeconds: number,
    priorityClassName: string,
    dnsPolicy: v.nullish(v.string(), 'ClusterFirst'),
    hostAliases: list(v.object({ ip: string, hostnames: list(v.string()) })),
    hostNetwork: flag,
    hostPID: flag,
    shareProcessNamespace: flag,
    securityContext: part({ runAsUser: number, runAsGroup: number, runAsNonRoot: flag, windowsOptions: opaque }),
    resources,
    overhead: quantities,
  }),
  status: part({
    phase: string,
    podIP: string,
    hostIP: string,
    containerStatuses: list(containerStatus),
    initContainerStatuses: list(containerStatus),
  }),
});

/** What tailcar reads of a Pod. Absent lists, maps and strings are empty. */
export type Pod = v.InferOutput<typeof podSchema>;
export type Container = v.InferOutput<typeof container>;
export type EnvVariable = v.InferOutput<typeof envVariable>;
export type VolumeMount = v.InferOutput<typeof volumeMount>;
export type Volume = Pod['spec']['volumes'][number];

/** Throws an error that names the field if `raw` is no Pod. `namespace` stands in when the object names none. */
export function parsePod(raw: unknown, namespace = 'default'): Pod {
  const pod = readObject(podSchema, raw);
  pod.metadata.namespace ||= namespace;
  return pod;
}

/** Ordinary containers first, so that a file they share with an init container counts as theirs. */
export function allContainers(pod: Pod): Container[] {
  return [...pod.spec.containers, ...pod.spec.initContainers];
}

export function appContainers(pod: Pod): Container[] {
  return allContainers(pod).filter((candidate) => candidate.name !== sidecarName);
}

/** The injected container, if the Pod has it. */
export function sidecarOf(pod: Pod): Container | undefined {
  const found = allContainers(pod).find((candidate) => candidate.name === sidecarName);
  return found && recordedValue(found, sidecarEnv.configUrl) !== undefined ? found : undefined;
}

/** What the webhook reads back from a sidecar that it injected. It keeps no other variable of a running one. */
export const recordedEnv = [
  sidecarEnv.configUrl,
  sidecarEnv.home,
  sidecarEnv.containers,
  sidecarEnv.rootfs,
  sidecarEnv.durableOffsets,
  sidecarEnv.stdoutOwner,
] as const;

export const recordedValue: (sidecar: Container, variable: (typeof recordedEnv)[number]) => string | undefined =
  envValue;

export function leavesStdoutToAgent(pod: Pod): boolean {
  const sidecar = sidecarOf(pod);
  return sidecar !== undefined && recordedValue(sidecar, sidecarEnv.stdoutOwner) === 'agent';
}

export function envValue({ env }: Container, variable: string): string | undefined {
  return env.findLast((candidate) => candidate.name === variable)?.value;
}

export function hasEnded({ status }: Pod): boolean {
  return status.phase === 'Succeeded' || status.phase === 'Failed';
}

/** Whether every app container has ended and will not be restarted, which is when a plain sidecar must exit. */
export function appFinished({ spec, status }: Pod): boolean {
  if (spec.restartPolicy === 'Always') return false;
  return spec.containers.every(({ name }) => {
    const exitCode = status.containerStatuses.find((one) => one.name === name)?.state.terminated?.exitCode;
    return name === sidecarName || (spec.restartPolicy === 'Never' ? exitCode !== undefined : exitCode === 0);
  });
}
