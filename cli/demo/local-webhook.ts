import { Registry } from 'prom-client';
import { Agent } from 'undici';
import { localCertificates } from '../../certs/issue.ts';
import { addRelayRoutes } from '../../relay/routes.ts';
import { limitsFrom } from '../../relay/slots.ts';
import { Authenticator } from '../../server/auth/authenticator.ts';
import { tokenAudience } from '../../src/cluster/sidecar-environment.ts';
import { createLogger } from '../../src/log.ts';
import { isRecord } from '../../src/objects.ts';
import { ClusterState } from '../../webhook/cluster/state.ts';
import { createWebhookServer, type WebhookServer } from '../../webhook/server.ts';
import type { OfflineCluster } from '../manifests/offline-cluster.ts';
import { metadataOf } from '../manifests/pod-template.ts';
import { type Admission, admissionReview, admit } from './admission-client.ts';
import { StandInCluster } from './stand-in-cluster.ts';

export interface LocalWebhook extends Pick<WebhookServer, 'views' | 'sidecars'> {
  url: string;
  state: ClusterState;
  cluster: StandInCluster;
  review(hook: 'mutate' | 'validate', object: Record<string, unknown>): Promise<Admission>;
  close(): Promise<void>;
}

/** The real webhook and stdout relay, on one loopback port, with files in place of a cluster. */
export async function startLocalWebhook({ catalog, namespace: factsOf }: OfflineCluster): Promise<LocalWebhook> {
  const log = createLogger('error');
  const state = new ClusterState(catalog.settings, catalog);
  const cluster = new StandInCluster();
  const { api, lookups, review } = cluster;
  const certificates = await localCertificates();
  const server = createWebhookServer({ state, lookups, review, certificates, log, registry: new Registry() });

  const registry = new Registry();
  const authenticator = new Authenticator({ review, audience: tokenAudience, log, registry });
  addRelayRoutes(server.app, { api, authenticator, limits: limitsFrom({}), registry, log });

  const url = await server.app.listen({ host: '127.0.0.1', port: 0 });
  catalog.settings.urls = { config: url, relay: url };
  const dispatcher = new Agent({ connect: { ca: certificates.current().caBundle } });

  function learnNamespace(namespace: string): void {
    const facts = factsOf(namespace);
    state.namespaces.labels.set(namespace, facts.labels ?? {});
    for (const kind of ['limitRanges', 'resourceQuotas'] as const) {
      for (const policy of facts[kind]?.filter(isRecord) ?? []) {
        state.namespaces.setPolicy(kind, { ...metadataOf(policy), namespace }, policy);
      }
    }
  }

  return {
    ...server,
    url,
    state,
    cluster,
    review(hook, object) {
      learnNamespace(metadataOf(object).namespace || 'default');
      return admit(`${url}/${hook}`, dispatcher, admissionReview(object));
    },
    async close() {
      await dispatcher.destroy();
      await server.close(0);
    },
  };
}
