// The links from a node's agent to the sink, for a Pod that it reads or for the node's own logs.
import * as v from 'valibot';
import { podPath, resourcesPath } from '../../server/kube/objects.ts';
import { agentMetricsPort, agentSettingsAnnotation } from '../../src/cluster/agent-environment.ts';
import { readsFiles, unmatchedPaths } from '../../src/cluster/diagnosis.ts';
import { type SidecarStatus, sidecarStatusSchema } from '../../src/cluster/protocol-status.ts';
import type { SourceReport } from '../../src/cluster/report.ts';
import { agentSourcesFor } from '../../src/cluster/resolve/agent-sources.ts';
import { pipelineId } from '../../src/cluster/resolve/pod-pipelines.ts';
import { part, strings } from '../../src/cluster/resources/fields.ts';
import { hasEnded, type Pod, parsePod, sidecarOf } from '../../src/cluster/resources/pod.ts';
import { refKey } from '../../src/cluster/resources/reference.ts';
import { parseSettings, type Settings } from '../../src/cluster/settings.ts';
import { describeError } from '../../src/errors.ts';
import { type Check, counted, distinct, failed, ok, unknown, warning } from './check.ts';
import { type ClusterReader, namespacePath } from './cluster-reader.ts';
import type { Configs } from './configs.ts';
import { noConfig } from './pod-checks.ts';
import { checkSink } from './report-checks.ts';

const labelSelector = 'app.kubernetes.io/name=tailcar,app.kubernetes.io/component=agent';
const daemonSetSchema = v.object({ metadata: v.object({ namespace: v.string(), annotations: strings }) });
const logConfigSchema = v.object({ status: part({ byAgent: v.optional(v.boolean()) }) });
const timeoutMs = 10_000;

interface Reply {
  checks: Check[];
  pipelines?: SidecarStatus['pipelines'];
}

/** The release's agents. Each is asked once, however many of its Pods are checked. */
export class AgentReader {
  readonly namespace: string;
  /** Those that the DaemonSet tells of. The others have their defaults. */
  readonly settings: Settings;
  readonly pods: Pod[] | undefined;
  readonly #cluster: ClusterReader;
  readonly #replies = new Map<Pod, Promise<Reply>>();

  constructor(cluster: ClusterReader, namespace: string, settings: Settings, pods: Pod[] | undefined) {
    this.#cluster = cluster;
    this.namespace = namespace;
    this.settings = settings;
    this.pods = pods;
  }

  static async find(cluster: ClusterReader): Promise<AgentReader | 'absent' | 'forbidden'> {
    const found = await cluster.list(daemonSetSchema, '/apis/apps/v1/daemonsets', { labelSelector });
    if (typeof found === 'string') return found;
    const { namespace = '', annotations = {} } = found[0]?.metadata ?? {};
    const settings = parseSettings(JSON.parse(annotations[agentSettingsAnnotation] ?? '{}')).value;
    if (!settings?.agent.enabled) return 'absent';
    const pods = await cluster.list(v.unknown(), `${namespacePath(namespace)}/pods`, { labelSelector });
    return new AgentReader(
      cluster,
      namespace,
      settings,
      typeof pods === 'string' ? undefined : pods.map((raw) => parsePod(raw)),
    );
  }

  /** For a user who may not read the release: a LogConfig's status tells that agents serve its namespace. */
  static async infer(cluster: ClusterReader, namespace: string): Promise<AgentReader | undefined> {
    const configs = await cluster.list(logConfigSchema, resourcesPath('LogConfig', namespace));
    if (typeof configs === 'string' || !configs.some(({ status }) => status.byAgent)) return undefined;
    // The widest settings, so that only the webhook's own verdict finds fault with a path.
    const agent = { enabled: true, podLogs: { enabled: true }, hostPaths: ['/'] };
    const settings = parseSettings({ agent, rootFsCollectionEnabled: true }).value;
    return settings && new AgentReader(cluster, '', settings, undefined);
  }

  async onNode(name: string): Promise<Reply> {
    if (!this.pods)
      return { checks: [unknown('agent', "you may not see the node's agent", "see the config's status and Events")] };
    const agent = this.pods.find(({ spec, metadata }) => spec.nodeName === name && !metadata.deletionTimestamp);
    if (agent) return this.ask(agent);
    return {
      checks: [failed('agent', `node ${name} has none`, 'see the values agent.nodeSelector and agent.tolerations')],
    };
  }

  ask(agent: Pod): Promise<Reply> {
    const reply = this.#replies.get(agent) ?? this.#ask(agent);
    this.#replies.set(agent, reply);
    return reply;
  }

