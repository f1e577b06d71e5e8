// Injection as a pure function: a Pod and what is known of the cluster go in, a patch or a reason comes out.
import { annotationName, type PodOptions } from '../../src/cluster/annotations.ts';
import type { Catalog } from '../../src/cluster/resolve/catalog.ts';
import type { ConfigState } from '../../src/cluster/resolve/config-state.ts';
import { type NamespaceFacts, type SecurityLevel, securityLevel } from '../../src/cluster/resources/namespace.ts';
import { type Pod, parsePod, sidecarOf } from '../../src/cluster/resources/pod.ts';
import { describeError } from '../../src/errors.ts';
import { eligibility, type Skip, type SkipReason } from './eligibility.ts';
import { admissibleOptions, chooseIdentity, type Identity, rootfsObstacle, withNodeLogAccess } from './identity.ts';
import { type LogPlan, planLogs, type RootfsPolicy } from './log-plan.ts';
import { AddOnlyPatch, type AddOperation } from './patch.ts';
import { addedAnnotations, addedHostAliases, addedPullSecrets } from './pod-additions.ts';
import { sizeSidecar } from './resources.ts';
import { sharedHostPathWarnings } from './shared-host-path.ts';
import { sidecarContainer } from './sidecar-container.ts';
import { startIndex } from './start-order.ts';
import { buildVolumes } from './volumes.ts';
import { fitWarnings } from './warnings.ts';

export interface MutationContext {
  catalog: Catalog;
  namespace: NamespaceFacts;
  caBundle: string;
  /** The IP address of each host in `settings.urls`, for Pods that do not use the cluster's DNS. */
  serviceAddresses?: Record<string, string>;
}

export type Mutation =
  | { outcome: 'injected'; patch: AddOperation[]; warnings: string[] }
  | { outcome: 'skipped'; reason: SkipReason; message: string; warnings: string[] };

/** Never throws: a Pod that cannot be understood starts without a sidecar. */
export function mutate(rawPod: unknown, context: MutationContext): Mutation {
  try {
    const pod = parsePod(rawPod, context.namespace.name);
    const patch = new AddOnlyPatch(rawPod);
    if (restoreRestartPolicy(pod, patch)) return { outcome: 'injected', patch: patch.operations, warnings: [] };
    const verdict = eligibility(pod, context.namespace, context.catalog);
    const { warnings } = verdict;
    const skip = verdict.skip ?? inject(pod, verdict, context, patch);
    return skip
      ? skipped(skip, warnings)
      : { outcome: 'injected', patch: patch.operations, warnings: fitWarnings(warnings) };
  } catch (error) {
    return skipped({ reason: 'unreadable-pod', message: describeError(error), warn: true }, []);
  }
}

function skipped({ reason, message, warn }: Skip, warnings: string[]): Mutation {
  const all = warn ? [`no sidecar injected: ${message}`, ...warnings] : warnings;
  return { outcome: 'skipped', reason, message, warnings: fitWarnings(all) };
}

/** An older webhook that ran after us may have dropped the field, which would leave the Pod in Init for ever. */
function restoreRestartPolicy(pod: Pod, patch: AddOnlyPatch): boolean {
  const sidecar = sidecarOf(pod);
  const index = sidecar ? pod.spec.initContainers.indexOf(sidecar) : -1;
  if (index < 0 || sidecar?.restartPolicy) return false;
  patch.set(['spec', 'initContainers', index], { restartPolicy: 'Always' });
  return true;
}

function inject(
  pod: Pod,
  { configs, warnings, ...eligible }: { configs: ConfigState[]; options: PodOptions; warnings: string[] },
  { catalog: { settings }, namespace, caBundle, serviceAddresses = {} }: MutationContext,
  patch: AddOnlyPatch,
): Skip | undefined {
  const level = securityLevel(namespace);
  const options = admissibleOptions(eligible.options, level, warnings);
  const sources = configs.flatMap((config) => config.sources);
  const plan = planLogs(pod, sources, rootfsPolicy(pod, options, level, settings.rootFsCollectionEnabled));
  warnings.push(...plan.warnings, ...sharedHostPathWarnings(pod, plan.mounts));

  const fileIdentity = chooseIdentity(pod, plan, options, level, warnings);
  const wantsNodeLogs = plan.stdout.length > 0 && (options['stdout-mode'] ?? settings.stdout.mode) === 'node';
  const nodeIdentity = wantsNodeLogs ? nodeLogIdentity(fileIdentity, plan, options, level, warnings) : undefined;
  const sizing = sizeSidecar(pod, namespace, options, settings, nodeIdentity ? 0 : plan.stdout.length);
  if ('noRoom' in sizing) return { reason: 'no-room', message: sizing.noRoom, warn: true };
  warnings.push(...sizing.warnings);

  const volumes = buildVolumes(pod, plan.mounts, nodeIdentity !== undefined, options, settings);
  const mode = options.mode ?? settings.sidecar.mode;
  const rootfs = plan.rootfs.length > 0;
  const identity = nodeIdentity ?? fileIdentity;
  const { resources } = sizing;
  const sidecar = sidecarContainer({ pod, options, settings, caBundle, mode, rootfs, identity, resources, volumes });

  // The app's mounts go first, while its init containers still have their old indexes.
  for (const key of ['initContainers', 'containers'] as const) {
    for (const [index, container] of pod.spec[key].entries()) {
      patch.insert(['spec', key, index, 'volumeMounts'], volumes.appMounts.get(container) ?? []);
    }
  }
  if (mode === 'plain') patch.insert(['spec', 'containers'], [sidecar]);
  else patch.insert(['spec', 'initContainers'], [sidecar], startIndex(pod, plan.mounts, volumes.env));
  patch.insert(['spec', 'volumes'], volumes.volumes);
  patch.insert(['spec', 'imagePullSecrets'], addedPullSecrets(pod, settings));
  patch.insert(['spec', 'hostAliases'], addedHostAliases(pod, settings, serviceAddresses, warnings));
  if (rootfs && !pod.spec.shareProcessNamespace) patch.set(['spec'], { shareProcessNamespace: true });
  patch.set(['metadata', 'annotations'], addedAnnotations(pod, volumes));
  return undefined;
}

/** The chart's value serves only paths that cannot be mounted over: a volume is safer, as it outlasts its container. */
function rootfsPolicy(pod: Pod, options: PodOptions, level: SecurityLevel, enabledByChart: boolean): RootfsPolicy {
  const asked = options['rootfs-collection-enabled'];
  if (!(asked ?? enabledByChart)) return { paths: 'none' };
  return {
    paths: asked ? 'all' : 'unmountable',
    obstacle: (container) => rootfsObstacle(pod, container, options, level),
  };
}

function nodeLogIdentity(
  identity: Identity,
  plan: LogPlan,
  options: PodOptions,
  level: SecurityLevel,
  warnings: string[],
): Identity | undefined {
  const allowed = level === 'privileged' ? withNodeLogAccess(identity, plan, options) : undefined;
  if (allowed) return allowed;
  const why =
    level === 'privileged'
      ? `the node's logs need group 0, but the app's files need group ${identity.gid}`
      : `Pod Security "${level}" forbids hostPath volumes`;
  warnings.push(
    `stdout is read through the relay, whatever ${annotationName('stdout-mode')} or the chart says: ${why}`,
  );
  return undefined;
}
