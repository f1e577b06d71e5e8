// tailcar under test: the image's own program, fed its config over TLS and scraped for metrics, or `tailcar run`.
import { once } from 'node:events';
import { mkdirSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:https';
import type { AddressInfo } from 'node:net';
import { join, resolve } from 'node:path';
import { json } from 'node:stream/consumers';
import { localCertificates } from '../../certs/issue.ts';
import { sidecarEnv, sidecarPaths } from '../../src/cluster/sidecar-environment.ts';
import { mergeInterceptors } from '../../src/language/defaults.ts';
import type { Input } from '../../src/language/wire-pipeline.ts';
import { isRecord } from '../../src/objects.ts';
import { freePorts } from '../../test/cluster/free-ports.ts';
import type { Job, Shipper } from './measure.ts';
import { staticFields } from './samples.ts';

/** Another release's build can be measured in the same way. */
export const dist = process.env.BENCH_DIST ?? 'dist';

export interface Setup {
  /** Merged into a file source with five fields, unless it has a type of its own. */
  source?: object;
  interceptors?: object[];
  queue?: object;
  /** Merged into an Elasticsearch sink that points at the counting endpoint, unless it has a type of its own. */
  sink?: Record<string, unknown>;
  isContainerLog?: boolean;
  /** For the sidecar: how many there are of each, all alike. */
  pipelines?: number;
  sources?: number;
  sinks?: number;
}

export function partsOf({ directory, port }: Job, setup: Setup) {
  const paths = [`${directory}/*.log`];
  const elasticsearch = { type: 'elasticsearch', hosts: [`127.0.0.1:${port}`], index: 'logs' };
  const file = { type: 'file', paths, fields: staticFields, fieldsUnderRoot: true };
  return {
    paths,
    source: { name: 'app', ...(setup.source && 'type' in setup.source ? {} : file), ...setup.source },
    sink: setup.sink?.type ? setup.sink : { ...elasticsearch, ...setup.sink },
  };
}

export function tailcarRun(node: string, setup: Setup = {}): Shipper {
  return (job) => {
    const { source, sink } = partsOf(job, setup);
    const config = join(job.scratch, 'pipelines.yml');
    const pipeline = { name: 'bench', sources: [source], interceptors: setup.interceptors, queue: setup.queue, sink };
    writeFileSync(config, JSON.stringify({ pipelines: [pipeline] }));
    return {
      command: [node, resolve(dist, 'cli/main.js'), 'run', '--config', config, '--data-dir', join(job.scratch, 'data')],
    };
  };
}

export function sidecar(node: string, setup: Setup = {}): Shipper {
  return async (job) => {
    const { paths, source, sink } = partsOf(job, setup);
    const input: Input = setup.isContainerLog
      ? { kind: 'nodeLog', directory: job.directory, parse: true }
      : { kind: 'files', paths, root: '/', durable: [] };
    const named = (prefix: string, length = 1): string[] => Array.from({ length }, (_, index) => `${prefix}-${index}`);
    const pipelines = named('bench', setup.pipelines).map((id) => ({
      id,
      name: id,
      sources: named('app', setup.sources).map((name) => ({
        name,
        container: 'app',
        inputs: [input],
        options: { ...source, name },
      })),
      interceptors: mergeInterceptors(setup.interceptors ?? [], []),
      queue: setup.queue,
      sinks: named('sink', setup.sinks).map((name) => ({ name, options: sink })),
    }));
    const webhook = await serveConfig({ version: 1, revision: '1', pipelines });
    const { tokenDirectory, tokenFile } = sidecarPaths(job.scratch);
    mkdirSync(tokenDirectory);
    writeFileSync(tokenFile, 'token');
    const metrics = await scrapedPort();
    return {
      command: [node, ...(process.env.BENCH_NODE_OPTIONS?.split(' ') ?? []), resolve(dist, 'sidecar/main.js')],
      env: {
        [sidecarEnv.configUrl]: webhook.url,
        [sidecarEnv.caBundle]: webhook.caBundle,
        [sidecarEnv.home]: job.scratch,
        [sidecarEnv.metricsPort]: String(metrics.port),
        [sidecarEnv.graceSeconds]: '2',
      },
      close() {
        metrics.close();
        webhook.close();
      },
    };
  };
}

/** A free port whose `/metrics` is fetched as often as Prometheus would. */
export async function scrapedPort(): Promise<{ port: number; close(): void }> {
  const port = Number((await freePorts(['port'])).port);
  const scrape = (): unknown => fetch(`http://127.0.0.1:${port}/metrics`).then((reply) => reply.text(), String);
  const scraping = setInterval(scrape, 15_000);
  return { port, close: () => clearInterval(scraping) };
}

/** The sidecar's half of the long poll is what is measured, so this half can be simple. */
export async function serveConfig<Config extends { revision: string }>(
  config: Config,
): Promise<{ url: string; caBundle: string; close(): void }> {
  const { key, chain: cert, caBundle } = (await localCertificates()).current();
  const server = createServer({ key, cert, keepAliveTimeout: 60_000 }, async (request, response) => {
    const poll = await json(request);
    if (!isRecord(poll) || poll.revision !== config.revision) response.end(JSON.stringify(config));
    else setTimeout(() => response.writeHead(204).end(), Number(poll.waitSeconds) * 1000).unref();
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const url = `https://127.0.0.1:${(server.address() as AddressInfo).port}`;
  return { url, caBundle, close: () => server.close().closeAllConnections() };
}
