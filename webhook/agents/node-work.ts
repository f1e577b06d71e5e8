// Puts one node's delivery together from its `node` configs and its Pods' sources.
import { hash } from 'node:crypto';
import type { AgentPipeline } from '../../src/cluster/agent-protocol.ts';
import { aggregatorAddresses } from '../../src/cluster/aggregator-settings.ts';
import type { Catalog } from '../../src/cluster/resolve/catalog.ts';
import type { ConfigState } from '../../src/cluster/resolve/config-state.ts';
import { objectsOf, wireOptions } from '../../src/cluster/resolve/dead-letter.ts';
import { sourceOnNode } from '../../src/cluster/resolve/node-sources.ts';
import type { ResolvedSink } from '../../src/cluster/resolve/pipeline-parts.ts';
import { pipelineId, pipelineName, refusedInterceptor, refusedSinks } from '../../src/cluster/resolve/pod-pipelines.ts';
import type { ResolvedPipeline } from '../../src/cluster/resolve/resolve-config.ts';
import type { ClusterNode } from '../../src/cluster/resources/node.ts';
import type { Pod } from '../../src/cluster/resources/pod.ts';
import type { Reading, ResidentView } from './resident-views.ts';

/** For one namespace on one node, so that no tenant fills an agent. docs/agent.md lists them. */
export const namespaceLimits = { bytes: 2 * 1024 ** 2, logConfigs: 32, logConfigReaders: 512 };

interface Draft {
  config: ConfigState;
  pipeline: ResolvedPipeline;
  sources: string[];
  /** Those that one of the node's sources may use. The agent is not sent another's credentials. */
  sinks: Set<ResolvedSink>;
}

interface Spent {
  bytes: number;
  logConfigs: Set<string>;
  readers: number;
}

export class NodeWork {
  /** The `node` configs that select the node. */
  readonly nodeConfigs: ConfigState[] = [];
  readonly pods: ResidentView[] = [];
  /** With the limit that each would pass. */
  readonly leftOut = new Map<Reading, string>();
  readonly #catalog: Catalog;
  readonly #drafts = new Map<string, Draft>();
  readonly #keep = new Set<string>();
  readonly #spent = new Map<string, Spent>();

  constructor(catalog: Catalog) {
    this.#catalog = catalog;
  }

