import type { RequestOptions } from 'node:https';
import { KubeConfig } from '@kubernetes/client-node';
import { ProxyAgent } from 'undici';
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
  const { server, proxyUrl } = config.getCurrentCluster() ?? {};
  if (!server) throw new Error('the kubeconfig names no cluster');
  if (proxyUrl && !(URL.canParse(proxyUrl) && /^(https?|socks5):/.test(proxyUrl))) {
    throw new Error("the kubeconfig's proxy-url must be an http, https or socks5 URL");
  }
  const currentOptions = renewing(async () => {
    const options: RequestOptions = { headers: {} };
    await config.applyToHTTPSOptions(options);
    return options;
  });
  const { ca, cert, key, servername, rejectUnauthorized = true } = await currentOptions();
  const tls = { ca, cert, key, servername, rejectUnauthorized };
  return {
    server,
    tls,
    agent: proxyUrl ? (options) => new ProxyAgent({ ...options, uri: proxyUrl, requestTls: tls }) : undefined,
    headers: async () => (await currentOptions()).headers as Record<string, string>,
  };
}
