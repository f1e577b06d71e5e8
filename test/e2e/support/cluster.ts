// The cluster that setup.ts prepared, as tests use it.
import { type ApiCall, apiThrough } from '../../cluster/api.ts';
import type { Backend } from '../../cluster/backends/backend.ts';
import { clusterBackend } from '../../cluster/backends/in-cluster.ts';
import { countOpenSearch, type Json, searchOpenSearch } from '../../cluster/backends/read.ts';
import { chooseCluster } from '../../cluster/choose.ts';
import { type Cluster, type RunOptions, type RunResult, runAgainst } from '../../cluster/cluster.ts';
import { LocalCluster } from '../../cluster/local/cluster.ts';
import {
  backendNamespace,
  type ImageValues,
  installRelease,
  release,
  waitForAdmission,
} from '../../cluster/release.ts';
import { waitFor } from '../../cluster/wait.ts';

const session: { images: ImageValues; socket: string } = JSON.parse(process.env.TAILCAR_E2E_SESSION ?? '');

export const cluster: Cluster = chooseCluster();
/** Undefined on a given cluster: skip tests that need the node or the control plane's processes. */
export const localCluster: LocalCluster | undefined = cluster instanceof LocalCluster ? cluster : undefined;
export const images = cluster.images;
export const imageValues: ImageValues = session.images;
export const api: ApiCall = apiThrough(session.socket);

/** Shared by all tests, so never stop it: start one of your own with `Namespace.startBackend`. */
export const opensearch: Backend<'opensearch'> = clusterBackend('opensearch', {
  cluster,
  api,
  namespace: backendNamespace,
});

export function search(index: string, query?: object): Promise<Json[]> {
  return searchOpenSearch(opensearch, index, query);
}

export function count(index: string, query?: object): Promise<number> {
  return countOpenSearch(opensearch, index, query);
}

/** Runs any command with access to the cluster. It starts a process, so poll with `getJson` instead. */
export function run(command: string[], options?: RunOptions): Promise<RunResult> {
  return runAgainst(cluster, command, options);
}

export async function kubectl(...args: string[]): Promise<string> {
  return (await run(['kubectl', ...args])).stdout;
}

export async function getJson(path: string): Promise<Json> {
  return JSON.parse(await api('GET', path));
}

/** The Pods of the webhook or the relay that are not being deleted. */
export async function serverPods(component: 'webhook' | 'relay'): Promise<Json[]> {
  const selector = `app.kubernetes.io/component=${component}`;
  const { items } = await getJson(`/api/v1/namespaces/${release.namespace}/pods?labelSelector=${selector}`);
  return items.filter((pod: Json) => !pod.metadata.deletionTimestamp);
}

/** For disruptive tests. Sets the chart's defaults plus `values`; call it with none to restore them. */
export function helmUpgrade(values: object = {}, flags: string[] = []): Promise<void> {
  return installRelease(cluster, [imageValues, values], flags);
}

/** For disruptive tests. Resolves when exactly that many replicas exist and are ready; the default is 2. */
export async function scale(component: 'webhook' | 'relay', replicas: number): Promise<void> {
  await kubectl('scale', '--namespace', release.namespace, deploymentOf(component), `--replicas=${replicas}`);
  await settled(component, replicas);
}

/** For disruptive tests. Deletes all replicas at once, and resolves when their successors are ready. */
export async function restart(component: 'webhook' | 'relay'): Promise<void> {
  const pods = await serverPods(component);
  const path = `/api/v1/namespaces/${release.namespace}/pods`;
  await Promise.all(pods.map((pod) => api('DELETE', `${path}/${pod.metadata.name}`)));
  await settled(component, pods.length);
}

export function isReady(pod: Json): boolean {
  return pod.status.conditions?.some(({ type, status }: Json) => type === 'Ready' && status === 'True') ?? false;
}

function deploymentOf(component: 'webhook' | 'relay'): string {
  return `deployment/${release.name}${component === 'relay' ? '-relay' : ''}`;
}

async function settled(component: 'webhook' | 'relay', replicas: number): Promise<void> {
  const path = `/api/v1/namespaces/${release.namespace}/pods?labelSelector=app.kubernetes.io/component=${component}`;
  await waitFor(`${replicas} ready replicas of the ${component}`, async () => {
    const { items } = await getJson(path);
    return items.length === replicas && items.every((pod: Json) => isReady(pod) && !pod.metadata.deletionTimestamp);
  });
  if (component === 'webhook') await waitForAdmission(cluster);
}

/** The Prometheus text of each replica. */
export async function serverMetrics(component: 'webhook' | 'relay'): Promise<string[]> {
  const path = (pod: Json): string =>
    `/api/v1/namespaces/${release.namespace}/pods/${pod.metadata.name}:9090/proxy/metrics`;
  return Promise.all((await serverPods(component)).map((pod) => api('GET', path(pod))));
}
