import { configPath, deliverySchema } from '../../src/cluster/protocol.ts';
import type { SidecarStatus } from '../../src/cluster/protocol-status.ts';
import { Collector } from '../../src/collector/collector.ts';
import { configCache } from '../../src/collector/role/config-cache.ts';
import { configClient } from '../../src/collector/role/config-client.ts';
import { ConfigFollower } from '../../src/collector/role/config-follower.ts';
import { podCredentials } from '../../src/collector/role/credentials.ts';
import { findAggregator } from '../../src/collector/role/find-aggregator.ts';
import { HiddenSecrets } from '../../src/collector/role/hidden-secrets.ts';
import { RunningConfig } from '../../src/collector/role/running-config.ts';
import { Troubles } from '../../src/collector/role/troubles.ts';
import { serveMetrics } from '../../src/collector/runtime/metrics-server.ts';
import { aborted } from '../../src/collector/runtime/waiting.ts';
import { TapPoint } from '../../src/collector/tap/point.ts';
import { describeError } from '../../src/errors.ts';
import { wirePipelineSchema } from '../../src/language/wire-pipeline.ts';
import { createLogger, type Logger } from '../../src/log.ts';
import { version } from '../../src/version.ts';
import { openPodInputs } from '../open-pod-inputs.ts';
import { endWithPod } from './ending.ts';
import { readEnvironment } from './environment.ts';

/** The sidecar's life in a Pod. Resolves when the Pod ends and what was left has been shipped. */
export async function runSidecar(
  env: NodeJS.ProcessEnv,
  stop: AbortSignal,
  logWarningsTo: (log: Logger) => void,
): Promise<void> {
  const environment = readEnvironment(env);
  const { paths, nodeName, metricsPort } = environment;
  const secrets = new HiddenSecrets();
  const log = createLogger(environment.logLevel, (line) => secrets.hideInLogLine(line));
  logWarningsTo(log);
  // A sidecar that crashes makes the whole Pod unready.
  process.on('uncaughtException', (error) => {
    log.error({ error: describeError(error), stack: error?.stack }, 'unexpected error; running on');
  });
  log.info({ version, mode: environment.mode }, 'starting');

  const config = new RunningConfig(configCache(paths.state, wirePipelineSchema, log), secrets, log);
  const credentials = podCredentials(paths.tokenFile, () => `${config.caBundle ?? ''}\n${environment.caBundle}`);
  const podInputs = openPodInputs({ ...environment, credentials });
  const aggregators = findAggregator(config, paths.tokenFile, credentials);
  const tap = new TapPoint({ log, secrets });
  const collector = new Collector({ dataDir: paths.state, log, nodeName, trusted: false, podInputs, aggregators, tap });
  const poll = configClient(environment.configUrl, { path: configPath, schema: deliverySchema }, credentials);
  const troubles = new Troubles(() => environment.podName);
  const follower = new ConfigFollower({ poll, config, collector, troubles, addresses: environment.addresses, log });

  if (metricsPort !== undefined) {
    const status = (): SidecarStatus => ({ version, config: follower.status(), ...secrets.hide(collector.report()) });
    void serveMetrics({
      port: metricsPort,
      metrics: () => collector.metrics(),
      status,
      onConnect: (socket) => tap.serve(socket, collector),
      log,
    });
  }
  const appExit = async (signal: AbortSignal): Promise<void> => {
    const { relayUrl, containers } = environment;
    if (!relayUrl || containers.length === 0) return aborted(signal);
    return (await import('./app-exit.ts')).appExit({ relayUrl, credentials, containers, log }, signal);
  };
  await endWithPod({ ...environment, stop, follower, collector, appExit, log });
}
