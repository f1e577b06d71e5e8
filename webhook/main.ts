import { once } from 'node:events';
import { splitPem } from '../certs/certificate.ts';
import { openCertificates } from '../certs/open.ts';
import { listenInPod } from '../server/http/listen.ts';
import { createMonitoringServer, createRegistry, ports } from '../server/http/monitoring.ts';
import { inClusterAccess } from '../server/kube/access.ts';
import { createKubeApi } from '../server/kube/api.ts';
import { checkDefaults } from '../src/cluster/resolve/check-defaults.ts';
import { parseSettings, type Settings } from '../src/cluster/settings.ts';
import { describeError } from '../src/errors.ts';
import { formatProblem, hasErrors } from '../src/language/schema/problems.ts';
import { createLogger, logLevels } from '../src/log.ts';
import { version } from '../src/version.ts';
import { trackAddresses } from './cluster/service-addresses.ts';
import { startReplica } from './replica.ts';
import type { WebhookServer } from './server.ts';

/** How long a Service may go on sending requests to a Pod that is being deleted. */
const leaveDelayMs = 5000;

const { env } = process;
const log = createLogger(logLevels.find((level) => level === env.TAILCAR_LOG_LEVEL));
const stopped = Promise.race([once(process, 'SIGTERM'), once(process, 'SIGINT')]);
let ready = false;

function required(name: string): string {
  const value = env[name];
  if (!value) throw new Error(`${name} is not set`);
  return value;
}

/** Bad settings stop the start, and with it the rollout, while the old replicas serve on. */
function readSettings(json: string): Settings {
  let input: unknown;
  try {
    input = JSON.parse(json);
  } catch {
    throw new Error('TAILCAR_SETTINGS is not JSON');
  }
  const { value, problems } = parseSettings(input);
  if (value) problems.push(...checkDefaults(value));
  if (!value || hasErrors(problems)) throw new Error(`bad chart values: ${problems.map(formatProblem).join('; ')}`);
  for (const problem of problems) log.warn(`chart values: ${formatProblem(problem)}`);
  return value;
}

async function start(): Promise<WebhookServer> {
  const settings = readSettings(required('TAILCAR_SETTINGS'));
  const pod = { name: required('POD_NAME'), namespace: required('POD_NAMESPACE') };
  const api = createKubeApi(await inClusterAccess());
  const registry = createRegistry();
  const monitoring = createMonitoringServer(registry, () => ready);
  await listenInPod(monitoring, ports.monitoring);

  const serviceAddresses = trackAddresses(Object.values(settings.urls));
  const certificates = await openCertificates({ api, env, log });
  const clientCa = env.TAILCAR_ADMISSION_CLIENT_CA || undefined;
  if (clientCa && splitPem(clientCa).length === 0)
    throw new Error('webhook.admission.clientCa holds no PEM certificate');
  const admission = env.TAILCAR_ADMISSION_OWN_PORT === 'true' ? { clientCa } : undefined;
  const replica = await startReplica({
    ...pod,
    api,
    settings,
    certificates,
    serviceAddresses,
    admission,
    yamlThread: new URL('yaml/thread.js', import.meta.url),
    log,
    registry,
  });
  await listenInPod(replica.admissionApp, ports.https);
  if (admission) await listenInPod(replica.app, ports.config);
  return replica;
}

try {
  log.info({ version }, 'starting');
  const replica = await Promise.race([start(), stopped.then(() => undefined)]);
  if (replica) {
    ready = true;
    log.info('ready');
    await stopped;
    ready = false;
    log.info('stopping');
    await replica.close(leaveDelayMs);
  }
  process.exit(0);
} catch (error) {
  log.error(describeError(error));
  process.exit(1);
}
