import { setTimeout as sleep } from 'node:timers/promises';
import { describeError } from '../src/errors.ts';
import type { Logger } from '../src/log.ts';
import { type ApiClient, type CertificateApi, certificateApi } from './api.ts';
import type { Certificates, ServingCertificate } from './certificate.ts';
import { CertificateKeeper } from './keeper.ts';
import { certificateSettings } from './settings.ts';

// Polled rather than watched: a few small reads, and no connection that could die unnoticed.
const refreshMs = 5000;
const retryMs = 1000;

export interface CertificateOptions {
  api: ApiClient;
  /** The chart's TAILCAR_CERTIFICATES says whether this process issues, publishes, or only reads. */
  env: NodeJS.ProcessEnv;
  log: Logger;
}

/** Resolves once there is a certificate to serve, however long that takes, and keeps it current from then on. */
export async function openCertificates({ api, env, log }: CertificateOptions): Promise<Certificates> {
  const settings = certificateSettings(env);
  const apiOf = (secretName: string): CertificateApi => certificateApi(api, settings.namespace, secretName);
  const keeper = new CertificateKeeper(apiOf(settings.secretName), settings, log, apiOf);
  let healthy = await keeper.refresh(new Date());
  while (keeper.certificate === undefined) {
    await sleep(retryMs);
    healthy = await keeper.refresh(new Date());
  }

  let current = keeper.certificate;
  let closed = false;
  const listeners: ((certificate: ServingCertificate) => void)[] = [];

  async function keepCurrent(): Promise<void> {
    while (!closed) {
      await sleep(healthy ? refreshMs : retryMs, undefined, { ref: false });
      if (closed) return;
      healthy = await keeper.refresh(new Date());
      const next = keeper.certificate ?? current;
      if (next.chain === current.chain && next.caBundle === current.caBundle) continue;
      current = next;
      log.info({ expiresAt: current.expiresAt }, 'the serving certificate or its CA bundle changed');
      for (const listener of listeners) {
        try {
          listener(current);
        } catch (error) {
          log.error(`cannot apply the new certificate: ${describeError(error)}`);
        }
      }
    }
  }
  void keepCurrent();

  return {
    current: () => current,
    onChange: (listener) => void listeners.push(listener),
    close() {
      closed = true;
    },
  };
}
