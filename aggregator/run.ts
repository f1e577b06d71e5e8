import { inClusterAccess } from '../server/kube/access.ts';
import { createKubeApi, type KubeApi } from '../server/kube/api.ts';
import { aggregatorEnv } from '../src/cluster/aggregator-environment.ts';
import { aggregatorConfigPath, deliverySchema } from '../src/cluster/protocol.ts';
import type { SidecarStatus } from '../src/cluster/protocol-status.ts';
import { Collector } from '../src/collector/collector.ts';
import { configCache } from '../src/collector/role/config-cache.ts';
import { configClient } from '../src/collector/role/config-client.ts';
import { ConfigFollower } from '../src/collector/role/config-follower.ts';
import { podCredentials } from '../src/collector/role/credentials.ts';
import { HiddenSecrets } from '../src/collector/role/hidden-secrets.ts';
import { RunningConfig } from '../src/collector/role/running-config.ts';
import { Troubles } from '../src/collector/role/troubles.ts';
import type { Serving } from '../src/collector/runtime/identity.ts';
import type { KubernetesAccess } from '../src/collector/runtime/kubernetes.ts';
import { serveMetrics } from '../src/collector/runtime/metrics-server.ts';
import { aborted } from '../src/collector/runtime/waiting.ts';
import { TapPoint } from '../src/collector/tap/point.ts';
import { describeError } from '../src/errors.ts';
import { wirePipelineSchema } from '../src/language/wire-pipeline.ts';
import { createLogger, type Logger, logLevels } from '../src/log.ts';
import { version } from '../src/version.ts';
import { MountedCertificate } from './certificate.ts';
import { readEnvironment } from './environment.ts';
import { readiness, serveProbes } from './probes.ts';
import { verifySenders } from './senders.ts';

/**
 * An aggregator's life. Resolves to the exit code: after `stop`, once what it holds is settled, or at once when it is
 * broken. Senders keep what it has not acknowledged, so another replica or a fresh start serves them better.
 */
export async function runAggregator(
  env: NodeJS.ProcessEnv,
  stop: AbortSignal,
  logWarningsTo: (log: Logger) => void,
): Promise<number> {
  const secrets = new HiddenSecrets();
  const level = logLevels.find((one) => one === env[aggregatorEnv.logLevel]);
  const log = createLogger(level, (line) => secrets.hideInLogLine(line));
  logWarningsTo(log);
  const crash = new Promise((_resolve, reject) => process.on('uncaughtException', reject));
  try {
    await Promise.race([serve(env, stop, secrets, log), crash]);
    return 0;
  } catch (error) {
    log.error({ stack: error instanceof Error ? error.stack : undefined }, `exiting: ${describeError(error)}`);
    return 1;
  }
}

async function serve(env: NodeJS.ProcessEnv, stop: AbortSignal, secrets: HiddenSecrets, log: Logger): Promise<void> {
  const environment = readEnvironment(env);
  const { name, paths, nodeName, pod } = environment;
  log.info({ version, aggregator: name }, 'starting');
  const certificate = new MountedCertificate(paths.tls, log);
  const config = new RunningConfig(configCache(paths.state, wirePipelineSchema, log), secrets, log);
  const credentials = podCredentials(
    paths.tokenFile,
    () => `${config.caBundle ?? ''}\n${certificate.current.caBundle}`,
  );
  const openApi = async (): Promise<KubeApi> => createKubeApi(await inClusterAccess(env));
  const serving: Serving = {
    keyPair: () => certificate.current,
    verify: verifySenders(openApi, environment.agentAccount, log),
  };
  const kubernetes: KubernetesAccess = {
    async connect(kubeconfig) {
      if (kubeconfig) throw new Error('kubeconfig works only in tailcar run: an aggregator uses its ServiceAccount');
      return { client: await openApi(), namespace: pod.namespace };
    },
    replica: { workload: environment.workload, name: pod.name },
  };
  const tap = new TapPoint({ log, secrets, proofDirectory: paths.state });
  const collector = new Collector({ dataDir: paths.state, log, nodeName, trusted: true, serving, kubernetes, tap });
  const poll = configClient(environment.configUrl, { path: aggregatorConfigPath, schema: deliverySchema }, credentials);
  const follower = new ConfigFollower({ poll, config, collector, troubles: new Troubles(() => pod.name), log });

  const status = (): SidecarStatus => ({ version, config: follower.status(), ...secrets.hide(collector.report()) });
  const metrics = (): string => collector.metrics() + certificate.metrics();
  void serveMetrics({
    port: environment.metricsPort,
    metrics,
    status,
    onConnect: (socket) => tap.serve(socket, collector),
    log,
  });
  const whyUnready = readiness({ configured: follower.configured, stop }, () => collector.report());
  await serveProbes(environment.probePort, whyUnready);

  await aborted(stop);
  log.info('stopping');
  await follower.stop();
  await collector.drain(environment.shutdownSeconds * 1000);
  log.info('stopped');
}
