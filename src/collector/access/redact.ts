const maxDetailLength = 500;

/** Shorter values would blot out ordinary words, and are no secrets. */
const minSecretLength = 4;

/** A reply may come after the token of its request was replaced, so a few earlier ones stay hidden. */
const maxPassing = 16;

/** A sink's credentials. Servers and proxies sometimes quote those that they refuse. */
export class Secrets {
  readonly #fixed: string[] = [];
  #passing: string[] = [];

  add(...secrets: string[]): void {
    this.#fixed.push(...secrets);
  }

  /** For one that is replaced from time to time. */
  addPassing(secret: string): void {
    if (!this.#passing.includes(secret)) this.#passing = [secret, ...this.#passing].slice(0, maxPassing);
  }

  /** Makes a server's text fit for the log. */
  readonly redact = (text: string): string =>
    [...this.#fixed, ...this.#passing]
      .filter((secret) => secret.length >= minSecretLength)
      .flatMap((secret) => [secret, encodeURIComponent(secret.toWellFormed()), secret.replaceAll('/', '\\/')])
      .sort((a, b) => b.length - a.length)
      .reduce((rest, secret) => rest.replaceAll(secret, '[redacted]'), text)
      .trim()
      .slice(0, maxDetailLength);
}
