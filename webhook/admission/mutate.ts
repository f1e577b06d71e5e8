// Injection as a pure function: a Pod and what is known of the cluster go in, a patch or a reason comes out.
import { agentReadsStdout } from '../../src/cluster/agent-settings.ts';
import { annotationName, type PodOptions } from '../../src/cluster/annotations.ts';
import type { Catalog } from '../../src/cluster/resolve/catalog.ts';
import type { ConfigState } from '../../src/cluster/resolve/config-state.ts';
import { type NamespaceFacts, type SecurityLevel, securityLevel } from '../../src/cluster/resources/namespace.ts';
import { type Pod, parsePod, sidecarOf } from '../../src/cluster/resources/pod.ts';
import type { Settings } from '../../src/cluster/settings.ts';
import { describeError } from '../../src/errors.ts';
import { eligibility, type Skip, type SkipReason } from './eligibility.ts';
import { admissibleOptions, chooseIdentity, type Identity, rootfsObstacle, withNodeLogAccess } from './identity.ts';
import type { JobDeadline } from './job-deadlines.ts';
import { type LogPlan, planLogs, type RootfsPolicy } from './log-plan.ts';
import { AddOnlyPatch, type AddOperation } from './patch.ts';
import { addedAnnotations, addedHostAliases, addedPullSecrets } from './pod-additions.ts';
import { refreshSidecar } from './refresh.ts';
import { sizeSidecar } from './resources.ts';
import { sharingWarnings } from './shared-volumes.ts';
import { sidecarContainer } from './sidecar-container.ts';
import { shortLivedSinks, sinkHosts, unresolvableSinks } from './sink-hosts.ts';
import { startIndex } from './start-order.ts';
import { buildVolumes } from './volumes.ts';
import { fitWarnings, type Warnings } from './warnings.ts';

export interface MutationContext {
  catalog: Catalog;
  namespace: NamespaceFacts;
  caBundle: string;
  /** The IP address of each host in `settings.urls`, for Pods that do not use the cluster's DNS. */
  serviceAddresses?: Record<string, string>;
  jobDeadline?: JobDeadline;
}

export type Mutation =
  | { outcome: 'injected'; patch: AddOperation[]; warnings: string[] }
  | { outcome: 'skipped'; reason: SkipReason; message: string; warnings: string[] };

/** Never throws: a Pod that cannot be understood starts without a sidecar. */
export function mutate(rawPod: unknown, context: MutationContext): Mutation {
  try {
    const pod = parsePod(rawPod, context.namespace.name);
    const patch = new AddOnlyPatch(rawPod);
    const present = sidecarOf(pod);
    if (present) {
      const { catalog, caBundle, serviceAddresses = {} } = context;
      const advice = refreshSidecar(pod, present, { settings: catalog.settings, caBundle, serviceAddresses }, patch);
      if (patch.operations.length > 0) return injected(patch, { losses: [], advice });
    }
    const verdict = eligibility(pod, context.namespace, context.catalog);
    const { warnings } = verdict;
    const skip = verdict.skip ?? inject(pod, verdict, context, patch);
    return skip ? skipped(skip, warnings) : injected(patch, warnings);
  } catch (error) {
    return skipped({ reason: 'unreadable-pod', message: describeError(error), warn: true }, { losses: [], advice: [] });
  }
}

function injected({ operations }: AddOnlyPatch, warnings: Warnings): Mutation {
  return { outcome: 'injected', patch: operations, warnings: fitWarnings(warnings) };
}

function skipped({ reason, message, warn }: Skip, warnings: Warnings): Mutation {
  if (warn) warnings.losses.unshift(`no sidecar injected: ${message}`);
  return { outcome: 'skipped', reason, message, warnings: fitWarnings(warnings) };
}

function inject(
  pod: Pod,
  { configs, warnings, ...eligible }: { configs: ConfigState[]; options: PodOptions; warnings: Warnings },
  { catalog, namespace, caBundle, serviceAddresses = {}, jobDeadline }: MutationContext,
  patch: AddOnlyPatch,
): Skip | undefined {
  const { settings } = catalog;
  const { losses, advice } = warnings;
  const level = securityLevel(namespace);
  const options = admissibleOptions(eligible.options, level, advice);
  const sources = configs.flatMap((config) => config.sources);
  const plan = planLogs(pod, sources, rootfsPolicy(pod, options, level, settings.rootFsCollectionEnabled), warnings);
  const hosts = sinkHosts(configs, catalog);
  losses.push(...unresolvableSinks(pod, hosts), ...shortLivedSinks(pod, hosts));
  advice.unshift(...sharingWarnings(pod, sources));

  const fileIdentity = chooseIdentity(pod, plan, options, level, losses);
  const stdoutMode = chooseStdoutMode(options, settings, advice);
  const wantsNodeLogs = plan.stdout.length > 0 && stdoutMode === 'node';
  const nodeIdentity = wantsNodeLogs ? nodeLogIdentity(fileIdentity, plan, options, level, advice) : undefined;
  const agentStdout = stdoutMode === 'agent';
  const sizing = sizeSidecar(pod, namespace, options, settings, nodeIdentity || agentStdout ? 0 : plan.stdout.length);
  if ('noRoom' in sizing) return { reason: 'no-room', message: sizing.noRoom, warn: true };
  advice.push(...sizing.warnings);

  const volumes = buildVolumes(pod, plan.mounts, nodeIdentity !== undefined, options, settings);
  const mode = options.mode ?? settings.sidecar.mode;
  const rootfs = plan.rootfs.length > 0;
  const identity = nodeIdentity ?? fileIdentity;
  const { resources } = sizing;
  const sidecar = sidecarContainer({
    pod,
    options,
    settings,
    caBundle,
    mode,
    rootfs,
    agentStdout,
    identity,
    resources,
    volumes,
    jobDeadline,
  });

  // The app's mounts go first, while its init containers still have their old indexes.
  for (const key of ['initContainers', 'containers'] as const) {
    for (const [index, container] of pod.spec[key].entries()) {
      patch.insert(['spec', key, index, 'volumeMounts'], volumes.appMounts.get(container) ?? []);
    }
  }
  if (mode === 'plain') patch.insert(['spec', 'containers'], [sidecar]);
  else {
    const index = startIndex(pod, { mounts: plan.mounts, env: volumes.env, hosts }, options, advice);
    patch.insert(['spec', 'initContainers'], [sidecar], index);
  }
  patch.insert(['spec', 'volumes'], volumes.volumes);
  patch.insert(['spec', 'imagePullSecrets'], addedPullSecrets(pod, settings));
  patch.insert(['spec', 'hostAliases'], addedHostAliases(pod, settings, serviceAddresses, losses));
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

function chooseStdoutMode(options: PodOptions, settings: Settings, warnings: string[]): Settings['stdout']['mode'] {
  const mode = options['stdout-mode'] ?? settings.stdout.mode;
  if (mode !== 'agent' || agentReadsStdout(settings)) return mode;
  warnings.push(`${annotationName('stdout-mode')}: agent is ignored, since the chart has no agent that reads stdout`);
  return settings.stdout.mode === 'agent' ? 'relay' : settings.stdout.mode;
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
