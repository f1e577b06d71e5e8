// The chart, installed with images built from this checkout.
import { apiVersion } from '../../src/cluster/resources/reference.ts';
import { apiThrough, startApiProxy } from './api.ts';
import { startClusterBackend } from './backends/in-cluster.ts';
import { type Cluster, type Image, runAgainst } from './cluster.ts';
import { waitFor } from './wait.ts';

export const release = { name: 'tailcar', namespace: 'tailcar-system', chart: 'manifests/chart' };

/** Where the OpenSearch that all tests share runs. */
export const backendNamespace = 'tailcar-backends';

export interface ImageValues {
  webhook: { image: Image };
  sidecar: { image: Image };
}

/** Puts this checkout and the shared OpenSearch on the cluster. What is there already and unchanged stays running. */
export async function deploy(cluster: Cluster): Promise<ImageValues> {
  const [images] = await Promise.all([buildAndInstall(cluster), startSharedOpenSearch(cluster)]);
  return images;
}

/** The images of the release that is installed now. */
export async function deployedImages(cluster: Cluster): Promise<ImageValues> {
  const command = ['helm', 'get', 'values', release.name, '--namespace', release.namespace, '--output=json'];
  const { webhook, sidecar } = JSON.parse((await runAgainst(cluster, command)).stdout);
  return { webhook: { image: webhook.image }, sidecar: { image: sidecar.image } };
}

/** Installs or upgrades to the chart's defaults plus `values`, and waits until only the new Pods serve. */
export async function installRelease(
  cluster: Cluster,
  values: object[],
  flags: string[] = [],
  chart = release.chart,
): Promise<void> {
  const { name, namespace } = release;
  const command = ['helm', 'upgrade', '--install', name, chart, '--namespace', namespace, '--create-namespace'];
  // Helm merges the documents of one values file, later ones winning.
  const input = values.map((document) => JSON.stringify(document)).join('\n---\n');
  await runAgainst(
    cluster,
    [...command, '--reset-values', '--force-conflicts', '--values=-', '--wait', '--timeout=5m', ...flags],
    {
      input,
    },
  );
  const list = [
    'kubectl',
    'get',
    'pods',
    '--namespace',
    namespace,
    '-o=jsonpath={.items[*].metadata.deletionTimestamp}',
  ];
  await waitFor('the old Pods to end', async () => (await runAgainst(cluster, list)).stdout === '', { interval: 1000 });
  await waitForAdmission(cluster);
}

/**
 * kube-proxy routes to a ready Pod up to a second late, and the hooks fail open meanwhile, so a Pod that is created
 * then gets no sidecar. Returns at once if the webhook has no replica.
 */
export async function waitForAdmission(cluster: Cluster): Promise<void> {
  const { name, namespace } = release;
  const replicas = ['kubectl', 'get', 'deployment', name, '--namespace', namespace, '-o=jsonpath={.spec.replicas}'];
  if ((await runAgainst(cluster, replicas)).stdout === '0') return;
  const input = JSON.stringify({ apiVersion, kind: 'Sink', metadata: { name: 'probe' }, spec: { sink: '[' } });
  const create = ['kubectl', 'create', '--dry-run=server', '--filename=-'];
  await waitFor('the webhook to refuse a broken Sink', async () =>
    (await runAgainst(cluster, create, { input, reject: false })).stderr.includes('denied the request'),
  );
}

export async function buildImages(cluster: Cluster, source: string): Promise<ImageValues> {
  // One after the other, so that the second finds the first's `npm ci` layer.
  const webhook = await cluster.buildImage('webhook', source);
  const sidecar = await cluster.buildImage('sidecar', source);
  return { webhook: { image: webhook }, sidecar: { image: sidecar } };
}

async function buildAndInstall(cluster: Cluster): Promise<ImageValues> {
  const images = await buildImages(cluster, '.');
  await installRelease(cluster, [images]);
  return images;
}

async function startSharedOpenSearch(cluster: Cluster): Promise<void> {
  const input = JSON.stringify({ apiVersion: 'v1', kind: 'Namespace', metadata: { name: backendNamespace } });
  await runAgainst(cluster, ['kubectl', 'apply', '--filename=-'], { input });
  const proxy = await startApiProxy(cluster);
  try {
    const site = { cluster, api: apiThrough(proxy.socket), namespace: backendNamespace };
    await startClusterBackend('opensearch', site);
  } finally {
    await proxy.close();
  }
}
