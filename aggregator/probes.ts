import { once } from 'node:events';
import { createServer } from 'node:http';
import type { CollectorReport } from '../src/cluster/report.ts';

/** A port of its own, so that no scraper can use up the connections that the kubelet needs. */
export async function serveProbes(port: number, whyUnready: () => string | undefined): Promise<void> {
  const server = createServer({ requestTimeout: 5000, headersTimeout: 5000 }, ({ url }, response) => {
    if (url !== '/healthz' && url !== '/readyz') return void response.writeHead(404).end('try /healthz or /readyz\n');
    const why = url === '/readyz' ? whyUnready() : undefined;
    response.writeHead(why ? 503 : 200, { connection: 'close' }).end(`${why ?? 'ok'}\n`);
  });
  await once(server.listen(port), 'listening');
}

/**
 * A new replica that can run nothing stays unready, which stops a rollout. One that has been ready stays so until it
 * stops, or one bad edit would take every replica out of the Service.
 */
export function readiness(
  signals: { configured: AbortSignal; stop: AbortSignal },
  report: () => CollectorReport,
): () => string | undefined {
  let hasBeenReady = false;
  return () => {
    if (signals.stop.aborted) return 'it is stopping';
    if (!signals.configured.aborted) return 'it has no config yet';
    if (hasBeenReady) return undefined;
    const { pipelines } = report();
    hasBeenReady = pipelines.length === 0 || pipelines.some(({ error }) => error === undefined);
    return hasBeenReady ? undefined : 'none of its pipelines can run';
  };
}
