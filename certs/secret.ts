import type { Logger } from '../src/log.ts';
import type { CertificateApi } from './api.ts';
import { type ServingCertificate, servingCertificate, uncoveredNames } from './certificate.ts';
import { type Renewal, type RenewalPolicy, renewed, type SecretData } from './renew.ts';
import type { CertificateSettings } from './settings.ts';

/** On the Secret, with the value `serving` or `ca`: renew now. It is removed once that is done. */
export const renewAnnotation = 'sidecar.loggie.io/renew';

const writeAttempts = 5;

export function missingSecret(): Error {
  return new Error('it does not exist: create it empty, as `helm upgrade` does, and the webhook fills it');
}

/** The Secret that all replicas share. Writes are conditional, so the loser of a race takes the winner's CA. */
export class CertificateSecret {
  readonly #api: CertificateApi;
  readonly #settings: CertificateSettings;
  readonly #log: Logger;
  /** Refills a Secret that was emptied or made anew, since running sidecars trust nothing else. */
  #lastGood: SecretData = {};

  constructor(api: CertificateApi, settings: CertificateSettings, log: Logger) {
    this.#api = api;
    this.#settings = settings;
    this.#log = log;
  }

  get lastGood(): SecretData {
    return this.#lastGood;
  }

  async load(now: Date): Promise<ServingCertificate> {
    const { issue, dnsNames, namespace, secretName } = this.#settings;
    try {
      const data = issue ? await this.#maintain({ ...issue, dnsNames }, now) : (await this.#api.readSecret())?.data;
      if (data === undefined) throw new Error('it does not exist yet');
      if (isEmpty(data)) throw new Error('it is not filled in yet');
      const certificate = servingCertificate(data['tls.key'] ?? '', data['tls.crt'] ?? '', data['ca.crt'] ?? '');
      const missing = uncoveredNames(certificate.chain, dnsNames);
      if (missing.length > 0) throw new Error(`tls.crt is not valid for ${missing.join(', ')}`);
      if (certificate.expiresAt < now) throw new Error(`tls.crt expired at ${certificate.expiresAt.toISOString()}`);
      this.#lastGood = data;
      return certificate;
    } catch (cause) {
      throw new Error(`cannot use Secret ${namespace}/${secretName}`, { cause });
    }
  }

  async #maintain(policy: RenewalPolicy, now: Date): Promise<SecretData> {
    for (let attempt = 0; attempt < writeAttempts; attempt++) {
      const stored = await this.#api.readSecret();
      if (!stored) throw missingSecret();
      const { [renewAnnotation]: request, ...annotations } = stored.annotations;
      const before = isEmpty(stored.data) ? this.#lastGood : stored.data;
      const data = (await renewed(before, policy, now, parseRenewal(request))) ?? before;
      if (data === stored.data) return data;
      if (await this.#api.writeSecret({ ...stored, data, annotations })) {
        this.#log.info({ newCa: data['ca.key'] !== before['ca.key'] }, 'stored the serving certificate');
        return data;
      }
    }
    throw new Error('another writer keeps changing it');
  }
}

function isEmpty(data: SecretData): boolean {
  return Object.keys(data).length === 0;
}

function parseRenewal(request: string | undefined): Renewal | undefined {
  if (request === undefined) return undefined;
  return request === 'ca' ? 'ca' : 'serving';
}
