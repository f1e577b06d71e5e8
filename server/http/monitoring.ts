import { X509Certificate } from 'node:crypto';
import { type FastifyInstance, fastify } from 'fastify';
import { collectDefaultMetrics, Gauge, Registry } from 'prom-client';
import { limitPort, monitoringLimits, receiveTimeouts } from './port-limits.ts';

/** The webhook serves sidecars at `config` only where admission has `https` to itself. */
export const ports = { https: 8443, config: 8444, monitoring: 9090 };

/** A registry that holds the process's own metrics. */
export function createRegistry(): Registry {
  const registry = new Registry();
  collectDefaultMetrics({ register: registry });
  return registry;
}

export function exposeCertificateExpiry(registry: Registry, currentPem: () => string): void {
  new Gauge({
    name: 'tailcar_certificate_expiry_timestamp_seconds',
    help: 'When the serving certificate expires.',
    registers: [registry],
    collect() {
      this.set(Date.parse(new X509Certificate(currentPem()).validTo) / 1000);
    },
  });
}

/** Plain HTTP for the kubelet's probes and for Prometheus. */
export function createMonitoringServer(
  registry: Registry,
  isReady: () => boolean,
  limits = monitoringLimits,
): FastifyInstance {
  const app = fastify({
    http: receiveTimeouts(limits),
    requestTimeout: limits.receiveMs,
    bodyLimit: 1024,
    forceCloseConnections: true,
  });
  limitPort(app, { limits, registry });
  app.get('/healthz', () => 'ok\n');
  app.get('/readyz', (_request, reply) => (isReady() ? 'ok\n' : reply.code(503).send('not ready\n')));
  app.get('/metrics', async (_request, reply) => reply.type(registry.contentType).send(await registry.metrics()));
  return app;
}
