// The one place that knows every type of source.
import type { Pipeline, SourceConfig } from '../../language/pipeline.ts';
import { readConfigFile } from '../runtime/config-files.ts';
import type { Serving } from '../runtime/identity.ts';
import type { KubernetesAccess } from '../runtime/kubernetes.ts';
import { readFieldFile } from './file/field-file.ts';
import { FileSources } from './file/file-sources.ts';
import type { NodeInputs } from './file/node-inputs.ts';
import type { PodInputs } from './file/pod-inputs.ts';
import { type OpenFeed, type SharedContext, SharedSources } from './shared/shared-sources.ts';
import type { SourceHost, SourceSet } from './source.ts';

/** What a role gives its sources. The engine only passes it on. */
export interface SourceAccess {
  /** In a Pod, false: a config's author gets files on the log volumes, and no other source. */
  trusted: boolean;
  podInputs?: PodInputs;
  nodeInputs?: NodeInputs;
  /** For a source that reads from Kubernetes, or runs on one replica. */
  kubernetes?: KubernetesAccess;
  /** For a source that listens with `podIdentity`. */
  serving?: Serving | undefined;
}

type PipelineAccess = SourceAccess & { pipelineId: string };

/** The sources that cannot be read twice. Each is loaded only when a config uses it. */
function feedOpener({ name, options }: SourceConfig, access: PipelineAccess): OpenFeed | undefined {
  const { nodeInputs: node, pipelineId, kubernetes } = access;
  const sole = { pipelineId, source: name, kubernetes };
  switch (options.type) {
    case 'dev':
      return async (host) => (await import('./dev.ts')).openDev(options.feed, host);
    case 'unix':
      return async (host) => (await import('./unix.ts')).openUnix(options.feed, host);
    case 'journald':
      return async (host) => (await import('./journald/feed.ts')).openJournald(options.feed, host, node);
    case 'kafka':
    case 'franzKafka':
      return async (host) => (await import('./kafka/feed.ts')).openKafkaSource(options.feed, host);
    case 'grpc':
      return async (host) => (await import('./grpc/feed.ts')).openGrpc(options.feed, host);
    case 'kubeEvent':
      return async (host) => (await import('./kube-event/feed.ts')).openKubeEvent(options.feed, host, sole);
    case 'prometheusExporter':
      return async (host) => (await import('./prometheus/feed.ts')).openPrometheus(options.feed, host, sole);
    case 'elasticsearch':
      return async (host) =>
        (await import('./elasticsearch/feed.ts')).openElasticsearchSource(options.feed, host, sole);
    case 'file':
      return undefined;
  }
}

/** One pipeline's sources. Files are read once for each lane, and the others once for all. */
export class PipelineSources {
  readonly #shared: SharedSources;
  readonly #access: PipelineAccess;

  constructor(context: PipelineAccess & SharedContext) {
    this.#access = context;
    this.#shared = new SharedSources((config) => feedOpener(config, context), context);
  }

  forLane(host: SourceHost): SourceSet[] {
    return [new FileSources(host, this.#access.podInputs, this.#access.nodeInputs), this.#shared.forLane(host)];
  }

  /** Throws if the role does not allow one of the pipeline's sources. */
  check({ sources }: Pipeline): void {
    // An agent knows which of its pipelines are a Pod's, and has checked them.
    if (this.#access.trusted || this.#access.nodeInputs) return;
    const refused = sources.find((source) => feedOpener(source, this.#access));
    if (refused)
      throw new Error(`the source ${refused.name} has the type ${refused.options.type}: a Pod has only files`);
  }

  /** Before the lanes switch to these sources, or with none before they stop. */
  stopChanged(sources: readonly SourceConfig[]): Promise<void> {
    return this.#shared.stopChanged(sources);
  }

  /** After the lanes have switched. */
  start(sources: readonly SourceConfig[]): Promise<void> {
    return this.#shared.start(sources);
  }
}

/** Reads a file that a source's `fieldsFromPath` names. */
export function readSourceFile(config: SourceConfig, path: string): string {
  return config.options.type === 'file' ? readFieldFile(config, path) : readConfigFile(path, true).toString();
}
