import { isTrusted, type ServingCertificate, splitPem } from './certificate.ts';

/** Long enough for every connected sidecar, and the API server, to learn a new CA. */
export const handoverMs = 90_000;

/**
 * Chooses what to serve. A certificate that today's clients trust is served at once. One from an unrelated CA,
 * which only an outside issuer produces, waits while that CA is announced beside the old one.
 */
export class Handover {
  #served: ServingCertificate | undefined;
  #announced: { caBundle: string; at: number } | undefined;

  next(stored: ServingCertificate, now: Date): ServingCertificate {
    const served = this.#served;
    if (served !== undefined && served.expiresAt > now && !isTrusted(stored.chain, served.caBundle)) {
      if (this.#announced?.caBundle !== stored.caBundle) {
        this.#announced = { caBundle: stored.caBundle, at: now.getTime() };
      }
      if (now.getTime() - this.#announced.at < handoverMs) {
        return { ...served, caBundle: [...new Set(splitPem(stored.caBundle + served.caBundle))].join('') };
      }
    }
    this.#served = stored;
    this.#announced = undefined;
    return stored;
  }
}
