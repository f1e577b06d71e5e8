// Runs replica.ts as the chart runs the webhook, on a core of its own.
import { execFileSync, fork } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { connect } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createSecureContext } from 'node:tls';
import { fileURLToPath } from 'node:url';
import { build } from 'esbuild';
import * as v from 'valibot';
import { parse } from 'yaml';
import { bundleOptions } from '../../scripts/bundle-options.ts';
import { cpuSeconds, peakResidentMiB, watchPrivatePeak } from '../support/process-stats.ts';
import { Connection } from './connection.ts';

const runtimeSchema = v.object({
  webhook: v.object({ nodeOptions: v.array(v.string()) }),
});
const chartRuntime = v.parse(runtimeSchema, parse(readFileSync('manifests/chart/files/runtime.yaml', 'utf8'))).webhook;

export interface PeakMiB {
  private: number;
  resident: number;
}

export interface Replica {
  port: number;
  ca: string;
  /** By default from the API server's address. */
  connect(localAddress?: string): Promise<Connection>;
  peakMiB(): PeakMiB;
  cpuSeconds(): number;
}

export async function withReplica<T>(
  node: string,
  apiUrl: string,
  use: (replica: Replica) => Promise<T>,
  settings?: object,
): Promise<T> {
  const directory = mkdtempSync(join(tmpdir(), 'tailcar-bench-'));
  const child = fork(await bundleReplica(directory), [apiUrl, ...(settings ? [JSON.stringify(settings)] : [])], {
    execPath: node,
    execArgv: [...chartRuntime.nodeOptions, ...(process.env.BENCH_NODE_OPTIONS?.split(' ') ?? [])],
    stdio: 'ignore',
  });
  const pid = child.pid ?? 0;
  // It would otherwise share the core of the process that loads it.
  execFileSync('taskset', ['--all-tasks', '--pid', '--cpu-list', '0', String(pid)]);
  const peakPrivateMiB = watchPrivatePeak(child);
  const died = once(child, 'exit').then(([code]) => Promise.reject(new Error(`the webhook exited with ${code}`)));
  const connections: Connection[] = [];
  try {
    const [{ port, ca }] = await Promise.race([once(child, 'message'), died]);
    const context = createSecureContext({ ca });
    const replica: Replica = {
      port,
      ca,
      async connect(localAddress) {
        const connection = await Connection.open(port, context, connect({ host: '127.0.0.1', port, localAddress }));
        connections.push(connection);
        return connection;
      },
      cpuSeconds: () => cpuSeconds(pid),
      peakMiB: () => ({ private: peakPrivateMiB(), resident: peakResidentMiB(pid) }),
    };
    return await Promise.race([use(replica), died]);
  } finally {
    for (const connection of connections) connection.close();
    if (child.connected) child.disconnect();
    await died.catch(() => {});
    rmSync(directory, { recursive: true });
  }
}

/** A TypeScript loader would count towards the replica's memory. */
async function bundleReplica(directory: string): Promise<string> {
  const entryPoints = {
    replica: fileURLToPath(new URL('replica.ts', import.meta.url)),
    thread: 'webhook/yaml/thread.ts',
  };
  await build({ ...bundleOptions, entryPoints, outdir: directory, outExtension: { '.js': '.mjs' } });
  return join(directory, 'replica.mjs');
}
