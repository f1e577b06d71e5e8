import type { Logger } from '../src/log.ts';
import type { CertificateApi, WebhookKind } from './api.ts';
import { splitPem } from './certificate.ts';
import { handoverMs } from './handover.ts';

/** A CA that this replica has dropped stays this long, as another replica may still serve a certificate from it. */
export const retirementMs = 2 * handoverMs;

/** Keeps the `caBundle` of one webhook configuration current. */
export class BundlePublisher {
  readonly #api: CertificateApi;
  readonly #kind: WebhookKind;
  readonly #name: string;
  readonly #log: Logger;
  #differsSince: number | undefined;

  constructor(api: CertificateApi, kind: WebhookKind, name: string, log: Logger) {
    this.#api = api;
    this.#kind = kind;
    this.#name = name;
    this.#log = log;
  }

  async publish(caBundle: string, now: Date): Promise<void> {
    try {
      await this.#publish(caBundle, now.getTime());
    } catch (cause) {
      throw new Error(`cannot set caBundle in ${this.#kind} webhook configuration ${this.#name}`, { cause });
    }
  }

  async #publish(caBundle: string, now: number): Promise<void> {
    const { resourceVersion, bundles } = await this.#api.readBundles(this.#kind, this.#name);
    const wanted = splitPem(caBundle);
    const isComplete = (bundle: string): boolean => wanted.every((pem) => bundle.includes(pem));
    if (bundles.every((bundle) => bundle === caBundle)) {
      this.#differsSince = undefined;
      return;
    }
    if (!bundles.every(isComplete)) this.#differsSince = undefined;
    this.#differsSince ??= now;

    const retire = now - this.#differsSince >= retirementMs;
    if (!retire && bundles.every(isComplete)) return;
    const next = bundles.map((bundle) => (retire ? caBundle : [...new Set([...wanted, ...splitPem(bundle)])].join('')));
    if (await this.#api.writeBundles(this.#kind, this.#name, { resourceVersion, bundles: next })) {
      this.#log.info({ kind: this.#kind, name: this.#name }, 'set caBundle');
    }
  }
}
