import { randomBytes } from 'node:crypto';
import { parseAllDocuments } from 'yaml';
import type { Backend } from '../../cluster/backends/backend.ts';
import { startClusterBackend } from '../../cluster/backends/in-cluster.ts';
import type { Json } from '../../cluster/backends/read.ts';
import type { BackendKind, BackendOptions } from '../../cluster/backends/recipes.ts';
import type { RunOptions, RunResult } from '../../cluster/cluster.ts';
import { waitFor } from '../../cluster/wait.ts';
import { api, cluster, getJson, isReady, kubectl, run } from './cluster.ts';

/** YAML text of any number of documents, or one object. */
export type Manifest = string | object;

const ownerLabel = 'e2e.sidecar.loggie.io/namespace';
const clusterScoped = ['clusterlogconfigs', 'sinks', 'interceptors'];

/** A namespace that one test, or one file, has to itself. */
export class Namespace {
  /** Unique, so it also suits as the name of a Sink or an index. */
  readonly name: string;

  constructor(name: string) {
    this.name = name;
  }

  /** Injection is `enabled` unless `labels` says otherwise; undefined removes a label. */
  static async create(prefix = 'test', labels: Record<string, string | undefined> = {}): Promise<Namespace> {
    const name = `${prefix}-${randomBytes(3).toString('hex')}`;
    await api('POST', '/api/v1/namespaces', {
      metadata: { name, labels: { 'sidecar.loggie.io/injection': 'enabled', ...labels } },
    });
    await waitFor('the default ServiceAccount', () => api('GET', `/api/v1/namespaces/${name}/serviceaccounts/default`));
    return new Namespace(name);
  }

  /** Applies in the order given. Admission warnings are in the result's `stderr`. */
  apply(...manifests: Manifest[]): Promise<RunResult> {
    return this.#apply(manifests, {});
  }

  /** Like `apply`, but a refusal is a result with a non-zero `exitCode`. */
  tryApply(...manifests: Manifest[]): Promise<RunResult> {
    return this.#apply(manifests, { reject: false });
  }

  /** The Pod as admission would leave it, without creating it. */
  async admit(pod: object): Promise<Json> {
    return JSON.parse(await api('POST', `/api/v1/namespaces/${this.name}/pods?dryRun=All`, pod));
  }

  kubectl(...args: string[]): Promise<string> {
    return kubectl('--namespace', this.name, ...args);
  }

  exec(pod: string, container: string, script: string): Promise<string> {
    return this.kubectl('exec', pod, '--container', container, '--', 'sh', '-c', script);
  }

  pod(name: string): Promise<Json> {
    return getJson(`/api/v1/namespaces/${this.name}/pods/${name}`);
  }

  async pods(labelSelector = ''): Promise<Json[]> {
    const query = `labelSelector=${encodeURIComponent(labelSelector)}`;
    return (await getJson(`/api/v1/namespaces/${this.name}/pods?${query}`)).items;
  }

  logConfig(name: string): Promise<Json> {
    return getJson(`/apis/loggie.io/v1beta1/namespaces/${this.name}/logconfigs/${name}`);
  }

  async events(): Promise<Json[]> {
    return (await getJson(`/api/v1/namespaces/${this.name}/events`)).items;
  }

  logs(pod: string, container = 'tailcar'): Promise<string> {
    return api('GET', `/api/v1/namespaces/${this.name}/pods/${pod}/log?container=${container}`);
  }

  /** A GET of a Pod's port, such as the sidecar's /metrics. */
  podRequest(pod: string, port: number, path: string): Promise<string> {
    return api('GET', `/api/v1/namespaces/${this.name}/pods/${pod}:${port}/proxy${path}`);
  }

  /** Resolves to the Pod. */
  waitForPod(name: string, state: 'Ready' | 'Succeeded' | 'Failed' = 'Ready'): Promise<Json> {
    return waitFor(`Pod ${this.name}/${name} to be ${state}`, async () => {
      const pod = await this.pod(name);
      return (state === 'Ready' ? isReady(pod) : pod.status.phase === state) && pod;
    });
  }

  startBackend<Kind extends BackendKind>(kind: Kind, options?: BackendOptions): Promise<Backend<Kind>> {
    return startClusterBackend(kind, { cluster, api, namespace: this.name }, options);
  }

  /** What someone looking into a failure would ask for first. */
  async describe(): Promise<string> {
    const parts = [await this.kubectl('get', 'pods,logconfigs,events', '--output=wide')];
    for (const { metadata } of await this.pods()) {
      const log = await this.logs(metadata.name).catch(() => undefined);
      if (log !== undefined) parts.push(`--- sidecar of ${metadata.name}\n${log.slice(-3000)}`);
    }
    return parts.join('\n');
  }

  /** Also removes the Sinks, Interceptors and ClusterLogConfigs that were applied through it. */
  async delete(): Promise<void> {
    await api('DELETE', `/api/v1/namespaces/${this.name}/pods?gracePeriodSeconds=1`);
    await api('DELETE', `/api/v1/namespaces/${this.name}`);
    for (const plural of clusterScoped) {
      await api('DELETE', `/apis/loggie.io/v1beta1/${plural}?labelSelector=${ownerLabel}=${this.name}`);
    }
  }

  #apply(manifests: Manifest[], options: RunOptions): Promise<RunResult> {
    const items: Json[] = manifests.flatMap((manifest) =>
      typeof manifest === 'string'
        ? parseAllDocuments(manifest).map(toObject).filter(Boolean)
        : [structuredClone(manifest)],
    );
    for (const { kind, metadata } of items) {
      if (clusterScoped.includes(`${kind.toLowerCase()}s`))
        metadata.labels = { ...metadata.labels, [ownerLabel]: this.name };
    }
    const input = JSON.stringify({ apiVersion: 'v1', kind: 'List', items });
    return run(['kubectl', 'apply', '--namespace', this.name, '--filename=-'], { ...options, input });
  }
}

function toObject(document: ReturnType<typeof parseAllDocuments>[number]): Json {
  if (document.errors[0]) throw document.errors[0];
  return document.toJS();
}
