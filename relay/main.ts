// The stdout relay: a process of its own, so that only it may read logs, and their volume never slows admission.
import { openCertificates } from '../certs/open.ts';
import { Authenticator } from '../server/auth/authenticator.ts';
import { reviewWith } from '../server/auth/token-review.ts';
import { createHttpsServer } from '../server/http/https-server.ts';
import { listenInPod } from '../server/http/listen.ts';
import { createMonitoringServer, createRegistry, exposeCertificateExpiry, ports } from '../server/http/monitoring.ts';
import { httpsLimits } from '../server/http/port-limits.ts';
import { inClusterAccess } from '../server/kube/access.ts';
import { createKubeApi } from '../server/kube/api.ts';
import { tokenAudience } from '../src/cluster/sidecar-environment.ts';
import { describeError } from '../src/errors.ts';
import { createLogger, logLevels } from '../src/log.ts';
import { version } from '../src/version.ts';
import { addRelayRoutes } from './routes.ts';
import { limitsFrom } from './slots.ts';

const { env } = process;
const log = createLogger(logLevels.find((level) => level === env.TAILCAR_LOG_LEVEL));

// Streams never end by themselves, and each sidecar resumes from its own cursor, so there is nothing to drain.
for (const signal of ['SIGTERM', 'SIGINT']) process.on(signal, () => process.exit(0));

try {
  const limits = limitsFrom(env);
  const api = createKubeApi(await inClusterAccess());
  const registry = createRegistry();
  let ready = false;
  await listenInPod(
    createMonitoringServer(registry, () => ready),
    ports.monitoring,
  );

  const certificates = await openCertificates({ api, env, log });
  const { key, chain } = certificates.current();
  // Beside each stream, its sidecar may keep an idle connection.
  const connections = Math.max(httpsLimits.connections, 2 * limits.streams);
  const server = createHttpsServer({ key, cert: chain }, log, { limits: { ...httpsLimits, connections }, registry });
  certificates.onChange(({ key, chain }) => server.useKeyPair({ key, cert: chain }));
  exposeCertificateExpiry(registry, () => certificates.current().chain);

  const review = reviewWith(api, tokenAudience);
  const authenticator = new Authenticator({ review, audience: tokenAudience, log, registry });
  addRelayRoutes(server.app, { api, authenticator, limits, registry, log });
  await listenInPod(server.app, ports.https);
  ready = true;
  log.info({ version, ...limits }, 'the relay is ready');
} catch (error) {
  log.error(`the relay cannot start: ${describeError(error)}`);
  process.exit(1);
}
