import { readFileSync } from 'node:fs';

/** What a collector needs in order to call the webhook or the relay. Ask again for each request: both parts change. */
export interface Credentials {
  /** The Pod-bound token. Throws if the file cannot be read. */
  token(): string;
  /** The CA certificates to trust, as PEM. */
  caBundle(): string;
}

export function podCredentials(tokenPath: string, caBundle: () => string): Credentials {
  return { token: () => readFileSync(tokenPath, 'utf8').trim(), caBundle };
}
