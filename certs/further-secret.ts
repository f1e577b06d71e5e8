import type { Logger } from '../src/log.ts';
import type { SecretApi } from './api.ts';
import { type RenewalPolicy, renewedFor, type SecretData } from './renew.ts';
import { missingSecret, renewAnnotation } from './secret.ts';

/** The relay's or an aggregator's Secret. The webhook fills it, with neither the CA's key nor its own name. */
export class FurtherSecret {
  readonly #api: SecretApi;
  readonly #name: string;
  readonly #policy: RenewalPolicy;
  readonly #log: Logger;

  constructor(api: SecretApi, name: string, policy: RenewalPolicy, log: Logger) {
    this.#api = api;
    this.#name = name;
    this.#policy = policy;
    this.#log = log;
  }

  /** `issuer` is the data of the webhook's own Secret. A replica that loses a race to write has nothing left to do. */
  async maintain(issuer: SecretData, now: Date): Promise<void> {
    try {
      const stored = await this.#api.readSecret();
      if (!stored) throw missingSecret();
      const { [renewAnnotation]: request, ...annotations } = stored.annotations;
      const data = await renewedFor(issuer, request === undefined ? stored.data : {}, this.#policy, now);
      if (data && (await this.#api.writeSecret({ ...stored, data, annotations }))) {
        this.#log.info({ secret: this.#name }, 'stored a certificate');
      }
    } catch (cause) {
      throw new Error(`cannot keep Secret ${this.#name} current`, { cause });
    }
  }
}
