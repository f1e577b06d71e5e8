// etcd and a Kubernetes API server on loopback, with no node and no controllers, for a test that must disturb them.
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { execa, type ResultPromise } from 'execa';
import { Agent, request } from 'undici';
import type { ApiCall } from '../api.ts';
import { freePorts } from '../free-ports.ts';
import { makeCertificate } from '../openssl.ts';
import { binDir } from '../tools/cache.ts';
import { ensureTools } from '../tools/ensure.ts';
import { waitFor } from '../wait.ts';
import { requestBody } from './backend.ts';

export interface ApiServer {
  api: ApiCall;
  /** The path of a kubeconfig. `admin` may do anything, and `user` what RBAC grants to that name. */
  kubeconfig(name: 'admin' | 'user', namespace: string): string;
  /** Makes etcd forget its history, so that a watch can no longer start in the past. */
  compact(): Promise<void>;
  restart(): Promise<void>;
  remove(): Promise<void>;
}

export async function startApiServer(): Promise<ApiServer> {
  await ensureTools('kubernetes');
  const folder = mkdtempSync(join(tmpdir(), 'tailcar-api-server-'));
  const ports = await freePorts(['etcd', 'peer', 'api']);
  const [etcdUrl, server] = [`http://127.0.0.1:${ports.etcd}`, `https://127.0.0.1:${ports.api}`];
  const ca = (await makeCertificate(folder, 'ca')).cert;
  await makeCertificate(folder, 'server', { issuer: 'ca', hosts: ['127.0.0.1'] });
  writeFileSync(join(folder, 'tokens.csv'), 'admin,admin,admin,system:masters\nuser,user,user\n');
  const start = (name: string, flags: string[]): ResultPromise =>
    execa('sh', ['-c', `exec '${join(binDir, name)}' ${flags.join(' ')} >>${name}.log 2>&1`], {
      cwd: folder,
      stdio: 'ignore',
      reject: false,
      killSignal: 'SIGKILL',
    });
  const dispatcher = new Agent({ connect: { ca } });
  const api: ApiCall = async (method, path, body) => {
    const sent = requestBody(body);
    const headers = { ...sent.headers, authorization: 'Bearer admin' };
    const reply = await request(server + path, { dispatcher, method, ...sent, headers });
    const text = await reply.body.text();
    if (reply.statusCode >= 300) throw new Error(`${method} ${path}: ${reply.statusCode} ${text.slice(0, 2000)}`);
    return text;
  };
  const etcd = start('etcd', [
    `--listen-client-urls=${etcdUrl} --advertise-client-urls=${etcdUrl}`,
    `--listen-peer-urls=http://127.0.0.1:${ports.peer} --data-dir=etcd --unsafe-no-fsync`,
  ]);
  async function startServer(): Promise<{ child: ResultPromise }> {
    const child = start('kube-apiserver', [
      `--etcd-servers=${etcdUrl} --bind-address=127.0.0.1 --secure-port=${ports.api}`,
      '--advertise-address=127.0.0.1 --endpoint-reconciler-type=none --service-cluster-ip-range=10.96.0.0/24',
      '--tls-cert-file=server.crt --tls-private-key-file=server.key --token-auth-file=tokens.csv',
      '--authorization-mode=RBAC --service-account-issuer=https://kubernetes.default.svc',
      '--service-account-key-file=server.crt --service-account-signing-key-file=server.key',
    ]);
    await waitFor('the API server', async () => child.exitCode !== null || (await api('GET', '/readyz')));
    if (child.exitCode === null) return { child };
    etcd.kill();
    throw new Error(`the API server exited:\n${readFileSync(join(folder, 'kube-apiserver.log'), 'utf8').slice(-4000)}`);
  }
  let { child } = await startServer();

  return {
    api,
    kubeconfig(name, namespace) {
      const path = join(folder, `${name}-${namespace}.kubeconfig`);
      const config = {
        clusters: [{ name: 'test', cluster: { server, 'certificate-authority': join(folder, 'ca.crt') } }],
        users: [{ name, user: { token: name } }],
        contexts: [{ name: 'test', context: { cluster: 'test', user: name, namespace } }],
        'current-context': 'test',
      };
      writeFileSync(path, JSON.stringify(config));
      return path;
    },
    async compact() {
      const { metadata } = JSON.parse(await api('GET', '/api/v1/events?limit=1'));
      const body = JSON.stringify({ revision: metadata.resourceVersion, physical: true });
      const reply = await fetch(`${etcdUrl}/v3/kv/compaction`, { method: 'POST', body });
      if (!reply.ok) throw new Error(`etcd did not compact: ${await reply.text()}`);
    },
    async restart() {
      child.kill();
      await child;
      ({ child } = await startServer());
    },
    async remove() {
      child.kill();
      etcd.kill();
      await Promise.all([child, etcd, dispatcher.destroy()]);
      rmSync(folder, { recursive: true, force: true });
    },
  };
}
