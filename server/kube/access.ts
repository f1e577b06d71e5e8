import { readFile } from 'node:fs/promises';
import { isIPv6 } from 'node:net';
import type { ConnectionOptions } from 'node:tls';
import type { Agent, Dispatcher } from 'undici';

/** Where the API server is, and how to prove who we are. */
export interface KubeAccess {
  server: string;
  tls: Pick<ConnectionOptions, 'ca' | 'cert' | 'key' | 'servername' | 'rejectUnauthorized'>;
  /** Makes each connection pool, where a proxy is in the way. */
  agent?(options: Agent.Options): Dispatcher;
  /** Called for each request, since tokens rotate. */
  headers(): Promise<Record<string, string>>;
}

const serviceAccountDirectory = '/var/run/secrets/kubernetes.io/serviceaccount';
const credentialsLifeMs = 10_000;

/** The access that the kubelet gives this Pod's ServiceAccount. client-node would cost 30 MiB for these two files. */
export async function inClusterAccess(env = process.env, directory = serviceAccountDirectory): Promise<KubeAccess> {
  const { KUBERNETES_SERVICE_HOST: host, KUBERNETES_SERVICE_PORT: port = '443' } = env;
  if (!host) throw new Error('not in a Pod: KUBERNETES_SERVICE_HOST is not set');
  // As in client-node, these are the ports of a proxy that adds the TLS.
  const scheme = ['80', '8080', '8001'].includes(port) ? 'http' : 'https';
  return {
    server: `${scheme}://${isIPv6(host) ? `[${host}]` : host}:${port}`,
    tls: { ca: await readFile(`${directory}/ca.crt`) },
    headers: renewing(async () => ({
      authorization: `Bearer ${(await readFile(`${directory}/token`, 'utf8')).trim()}`,
    })),
  };
}

/** Reads credentials again once they are some seconds old. */
export function renewing<T>(read: () => Promise<T>): () => Promise<T> {
  let latest: { value: T; readAt: number } | undefined;
  return async () => {
    if (!latest || Date.now() - latest.readAt > credentialsLifeMs) latest = { value: await read(), readAt: Date.now() };
    return latest.value;
  };
}
