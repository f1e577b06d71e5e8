import type { RequestOptions } from 'node:https';
import { KubeConfig } from '@kubernetes/client-node';
import { type KubeAccess, renewing } from '../../server/kube/access.ts';

export interface KubeConfigChoice {
  kubeconfig?: string;
  context?: string;
}

export function loadKubeConfig({ kubeconfig, context }: KubeConfigChoice): KubeConfig {
  const config = new KubeConfig();
  if (kubeconfig) config.loadFromFile(kubeconfig);
  else config.loadFromDefault();
  // With no kubeconfig at all, the library makes up this context for localhost:8080.
  if (config.currentContext === 'loaded-context') throw new Error('no kubeconfig: set KUBECONFIG or use --kubeconfig');
  if (context === undefined) return config;
  if (!config.getContextObject(context)) throw new Error(`the kubeconfig has no context "${context}"`);
  config.setCurrentContext(context);
  return config;
}

export async function accessFrom(config: KubeConfig): Promise<KubeAccess> {
  const server = config.getCurrentCluster()?.server;
  if (!server) throw new Error('the kubeconfig names no cluster');
  const currentOptions = renewing(async () => {
    const options: RequestOptions = { headers: {} };
    await config.applyToHTTPSOptions(options);
    return options;
  });
  const { ca, cert, key, servername, rejectUnauthorized = true } = await currentOptions();
  return {
    server,
    tls: { ca, cert, key, servername, rejectUnauthorized },
    headers: async () => (await currentOptions()).headers as Record<string, string>,
  };
}
