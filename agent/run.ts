import { readFileSync } from 'node:fs';
import {
  type AgentDelivery,
  agentConfigPath,
  agentDeliverySchema,
  agentPipelineSchema,
  agentTroublesPerPoll,
} from '../src/cluster/agent-protocol.ts';
import type { SidecarStatus } from '../src/cluster/protocol-status.ts';
import { configCache } from '../src/collector/role/config-cache.ts';
import { configClient, type PollConfig } from '../src/collector/role/config-client.ts';
import { ConfigFollower } from '../src/collector/role/config-follower.ts';
import { podCredentials } from '../src/collector/role/credentials.ts';
import { findAggregator } from '../src/collector/role/find-aggregator.ts';
import { HiddenSecrets } from '../src/collector/role/hidden-secrets.ts';
import { RunningConfig } from '../src/collector/role/running-config.ts';
import { Troubles } from '../src/collector/role/troubles.ts';
import { serveMetrics } from '../src/collector/runtime/metrics-server.ts';
import { aborted } from '../src/collector/runtime/waiting.ts';
import { TapPoint } from '../src/collector/tap/point.ts';
import { describeError } from '../src/errors.ts';
import { createLogger, type Logger } from '../src/log.ts';
import { version } from '../src/version.ts';
import { readEnvironment } from './environment.ts';
import { NodeWork } from './node-work.ts';
import { prepareState } from './state.ts';

/** The agent's life on a node. Resolves after `stop`, when what was left has been shipped. */
export async function runAgent(
  env: NodeJS.ProcessEnv,
  stop: AbortSignal,
  logWarningsTo: (log: Logger) => void,
): Promise<void> {
  const environment = readEnvironment(env);
  const { paths, metricsPort, importOffsets: importFrom } = environment;
  const secrets = new HiddenSecrets();
  const log = createLogger(environment.logLevel, (line) => secrets.hideInLogLine(line));
  logWarningsTo(log);
  log.info({ version, node: environment.nodeName }, 'starting');
  prepareState(paths.state);

  const importedOffset = importFrom
    ? await (await import('./loggie/import.ts')).importOffsets(importFrom, paths, log, stop)
    : undefined;
  // One pipeline's fault must not stop the whole node's logs.
  process.on('uncaughtException', (error) => {
    log.error({ error: describeError(error), stack: error?.stack }, 'unexpected error; running on');
  });
  const config = new RunningConfig(configCache(paths.state, agentPipelineSchema, log), secrets, log);
  const credentials = podCredentials(paths.tokenFile, () => `${config.caBundle ?? ''}\n${readIfThere(paths.caFile)}`);
  const aggregators = findAggregator(config, paths.tokenFile, credentials);
  const tap = new TapPoint({ log, secrets, proofDirectory: paths.cache });
  const work = new NodeWork({ ...environment, env, log, importedOffset, aggregators, tap });
  const ask = configClient(environment.configUrl, { path: agentConfigPath, schema: agentDeliverySchema }, credentials);
  const poll: PollConfig<AgentDelivery> = async (request, signal) => {
    const delivery = await ask(request, signal);
    if (delivery) work.existingPods = delivery.pods && new Set(delivery.pods);
    return delivery;
  };
  const troubles = new Troubles((uid) => work.podName(uid), agentTroublesPerPoll);
  const follower = new ConfigFollower({ poll, config, collector: work, troubles, log });

  if (metricsPort !== undefined) {
    const status = (): SidecarStatus => ({ version, config: follower.status(), ...secrets.hide(work.report()) });
    void serveMetrics({
      port: metricsPort,
      metrics: () => work.metrics(),
      status,
      onConnect: (socket) => tap.serve(socket, work),
      log,
    });
  }
  await aborted(stop);
  log.info('stopping');
  await follower.stop();
  await work.drain(environment.shutdownSeconds * 1000);
  log.info('stopped');
}

function readIfThere(path: string): string {
  try {
    return readFileSync(path, 'utf8');
  } catch {
    return '';
  }
}
