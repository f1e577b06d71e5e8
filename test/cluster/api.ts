import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { execa } from 'execa';
import { Agent, request } from 'undici';
import { requestBody } from './backends/backend.ts';
import type { Cluster } from './cluster.ts';
import { waitFor } from './wait.ts';

/** One call to the API server as its administrator. Rejects unless it succeeds. An object is sent as JSON. */
export type ApiCall = (method: string, path: string, body?: string | object) => Promise<string>;

/** Runs `kubectl proxy` on a socket file: that crosses network namespaces, and polling it starts no process. */
export async function startApiProxy(cluster: Cluster): Promise<{ socket: string; close(): Promise<void> }> {
  const folder = mkdtempSync(join(tmpdir(), 'tailcar-api-'));
  const socket = join(folder, 'socket');
  const { prefix, env } = cluster.access();
  const [file = '', ...args] = [...prefix, 'kubectl', 'proxy', `--unix-socket=${socket}`];
  const proxy = execa(file, args, { env, stdio: 'ignore', reject: false });
  await waitFor('the API server', () => apiThrough(socket)('GET', '/version'), { interval: 100 });
  return {
    socket,
    async close() {
      proxy.kill();
      await proxy;
      rmSync(folder, { recursive: true, force: true });
    },
  };
}

export function apiThrough(socketPath: string): ApiCall {
  const dispatcher = new Agent({ connect: { socketPath }, headersTimeout: 60_000 });
  return async (method, path, body) => {
    const reply = await request(`http://localhost${path}`, { dispatcher, method, ...requestBody(body) });
    const text = await reply.body.text();
    if (reply.statusCode >= 300) throw new Error(`${method} ${path}: ${reply.statusCode} ${text.slice(0, 2000)}`);
    return text;
  };
}