  async #ask({ metadata, spec, status }: Pod): Promise<Reply> {
    const who = `${metadata.name} on node ${spec.nodeName}`;
    const where = `${metadata.name} -n ${metadata.namespace}`;
    if (!status.containerStatuses[0]?.state.running) {
      return { checks: [failed('agent', `${who} is not running`, `kubectl describe pod ${where}`)] };
    }
    const path = `${podPath(metadata)}:${agentMetricsPort}/proxy/status`;
    const report = await this.#cluster
      .get(sidecarStatusSchema, path, { signal: AbortSignal.timeout(timeoutMs) })
      .catch(describeError);
    if (typeof report === 'string') {
      const why = report === 'forbidden' ? 'you may not get its pods/proxy' : `its status is out of reach: ${report}`;
      return { checks: [unknown('agent', `${who} is running, but ${why}`, `kubectl logs ${where}`)] };
    }
    const { config, pipelines } = report;
    const fix = 'check the webhook, and that NetworkPolicies let the agents reach it';
    if (config.source === 'none') {
      return { checks: [failed('agent', `${who} has no config yet: ${config.error ?? 'no answer so far'}`, fix)] };
    }
    const stale = config.error && warning('agent', `${who} learns of no new Pod or edit: ${config.error}`, fix);
    return { checks: [stale || ok('agent', `${who} is running`)], pipelines };
  }
}

/** For a Pod with a sidecar, only what concerns its stdout. */
export async function checkThroughAgent(pod: Pod, configs: Configs, agents: AgentReader): Promise<Check[]> {
  const { catalog } = configs;
  const selection = catalog.select(pod);
  // Only the webhook knows what a claim is bound to, and the config's status tells if that is out of reach.
  const { sources, notes } = agentSourcesFor(pod, catalog, (_namespace, name) => ({ name, type: 'csi' }), selection);
  const own = sidecarOf(pod) ? [] : [...selection.configs, ...selection.undecided].flatMap(configs.check);
  const checks = [
    ...own,
    ...notes.flatMap(({ kind, ref, message }) => (kind === 'config-error' && ref ? [] : failed('config', message))),
  ];
  for (const config of sources.keys()) {
    const reason = configs.hindrance(config);
    if (reason && !notes.some(({ message }) => reason.includes(message))) {
      checks.push(warning('config', `${refKey(config.ref)} is degraded: ${reason}`));
    }
  }
  if (sources.size === 0) return sidecarOf(pod) ? checks : [noConfig(pod, configs), ...checks];
  if (!pod.spec.nodeName) return [...checks, failed('agent', 'the Pod is not scheduled yet')];

  const reply = await agents.onNode(pod.spec.nodeName);
  checks.push(...reply.checks);
  // An agent lets go of a Pod that has ended, once it has sent its lines.
  for (const [{ ref }, expected] of reply.pipelines ? sources : []) {
    const id = pipelineId(ref);
    const found = checkPipelines(
      reply.pipelines?.filter((one) => one.id === id) ?? [],
      (one) => one.pod === pod.metadata.uid,
    );
    checks.push(...found);
    if (found.length > 0 || expected.length === 0) continue;
    const message = `the agent has no source of the Pod for ${ref.kind} ${ref.name}`;
    checks.push(
      hasEnded(pod)
        ? unknown('source', `${message}, which has ended`)
        : failed('source', message, "see that config's status"),
    );
  }
  return distinct(checks);
}

export function checkPipelines(
  pipelines: SidecarStatus['pipelines'],
  isMeant: (source: SourceReport) => boolean,
): Check[] {
  return pipelines.flatMap(({ name, error, sinks }) => [
    ...(error ? [failed('config', `the agent cannot apply pipeline ${name}: ${error}`)] : []),
    ...sinks.flatMap((sink) => {
      const sources = sink.sources.filter(isMeant);
      return sources.length === 0 ? [] : [...checkSources(sources), ...checkSink(name, sink, 'agent')];
    }),
  ]);
}

function checkSources(sources: SourceReport[]): Check[] {
  const subject = ({ container }: SourceReport, what: string): string =>
    container ? `${what} of container ${container}` : what;
  const unmatched = unmatchedPaths(sources.filter(({ paths }) => paths.length > 0));
  const starved = sources.every(({ paths }) => paths.length > 0 && paths.every((path) => unmatched.has(path)));
  const fix = 'compare the path with the files that are written, and see excludeFiles and ignoreOlder';
  return [
    ...sources.flatMap((source) => {
      const { name, paths, filesMatched, problems, warnings = [] } = source;
      const what = subject(source, paths.join(', ') || name);
      const faults = [
        ...problems.map((text) => failed('source', `${what}: ${text}`)),
        ...warnings.map((text) => warning('source', `${what}: ${text}`)),
      ];
      const hasFiles = paths.length > 0 && readsFiles(source);
      if (problems.length > 0 || (hasFiles && filesMatched === 0)) return faults;
      return [ok('source', hasFiles ? `${what}: ${counted(filesMatched, 'file')}` : what), ...faults];
    }),
    ...[...unmatched].map(([path, source]) =>
      (starved ? failed : warning)('source', `no file matches ${subject(source, path)}`, fix),
    ),
  ];
}
