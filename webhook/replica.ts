import type { Registry } from 'prom-client';
import type { Certificates } from '../certs/certificate.ts';
import { reviewWith } from '../server/auth/token-review.ts';
import type { KubeApi } from '../server/kube/api.ts';
import type { Settings } from '../src/cluster/settings.ts';
import { tokenAudience } from '../src/cluster/sidecar-environment.ts';
import type { Logger } from '../src/log.ts';
import { Fleet } from './agents/fleet.ts';
import { publishCa } from './agents/publish-ca.ts';
import { ConfigFeed } from './cluster/config-feed.ts';
import { followCluster } from './cluster/follow.ts';
import { apiLookups } from './cluster/lookups.ts';
import { ClusterState } from './cluster/state.ts';
import { Feedback } from './feedback/feedback.ts';
import { createWebhookServer, type ServerOptions, type WebhookServer } from './server.ts';
import { Turns } from './turns.ts';
import { YamlReader } from './yaml/reader.ts';

export interface ReplicaOptions extends Pick<ServerOptions, 'serviceAddresses' | 'admission' | 'limits'> {
  api: KubeApi;
  settings: Settings;
  certificates: Certificates;
  /** This replica's Pod. */
  name: string;
  namespace: string;
  /** The bundle of yaml/thread.ts. */
  yamlThread: URL;
  log: Logger;
  registry: Registry;
  feedbackPauseMs?: number;
}

/** Resolves once it knows the whole cluster: before that it would tell sidecars that their configs are gone. */
export async function startReplica(options: ReplicaOptions): Promise<WebhookServer> {
  const { api, settings, name, namespace, log, registry } = options;
  const state = new ClusterState(settings);
  const turns = new Turns(log, registry);
  const yaml = new YamlReader(options.yamlThread, turns);
  const configs = new ConfigFeed({ api, state, turns, yaml, log });
  const fleet = settings.agent.enabled ? new Fleet(settings, namespace) : undefined;
  const stopPublishing =
    fleet && publishCa(api, { namespace, name: `${settings.agent.daemonSet}-ca` }, options.certificates, log);
  const watches = followCluster({ api, state, configs, fleet, turns, releaseNamespace: namespace, log, registry });
  await watches.synced;
  log.info({ resources: state.resources.size, pods: state.pods.size }, 'synced');

  const server = createWebhookServer({
    ...options,
    state,
    fleet,
    turns,
    yaml,
    hasRoomFor: (name, object) => configs.hasRoomFor(name, object),
    lookups: apiLookups(api),
    review: reviewWith(api, tokenAudience),
  });
  const feedback = new Feedback({
    ...server,
    api,
    state,
    fleet,
    turns,
    replica: name,
    log,
    registry,
    pauseMs: options.feedbackPauseMs,
  });
  return {
    ...server,
    async close(delayMs) {
      feedback.stop();
      stopPublishing?.();
      await server.close(delayMs);
      watches.stop();
      yaml.stop();
    },
  };
}
