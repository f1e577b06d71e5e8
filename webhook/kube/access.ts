import type { RequestOptions } from 'node:https';
import type { ConnectionOptions } from 'node:tls';
import { KubeConfig } from '@kubernetes/client-node';

/** Where the API server is, and how to prove who we are. */
export interface KubeAccess {
  server: string;
  tls: Pick<ConnectionOptions, 'ca' | 'cert' | 'key' | 'servername' | 'rejectUnauthorized'>;
  /** Called for each request, since tokens rotate. */
  headers(): Promise<Record<string, string>>;
}

const credentialsLifeMs = 10_000;

/** The access that the kubelet gives this Pod's ServiceAccount. */
export function inClusterAccess(): Promise<KubeAccess> {
  if (!process.env.KUBERNETES_SERVICE_HOST) throw new Error('not in a Pod: KUBERNETES_SERVICE_HOST is not set');
  const config = new KubeConfig();
  config.loadFromCluster();
  return accessFrom(config);
}

export async function accessFrom(config: KubeConfig): Promise<KubeAccess> {
  const server = config.getCurrentCluster()?.server;
  if (!server) throw new Error('the kubeconfig names no cluster');
  const readOptions = async (): Promise<RequestOptions> => {
    const options: RequestOptions = { headers: {} };
    await config.applyToHTTPSOptions(options);
    return options;
  };
  let options = await readOptions();
  let readAt = Date.now();
  const { ca, cert, key, servername, rejectUnauthorized = true } = options;
  return {
    server,
    tls: { ca, cert, key, servername, rejectUnauthorized },
    async headers() {
      if (Date.now() - readAt > credentialsLifeMs) {
        options = await readOptions();
        readAt = Date.now();
      }
      return options.headers as Record<string, string>;
    },
  };
}
