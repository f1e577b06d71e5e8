// Real Loki, where a `loki` is on the PATH. It is not among the tools that the tests build.
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { execa, execaSync, type ResultPromise } from 'execa';
import { freePorts } from '../free-ports.ts';
import { waitFor } from '../wait.ts';

const host = '127.0.0.1';

export const hasLoki = (): boolean => !execaSync('loki', ['-version'], { reject: false }).failed;

export interface LokiEntry {
  /** Nanoseconds. */
  time: string;
  line: string;
  /** The stream's labels and the entry's metadata. */
  labels: Record<string, string>;
}

/** `overrides` holds limits by tenant. */
export async function startLoki(overrides: Record<string, object>) {
  const folder = mkdtempSync(join(tmpdir(), 'tailcar-loki-'));
  const ports = (await freePorts(['http', 'grpc'])) as { http: number; grpc: number };
  const url = `http://${host}:${ports.http}`;
  writeFileSync(join(folder, 'loki.yml'), JSON.stringify(configOf(folder, ports)));
  writeFileSync(join(folder, 'overrides.yml'), JSON.stringify({ overrides }));
  let server: ResultPromise | undefined;

  const loki = {
    url,
    async start(): Promise<void> {
      const child = execa('sh', ['-c', 'exec loki -config.file loki.yml >>output.log 2>&1'], {
        cwd: folder,
        reject: false,
        forceKillAfterDelay: 60_000,
      });
      server = child;
      await waitFor('loki', async () => child.exitCode !== null || (await fetch(`${url}/ready`)).ok);
      if (child.exitCode !== null) throw new Error(readFileSync(join(folder, 'output.log'), 'utf8').slice(-4000));
    },
    async stop(): Promise<void> {
      server?.kill();
      await server;
    },
    async remove(): Promise<void> {
      server?.kill('SIGKILL');
      await server;
      rmSync(folder, { recursive: true, force: true });
    },
    /** The tenant's entries of the last day that a LogQL query gives, oldest first. */
    async entries(tenant: string, query: string): Promise<LokiEntry[]> {
      const search = new URLSearchParams({ query, since: '24h', limit: '100000' });
      const reply = await fetch(`${url}/loki/api/v1/query_range?${search}`, { headers: { 'X-Scope-OrgID': tenant } });
      if (!reply.ok) throw new Error(`${reply.status} ${await reply.text()}`);
      const { data } = (await reply.json()) as {
        data: { result: { stream: LokiEntry['labels']; values: [string, string][] }[] };
      };
      return data.result
        .flatMap(({ stream, values }) => values.map(([time, line]) => ({ time, line, labels: stream })))
        .sort((a, b) => Number(BigInt(a.time) - BigInt(b.time)));
    },
  };
  await loki.start();
  return loki;
}

function configOf(folder: string, ports: { http: number; grpc: number }): object {
  const index = { prefix: 'index_', period: '24h' };
  return {
    auth_enabled: true,
    analytics: { reporting_enabled: false },
    server: {
      http_listen_address: host,
      http_listen_port: ports.http,
      grpc_listen_address: host,
      grpc_listen_port: ports.grpc,
      log_level: 'warn',
    },
    common: {
      instance_addr: host,
      path_prefix: folder,
      replication_factor: 1,
      ring: { kvstore: { store: 'inmemory' } },
      storage: { filesystem: { chunks_directory: join(folder, 'chunks'), rules_directory: join(folder, 'rules') } },
    },
    ingester: { lifecycler: { min_ready_duration: '0s' }, wal: { disk_full_threshold: 0 } },
    querier: { query_ingesters_within: '0s' },
    schema_config: {
      configs: [{ from: '2020-01-01', store: 'tsdb', object_store: 'filesystem', schema: 'v13', index }],
    },
    limits_config: { max_entries_limit_per_query: 100_000, split_queries_by_interval: '0s' },
    runtime_config: { file: join(folder, 'overrides.yml') },
  };
}
