import type { CertificateApi, StoredSecret, WebhookBundles } from '../../certs/api.ts';

/** Stores objects with the API server's rule for conditional writes, and can be made to fail. */
export class FakeApi implements CertificateApi {
  /** As the chart makes it. */
  secret: StoredSecret | undefined = { data: {}, annotations: {}, labels: {}, resourceVersion: '0' };
  bundles = { mutating: ['', ''], validating: [''] };
  secretWrites = 0;
  bundleWrites = 0;
  failure: Error | undefined;
  #version = 0;

  async readSecret() {
    if (this.failure) throw this.failure;
    return structuredClone(this.secret);
  }

  async writeSecret(secret: StoredSecret) {
    if (secret.resourceVersion !== this.secret?.resourceVersion) return false;
    this.secretWrites++;
    this.secret = { ...secret, resourceVersion: String(++this.#version) };
    return true;
  }

  /** As an operator or cert-manager would. */
  store(data: Record<string, string>, annotations = {}) {
    this.secret = { data, annotations, labels: {}, resourceVersion: String(++this.#version) };
  }

  async readBundles(kind: 'mutating' | 'validating') {
    if (this.failure) throw this.failure;
    return { resourceVersion: this.bundles[kind].join(), bundles: this.bundles[kind] };
  }

  async writeBundles(kind: 'mutating' | 'validating', _name: string, update: WebhookBundles) {
    if (update.resourceVersion !== this.bundles[kind].join()) return false;
    this.bundleWrites++;
    this.bundles[kind] = update.bundles;
    return true;
  }
}
