import type { Registry } from 'prom-client';
import type { Certificates, ServingCertificate } from '../certs/certificate.ts';
import { Authenticator } from '../server/auth/authenticator.ts';
import type { ReviewToken } from '../server/auth/token-review.ts';
import { createHttpsServer, type HttpsApp, type KeyPair } from '../server/http/https-server.ts';
import { exposeCertificateExpiry } from '../server/http/monitoring.ts';
import { tokenAudience } from '../src/cluster/sidecar-environment.ts';
import type { Logger } from '../src/log.ts';
import type { Lookups } from './cluster/lookups.ts';
import type { ClusterState } from './cluster/state.ts';
import { PodViews } from './delivery/pod-views.ts';
import { Sidecars } from './delivery/sidecars.ts';
import { serveConfig } from './routes/config.ts';
import { mutateHook } from './routes/mutate.ts';
import { serveReviews } from './routes/review.ts';
import { validateHook } from './routes/validate.ts';

export interface ServerOptions {
  state: ClusterState;
  lookups: Lookups;
  review: ReviewToken;
  certificates: Certificates;
  /** Cluster addresses by host name, for Pods that cannot resolve Services. */
  serviceAddresses?: () => Record<string, string>;
  log: Logger;
  registry: Registry;
}

export interface WebhookServer {
  app: HttpsApp;
  views: PodViews;
  sidecars: Sidecars;
  /** Keeps admitting for `delayMs`, while the sidecars are sent to other replicas. */
  close(delayMs: number): Promise<void>;
}

/** Admission and config delivery over TLS. It does not listen yet, and touches no cluster itself. */
export function createWebhookServer(options: ServerOptions): WebhookServer {
  const { state, lookups, review, certificates, serviceAddresses = () => ({}), log, registry } = options;
  const caBundle = (): string => certificates.current().caBundle;
  const keyPairOf = ({ key, chain }: ServingCertificate): KeyPair => ({ key, cert: chain });
  const https = createHttpsServer(keyPairOf(certificates.current()), log);
  const { app, useKeyPair, close } = https;
  const views = new PodViews(state.catalog, caBundle);
  const sidecars = new Sidecars(state, views, log);
  const authenticator = new Authenticator({ review, audience: tokenAudience, log, registry });

  const mutate = mutateHook({ state, lookups, caBundle, serviceAddresses, log });
  serveReviews(app, { mutate, validate: validateHook(state) }, registry, log);
  serveConfig(https, { state, lookups, authenticator, sidecars, registry, log });
  exposeCertificateExpiry(registry, () => certificates.current().chain);
  certificates.onChange((certificate) => {
    useKeyPair(keyPairOf(certificate));
    sidecars.refresh();
  });

  return {
    app,
    views,
    sidecars,
    close(delayMs) {
      sidecars.release(delayMs / 2);
      return close(delayMs);
    },
  };
}
