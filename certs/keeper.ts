import { describeError } from '../src/errors.ts';
import type { Logger } from '../src/log.ts';
import type { CertificateApi, SecretApi } from './api.ts';
import type { ServingCertificate } from './certificate.ts';
import { FurtherSecret } from './further-secret.ts';
import { Handover } from './handover.ts';
import { BundlePublisher } from './publish.ts';
import { CertificateSecret } from './secret.ts';
import type { CertificateSettings } from './settings.ts';

/** One round of upkeep at a time: load or renew the Secrets, publish the CA bundle, choose what to serve. */
export class CertificateKeeper {
  /** The last good certificate. A failed round leaves it in place. */
  certificate: ServingCertificate | undefined;
  readonly #secret: CertificateSecret;
  readonly #furtherSecrets: FurtherSecret[];
  readonly #publishers: BundlePublisher[];
  readonly #handover = new Handover();
  readonly #log: Logger;
  #reported = new Set<string>();

  constructor(
    api: CertificateApi,
    settings: CertificateSettings,
    log: Logger,
    apiOf: (secretName: string) => SecretApi,
  ) {
    const { issue, relay, aggregators = [], namespace } = settings;
    this.#log = log;
    this.#furtherSecrets = [...(relay ? [relay] : []), ...aggregators].flatMap(({ secretName, dnsNames }) =>
      issue ? new FurtherSecret(apiOf(secretName), `${namespace}/${secretName}`, { ...issue, dnsNames }, log) : [],
    );
    this.#secret = new CertificateSecret(api, settings, log);
    this.#publishers = (['mutating', 'validating'] as const).flatMap((kind) => {
      const name = settings.publish[kind];
      return name === undefined ? [] : [new BundlePublisher(api, kind, name, log)];
    });
  }

  /** Never rejects. Returns whether all went well; a problem is logged when it first appears. */
  async refresh(now: Date): Promise<boolean> {
    const problems = new Set<string>();
    const note = (error: unknown): undefined => void problems.add(describeError(error));

    const stored = await this.#secret.load(now).catch(note);
    if (stored)
      await Promise.all(this.#furtherSecrets.map((one) => one.maintain(this.#secret.lastGood, now).catch(note)));
    const next = stored === undefined ? this.certificate : this.#handover.next(stored, now);
    if (next !== undefined) {
      await Promise.all(this.#publishers.map((publisher) => publisher.publish(next.caBundle, now).catch(note)));
      this.certificate = next;
    }

    for (const problem of problems) if (!this.#reported.has(problem)) this.#log.warn(problem);
    this.#reported = problems;
    return problems.size === 0;
  }
}
