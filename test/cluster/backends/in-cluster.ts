import { randomUUID } from 'node:crypto';
import type { ApiCall } from '../api.ts';
import { type Cluster, runAgainst } from '../cluster.ts';
import { LocalCluster } from '../local/cluster.ts';
import { toolsDir, versions } from '../tools/cache.ts';
import { ensureTools } from '../tools/ensure.ts';
import { waitFor } from '../wait.ts';
import type { Backend } from './backend.ts';
import { type BackendKind, type BackendOptions, backendPorts, type Recipe, recipes } from './recipes.ts';

export interface BackendSite {
  cluster: Cluster;
  api: ApiCall;
  namespace: string;
}

/** Starts a backend as a Pod behind the Service `<kind>.<namespace>.svc`. One already there is kept. */
export async function startClusterBackend<Kind extends BackendKind>(
  kind: Kind,
  site: BackendSite,
  options: BackendOptions = {},
): Promise<Backend<Kind>> {
  const { cluster, namespace } = site;
  if (cluster instanceof LocalCluster) await ensureTools(kind);
  const handle = clusterBackend(kind, site);
  const { host, ports } = handle;
  const folders = { toolsDir: '/tools', configDir: '/config', dataDir: '/data' };
  const recipe = await recipes[kind]({ ...options, ...folders, listenOn: '0.0.0.0', host, ports });
  const deployments = `/apis/apps/v1/namespaces/${namespace}/deployments?fieldSelector=metadata.name=${kind}`;
  if (JSON.parse(await site.api('GET', deployments)).items.length === 0) {
    const input = JSON.stringify({ apiVersion: 'v1', kind: 'List', items: manifests(kind, cluster, recipe) });
    await runAgainst(cluster, ['kubectl', 'apply', '--namespace', namespace, '--filename=-'], { input });
  }
  await handle.start();
  return { ...handle, tls: recipe.tls };
}

/** A handle on a backend that has been started already. */
export function clusterBackend<Kind extends BackendKind>(kind: Kind, site: BackendSite): Backend<Kind> {
  const { cluster, api, namespace } = site;
  const kubectl = async (...args: string[]): Promise<string> =>
    (await runAgainst(cluster, ['kubectl', '--namespace', namespace, ...args])).stdout;
  const pods = async (): Promise<{ status: { containerStatuses?: { ready: boolean }[] } }[]> =>
    JSON.parse(await api('GET', `/api/v1/namespaces/${namespace}/pods?labelSelector=backend=${kind}`)).items;
  const host = `${kind}.${namespace}.svc`;
  const ports = backendPorts[kind];
  const [port] = Object.values(ports);

  const backend: Backend<Kind> = {
    host,
    ports,
    address: `${host}:${port}`,
    async start() {
      await kubectl('scale', `deployment/${kind}`, '--replicas=1');
      const isReady = async (): Promise<boolean> =>
        (await pods()).some(({ status }) => status.containerStatuses?.[0]?.ready);
      await waitFor(`${kind} in ${namespace}`, isReady, { timeout: 400_000 });
      if (kind !== 'kafka') await waitFor(`the Service ${host}`, () => backend.request('GET', '/'));
    },
    async stop() {
      await kubectl('scale', `deployment/${kind}`, '--replicas=0');
      await waitFor(`${kind} to stop`, async () => (await pods()).length === 0);
    },
    async restart() {
      await backend.stop();
      await backend.start();
    },
    async remove() {
      await backend.shell('rm -rf /data/*').catch(() => {});
      await kubectl('delete', 'deployment,service,configmap', `--selector=backend=${kind}`, '--wait=false');
    },
    request: (method, path, body) =>
      api(method, `/api/v1/namespaces/${namespace}/services/${kind}:${port}/proxy${path}`, body),
    shell: (script) =>
      kubectl('exec', `deployment/${kind}`, '-c', kind, '--', 'env', 'TOOLS=/tools', 'sh', '-c', script),
  };
  return backend;
}

function manifests(kind: BackendKind, cluster: Cluster, recipe: Recipe): object[] {
  const labels = { backend: kind };
  const metadata = { name: kind, labels };
  const local = cluster instanceof LocalCluster;
  const data = { name: 'data', mountPath: '/data' };
  const { path, port } = recipe.ready;
  const spec = {
    enableServiceLinks: false,
    terminationGracePeriodSeconds: 20,
    // The public images run as users who could not write to a new hostPath.
    initContainers: local
      ? []
      : [
          {
            name: 'open-data',
            image: cluster.images.busybox,
            command: ['chmod', '777', '/data'],
            volumeMounts: [data],
          },
        ],
    containers: [
      {
        name: kind,
        imagePullPolicy: 'IfNotPresent',
        // Locally the programs come from the tools folder, and Tomcat's image lends its Java.
        ...(local ? { image: cluster.images.tomcat, command: ['sh', '-c', recipe.script] } : publicImage(kind, recipe)),
        // Without a request it would starve beside the Pods under test, and their timeouts would cause repeats.
        resources: { requests: { cpu: '250m' } },
        readinessProbe: {
          ...(path ? { httpGet: { path, port } } : { tcpSocket: { port } }),
          periodSeconds: 1,
          timeoutSeconds: 5,
          failureThreshold: 30,
        },
        volumeMounts: [
          data,
          { name: 'config', mountPath: '/config' },
          ...(local ? [{ name: 'tools', mountPath: '/tools', readOnly: true }] : []),
        ],
      },
    ],
    volumes: [
      // On the node, so that it outlives the Pod.
      { name: 'data', hostPath: { path: `/data/backends/${kind}-${randomUUID()}`, type: 'DirectoryOrCreate' } },
      { name: 'config', configMap: { name: kind } },
      ...(local ? [{ name: 'tools', hostPath: { path: toolsDir } }] : []),
    ],
  };
  const ports = Object.entries(backendPorts[kind]).map(([name, number]) => ({ name, port: number }));
  return [
    { apiVersion: 'v1', kind: 'ConfigMap', metadata, data: recipe.files },
    { apiVersion: 'v1', kind: 'Service', metadata, spec: { selector: labels, ports } },
    {
      apiVersion: 'apps/v1',
      kind: 'Deployment',
      metadata,
      spec: { selector: { matchLabels: labels }, template: { metadata: { labels }, spec } },
    },
  ];
}

/** For a cluster that can pull images. */
function publicImage(kind: BackendKind, recipe: Recipe): object {
  switch (kind) {
    case 'opensearch': {
      const env = {
        'discovery.type': 'single-node',
        'path.data': '/data',
        'cluster.routing.allocation.disk.threshold_enabled': 'false',
        DISABLE_SECURITY_PLUGIN: 'true',
        DISABLE_INSTALL_DEMO_CONFIG: 'true',
        OPENSEARCH_JAVA_OPTS: '-Xms512m -Xmx768m',
      };
      return {
        image: 'opensearchproject/opensearch:2',
        env: Object.entries(env).map(([name, value]) => ({ name, value })),
      };
    }
    case 'elasticsearch':
    case 'otelcol':
      throw new Error(`${kind} runs only on loopback`);
    case 'kafka':
      return { image: `apache/kafka:${versions.kafka}`, command: ['sh', '-c', recipe.script] };
    case 'victorialogs':
      return {
        image: `victoriametrics/victoria-logs:v${versions.victorialogs}`,
        args: ['-storageDataPath=/data/logs'],
      };
  }
}