  /** The values of the Secrets that the pipelines hold. */
  get secrets(): string[] {
    const values = [...this.#drafts.values()].flatMap(({ pipeline, sinks }) => [
      ...pipeline.secrets,
      ...[...sinks].flatMap(({ secrets = [] }) => secrets),
    ]);
    return [...new Set(values)];
  }

  /** The version of a config that is sent, if any is. */
  sent(id: string): ConfigState | undefined {
    return this.#drafts.get(id)?.config;
  }

  /** For a config that is broken, with no good version known here. */
  keep({ ref }: ConfigState): void {
    this.#keep.add(pipelineId(ref));
  }

  addNodeConfig(config: ConfigState, node: ClusterNode): void {
    const { ref, pipeline } = config;
    this.nodeConfigs.push(config);
    if (!pipeline) this.keep(config);
    const sources = pipeline?.nodeSources?.flatMap((source) => sourceOnNode(source, node, ref.name)) ?? [];
    const texts = sources.map((source) => JSON.stringify(source));
    if (pipeline && sources.length > 0) this.#add(config, pipeline, texts, pipeline.sinks);
  }

  /** Those added first keep their place. */
  addPod(view: ResidentView): void {
    const { pod, readings, selection } = view;
    this.pods.push(view);
    for (const config of selection.undecided) this.keep(config);
    for (const reading of readings) {
      // The view may be behind, but whether the config selects the Pod, and what its namespace may use, never is.
      const config = this.#catalog.config(reading.ref);
      if (!config || !this.#selects(config, view) || refusedInterceptor(config, pod, this.#catalog)) continue;
      const { pipeline } = config;
      const refused = refusedSinks(config, pod, this.#catalog);
      if (!pipeline && refused.length === 0) this.keep(config);
      const sinks = pipeline?.sinks.filter((sink) => !objectsOf(sink).some((name) => refused.includes(name))) ?? [];
      if (!pipeline || sinks.length === 0 || reading.sources.length === 0) continue;
      const limit = this.#spend(pod, reading, sinks.length);
      if (limit) this.leftOut.set(reading, limit);
      else this.#add(config, pipeline, withoutOthers(reading.sources, sinks, pipeline), sinks);
    }
  }

  /** A hash of the content is the same on every replica, so an agent that moves is sent nothing. */
  revision(caBundle: string): string {
    return hash('sha256', this.#content(caBundle), 'base64url');
  }

  /** The `AgentDelivery` as JSON. */
  delivery(revision: string, caBundle: string): string {
    const pods = this.pods.map(({ pod }) => pod.metadata.uid);
    return `${JSON.stringify({ revision, pods }).slice(0, -1)},${this.#content(caBundle).slice(1)}`;
  }

  #selects(config: ConfigState, { pod, selection }: ResidentView): boolean {
    return selection.configs.includes(config) || this.#catalog.select(pod).configs.includes(config);
  }

  #content(caBundle: string): string {
    const { secrets } = this;
    const rest = { version: 1, keep: [...this.#keep].sort(), secrets: secrets.length > 0 ? secrets.sort() : undefined };
    const pipelines = [...this.#drafts].sort(([a], [b]) => (a < b ? -1 : 1)).map(([, draft]) => pipelineJson(draft));
    const aggregators = aggregatorAddresses(this.#catalog.settings.aggregators);
    return `${JSON.stringify({ ...rest, caBundle, aggregators }).slice(0, -1)},"pipelines":[${pipelines.join()}]}`;
  }

  #add(config: ConfigState, pipeline: ResolvedPipeline, sources: string[], sinks: ResolvedSink[]): void {
    const id = pipelineId(config.ref);
    const draft: Draft = this.#drafts.get(id) ?? { config, pipeline, sources: [], sinks: new Set() };
    this.#drafts.set(id, draft);
    draft.sources.push(...sources);
    for (const sink of sinks) draft.sinks.add(sink);
  }

  #spend({ metadata: { namespace } }: Pod, { ref, sources, inputs }: Reading, sinks: number): string | undefined {
    const { bytes, logConfigs, logConfigReaders } = namespaceLimits;
    const spent = this.#spent.get(namespace) ?? { bytes: 0, logConfigs: new Set(), readers: 0 };
    this.#spent.set(namespace, spent);
    const ownBytes = sources.reduce((sum, source) => sum + source.length, 0);
    if (spent.bytes + ownBytes > bytes) return `a namespace's sources take at most ${bytes} bytes on one node`;
    if (ref.kind === 'LogConfig') {
      if (!spent.logConfigs.has(ref.name) && spent.logConfigs.size === logConfigs) {
        return `an agent runs at most ${logConfigs} LogConfigs of one namespace`;
      }
      if (spent.readers + inputs * sinks > logConfigReaders) {
        return `a namespace's LogConfigs have at most ${logConfigReaders} inputs on one node, counted for each sink`;
      }
      spent.logConfigs.add(ref.name);
      spent.readers += inputs * sinks;
    }
    spent.bytes += ownBytes;
    return undefined;
  }
}

function withoutOthers(sources: string[], allowed: ResolvedSink[], { sinks }: ResolvedPipeline): string[] {
  if (allowed.length === sinks.length) return sources;
  const others = JSON.stringify(sinks.flatMap((sink) => (allowed.includes(sink) ? [] : sink.name)));
  return sources.map((source) => `${source.slice(0, -1)},"withoutSinks":${others}}`);
}

function pipelineJson({ config: { ref }, pipeline, sources, sinks }: Draft): string {
  const head: Omit<AgentPipeline, 'sources'> = {
    id: pipelineId(ref),
    name: pipelineName(ref),
    scope: pipeline.nodeSources ? 'node' : 'pods',
    tenant: ref.namespace || undefined,
    interceptors: pipeline.interceptors,
    queue: pipeline.queue,
    alertListener: pipeline.alertListener,
    sinks: pipeline.sinks.flatMap((sink) => (sinks.has(sink) ? { name: sink.name, options: wireOptions(sink) } : [])),
  };
  return `${JSON.stringify(head).slice(0, -1)},"sources":[${sources.join()}]}`;
}
