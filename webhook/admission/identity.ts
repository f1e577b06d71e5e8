// Who the sidecar runs as: able to read what the app writes, and no more privileged than the app.
import { annotationName, type PodOptions } from '../../src/cluster/annotations.ts';
import { belongsToMesh, mainContainer } from '../../src/cluster/resources/container-roles.ts';
import type { SecurityLevel } from '../../src/cluster/resources/namespace.ts';
import type { Container, Pod } from '../../src/cluster/resources/pod.ts';
import type { LogPlan } from './log-plan.ts';

export interface Identity {
  /** Unset: the image's own user, or whichever the platform assigns. */
  uid?: number;
  gid: number;
  capabilities: { add?: string[]; drop?: string[] };
  seLinuxOptions?: unknown;
}

/** The capabilities that a runtime grants by default, which are also those that `baseline` lets a container add. */
const ordinaryCapabilities = new Set([
  ...['AUDIT_WRITE', 'CHOWN', 'DAC_OVERRIDE', 'FOWNER', 'FSETID', 'KILL', 'MKNOD', 'NET_BIND_SERVICE', 'SETFCAP'],
  ...['SETGID', 'SETPCAP', 'SETUID', 'SYS_CHROOT'],
]);

const uidOf = (pod: Pod, { securityContext }: Container): number | undefined =>
  securityContext.runAsUser ?? pod.spec.securityContext.runAsUser;
const gidOf = (pod: Pod, { securityContext }: Container): number | undefined =>
  securityContext.runAsGroup ?? pod.spec.securityContext.runAsGroup;

function mayBeRoot(pod: Pod, { securityContext }: Container, level: SecurityLevel): boolean {
  return level !== 'restricted' && !(securityContext.runAsNonRoot ?? pod.spec.securityContext.runAsNonRoot);
}

/** Leaves out a UID annotation that would get the Pod refused. */
export function admissibleOptions(options: PodOptions, level: SecurityLevel, warnings: string[]): PodOptions {
  if (options['run-as-user'] !== 0 || level !== 'restricted') return options;
  warnings.push(`annotation ${annotationName('run-as-user')} is ignored: Pod Security "restricted" forbids root`);
  return { ...options, 'run-as-user': undefined };
}

/** Why the sidecar could not open the container's own filesystem, if anything stands in the way. */
export function rootfsObstacle(
  pod: Pod,
  container: Container,
  options: PodOptions,
  level: SecurityLevel,
): string | undefined {
  if (pod.spec.hostPID) return 'a Pod with hostPID cannot share its process namespace';
  if (pod.spec.shareProcessNamespace === false) return 'the Pod sets shareProcessNamespace to false';
  if ((options['run-as-user'] ?? uidOf(pod, container)) !== undefined || mayBeRoot(pod, container, level))
    return undefined;
  return `its user is unknown; set runAsUser and runAsGroup, or the annotation ${annotationName('run-as-user')}`;
}

export function chooseIdentity(
  pod: Pod,
  plan: LogPlan,
  options: PodOptions,
  level: SecurityLevel,
  warnings: string[],
): Identity {
  const ordinary = (container: Container): boolean => pod.spec.containers.includes(container);
  const read = [...new Set([...plan.rootfs, ...plan.mounts.map(({ container }) => container)])];
  const writers = read.some(ordinary) ? read.filter(ordinary) : read;
  const model = likeliestWriter(pod, plan, writers);
  const identity: Identity = {
    uid: options['run-as-user'] ?? (model ? uidOf(pod, model) : pod.spec.securityContext.runAsUser),
    gid: options['run-as-group'] ?? (model && gidOf(pod, model)) ?? 0,
    capabilities: { drop: ['ALL'] },
    seLinuxOptions: model?.securityContext.seLinuxOptions,
  };

  // Opening /proc/PID/root takes the process's own ids and all of its capabilities. Root can take on other ids.
  const rootfsUids = new Set(plan.rootfs.map((one) => options['run-as-user'] ?? uidOf(pod, one) ?? 0));
  const rootAllowed = options['run-as-user'] === 0 || plan.rootfs.some((one) => mayBeRoot(pod, one, level));
  if ((rootfsUids.has(0) || rootfsUids.size > 1) && rootAllowed) {
    const [first = model] = plan.rootfs;
    const gid = options['run-as-group'] ?? (first && gidOf(pod, first)) ?? 0;
    return { ...identity, uid: 0, gid, capabilities: capabilitiesOver(plan.rootfs) };
  }
  if (rootfsUids.size === 1) [identity.uid] = rootfsUids;

  const meant = writers.every(belongsToMesh) ? writers : writers.filter((one) => !belongsToMesh(one));
  const other = meant.find((one) => ![undefined, identity.uid].includes(uidOf(pod, one)));
  if (other && options['run-as-user'] === undefined) {
    const user = identity.uid === undefined ? "its image's user" : `user ${identity.uid}`;
    const remedy = `set fsGroup, or choose with the annotation ${annotationName('run-as-user')}`;
    warnings.push(
      `the sidecar runs as ${user}, so it cannot read private files of container "${other.name}"; ${remedy}`,
    );
  }
  return identity;
}

/** The container whose ids the sidecar takes. Never a mesh's proxy, whose user's traffic bypasses the mesh. */
function likeliestWriter(pod: Pod, plan: LogPlan, read: readonly Container[]): Container | undefined {
  const main = mainContainer(pod);
  for (const group of [read.filter((one) => plan.writers.includes(one)), read]) {
    const found = group.find((one) => one === main) ?? group.find((one) => !belongsToMesh(one));
    if (found) return found;
  }
  // With no files to read, the app's user is still the one that its platform admits. Root is then of no use.
  return [main, ...pod.spec.containers.filter((one) => !belongsToMesh(one))].find(
    (one) => one && uidOf(pod, one) !== 0,
  );
}

function capabilitiesOver(containers: readonly Container[]): Identity['capabilities'] {
  const contexts = containers.map(({ securityContext }) => securityContext);
  const added = [...new Set(contexts.flatMap(({ capabilities }) => capabilities.add))];
  const add = added.filter((name) => ordinaryCapabilities.has(name));
  // A Pod that holds more than the ordinary is past `baseline` already, and this one capability stands in for them all.
  if (add.length < added.length || contexts.some(({ privileged }) => privileged)) add.push('SYS_PTRACE');
  const drop = (contexts[0]?.capabilities.drop ?? []).filter(
    (name) => !add.includes(name) && contexts.every(({ capabilities }) => capabilities.drop.includes(name)),
  );
  return { add: add.length > 0 ? add : undefined, drop: drop.length > 0 ? drop : undefined };
}

/** The node's log files belong to root and its group. Undefined if the sidecar needs its group for the app's files. */
export function withNodeLogAccess(identity: Identity, plan: LogPlan, options: PodOptions): Identity | undefined {
  if (identity.uid === 0 || identity.gid === 0) return identity;
  const readsByGroup = identity.uid === undefined && plan.mounts.length > 0;
  return readsByGroup || plan.rootfs.length > 0 || options['run-as-group'] ? undefined : { ...identity, gid: 0 };
}

export function securityContextOf({ uid, gid, capabilities, seLinuxOptions }: Identity): Record<string, unknown> {
  return {
    runAsNonRoot: uid !== 0,
    runAsUser: uid,
    runAsGroup: gid,
    allowPrivilegeEscalation: false,
    readOnlyRootFilesystem: true,
    capabilities: capabilities.add || capabilities.drop ? capabilities : undefined,
    seccompProfile: { type: 'RuntimeDefault' },
    seLinuxOptions,
  };
}
