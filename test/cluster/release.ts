// The chart, installed with images built from this checkout.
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

/** Installs or upgrades to the chart's defaults plus `values`, and waits until only the new Pods are left. */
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
