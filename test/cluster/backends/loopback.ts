import { once } from 'node:events';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { connect } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { execa, type ResultPromise } from 'execa';
import { freePorts } from '../free-ports.ts';
import { toolsDir } from '../tools/cache.ts';
import { ensureTools } from '../tools/ensure.ts';
import { waitFor } from '../wait.ts';
import { type Backend, requestBody } from './backend.ts';
import { type BackendKind, type BackendOptions, backendPorts, type Ports, recipes } from './recipes.ts';

const host = '127.0.0.1';

/** Starts a backend as a child process, with no cluster. It ends with this process at the latest. */
export async function startLoopbackBackend<Kind extends BackendKind>(
  kind: Kind,
  options: BackendOptions = {},
): Promise<Backend<Kind>> {
  await ensureTools(kind);
  const folder = mkdtempSync(join(tmpdir(), `tailcar-${kind}-`));
  const log = join(folder, 'output.log');
  const ports = (await freePorts(Object.keys(backendPorts[kind]))) as Ports<Kind>;
  const recipe = await recipes[kind]({
    ...options,
    toolsDir,
    configDir: folder,
    dataDir: folder,
    listenOn: host,
    host,
    ports,
  });
  for (const [name, text] of Object.entries(recipe.files)) writeFileSync(join(folder, name), text);
  let server: ResultPromise | undefined;

  const backend: Backend<Kind> = {
    host,
    ports,
    address: `${host}:${recipe.ready.port}`,
    tls: recipe.tls,
    async start() {
      const script = `exec >>output.log 2>&1; ${recipe.script}`;
      const child = execa('sh', ['-c', script], {
        cwd: folder,
        stdio: 'ignore',
        reject: false,
        forceKillAfterDelay: 20_000,
      });
      server = child;
      const { path, port } = recipe.ready;
      const answers = (): Promise<unknown> => (path ? backend.request('GET', path) : accepts(port));
      await waitFor(kind, () => child.exitCode !== null || answers());
      if (child.exitCode !== null) throw new Error(`${kind} exited:\n${readFileSync(log, 'utf8').slice(-4000)}`);
    },
    async stop() {
      server?.kill();
      await server;
    },
    async restart() {
      await backend.stop();
      await backend.start();
    },
    async remove() {
      // Elasticsearch's launcher must live to end the server that it started.
      server?.kill(kind === 'elasticsearch' ? 'SIGTERM' : 'SIGKILL');
      await server;
      rmSync(folder, { recursive: true, force: true });
    },
    async request(method, path, body) {
      const sent = requestBody(body);
      const headers = { ...sent.headers, ...recipe.headers };
      const reply = await fetch(`http://${backend.address}${path}`, { method, ...sent, headers });
      const text = await reply.text();
      if (!reply.ok) throw new Error(`${method} ${path}: ${reply.status} ${text}`);
      return text;
    },
    shell: async (script) => (await execa('sh', ['-c', script], { env: { TOOLS: toolsDir, DATA: folder } })).stdout,
  };
  await backend.start();
  return backend;
}

async function accepts(port: number): Promise<boolean> {
  const socket = connect(port, host);
  await once(socket, 'connect').finally(() => socket.destroy());
  return true;
}
