import type { Registry } from 'prom-client';
import type { Certificates, ServingCertificate } from '../certs/certificate.ts';
import { Authenticator } from '../server/auth/authenticator.ts';
import type { ReviewToken } from '../server/auth/token-review.ts';
import { createHttpsServer, type HttpsApp, type HttpsServer, type KeyPair } from '../server/http/https-server.ts';
import { exposeCertificateExpiry } from '../server/http/monitoring.ts';
import type { PortLimits } from '../server/http/port-limits.ts';
import { tokenAudience } from '../src/cluster/sidecar-environment.ts';
import type { Logger } from '../src/log.ts';
import { Agents } from './agents/agents.ts';
import type { Fleet } from './agents/fleet.ts';
import { NodeViews } from './agents/node-views.ts';
import { Aggregators } from './aggregators/aggregators.ts';
import type { Lookups } from './cluster/lookups.ts';
import type { ClusterState } from './cluster/state.ts';
import { PodViews } from './delivery/pod-views.ts';
import { Sidecars } from './delivery/sidecars.ts';
import { serveAgentConfig } from './routes/agent-config.ts';
import { serveAggregatorConfig } from './routes/aggregator-config.ts';
import { serveConfig } from './routes/config.ts';
import { mutateHook } from './routes/mutate.ts';
import { serveReviews } from './routes/review.ts';
import { type HasRoomFor, validateHook } from './routes/validate.ts';
import { Turns } from './turns.ts';
import type { YamlReader } from './yaml/reader.ts';

export interface ServerOptions {
  state: ClusterState;
  /** Present if the release has agents. */
  fleet?: Fleet;
  lookups: Lookups;
  review: ReviewToken;
  certificates: Certificates;
  /** Cluster addresses by host name, for Pods that cannot resolve Services. */
  serviceAddresses?: () => Record<string, string>;
  /** If given, admission is served apart from the sidecars. */
  admission?: { clientCa?: string };
  limits?: PortLimits;
  turns?: Turns;
  /** Without it, all YAML is read in place. */
  yaml?: YamlReader;
  hasRoomFor?: HasRoomFor;
  log: Logger;
  registry: Registry;
}

export interface WebhookServer {
  app: HttpsApp;
  /** The same as `app`, unless admission is served apart. */
  admissionApp: HttpsApp;
  views: PodViews;
  sidecars: Sidecars;
  agents?: Agents;
  aggregators: Aggregators;
  /** Keeps admitting for `delayMs`, while the sidecars are sent to other replicas. */
  close(delayMs: number): Promise<void>;
}

/** Admission and config delivery over TLS. It does not listen yet, and touches no cluster itself. */
export function createWebhookServer(options: ServerOptions): WebhookServer {
  const { state, lookups, review, certificates, serviceAddresses = () => ({}), log, registry } = options;
  const caBundle = (): string => certificates.current().caBundle;
  const keyPairOf = ({ key, chain }: ServingCertificate): KeyPair => ({ key, cert: chain });
  const { admission, limits, hasRoomFor, turns = new Turns(log, registry) } = options;
  const tenantAt = (address: string): string | undefined => state.addresses.namespaceAt(address);
  const inTurn = turns.letIn.bind(turns);
  const open = (clientCa?: string): HttpsServer =>
    createHttpsServer(keyPairOf(certificates.current()), log, { limits, tenantAt, inTurn, clientCa, registry });
  const forSidecars = open();
  const forAdmission = admission ? open(admission.clientCa) : forSidecars;
  const servers = [...new Set([forSidecars, forAdmission])];
  const views = new PodViews(state.catalog, caBundle);
  const sidecars = new Sidecars(state, views, turns, log);
  const authenticator = new Authenticator({ review, audience: tokenAudience, log, registry });

  const mutate = mutateHook({ state, lookups, caBundle, serviceAddresses, log });
  const hooks = { mutate, validate: validateHook(state, hasRoomFor) };
  serveReviews(forAdmission.app, hooks, { turns, yaml: options.yaml, tenantAt, registry, log });
  serveConfig(forSidecars.app, { state, lookups, authenticator, sidecars, turns, registry, log });
  const { fleet } = options;
  const agents =
    fleet && new Agents(fleet, new NodeViews(state.catalog, fleet, turns, caBundle), log, () => state.emit('any'));
  if (fleet && agents) {
    state.on('configs', (namespace) => fleet.touch(namespace));
    fleet.on('change', () => state.emit('any'));
    serveAgentConfig(forSidecars.app, { fleet, agents, authenticator, registry });
  }
  const aggregators = new Aggregators(state, caBundle);
  serveAggregatorConfig(forSidecars.app, { state, aggregators, authenticator, registry });
  exposeCertificateExpiry(registry, () => certificates.current().chain);
  certificates.onChange((certificate) => {
    for (const server of servers) server.useKeyPair(keyPairOf(certificate));
    sidecars.refresh();
    aggregators.refresh();
    fleet?.touch();
  });

  return {
    app: forSidecars.app,
    admissionApp: forAdmission.app,
    views,
    sidecars,
    agents,
    aggregators,
    async close(delayMs) {
      sidecars.release(delayMs / 2);
      agents?.release(delayMs / 2);
      aggregators.release();
      await Promise.all(servers.map((server) => server.close(delayMs)));
    },
  };
}
