import { describeError } from '../../errors.ts';
import { version } from '../../version.ts';
import type { Reply, Requester, TlsOptions } from '../http/client.ts';
import { type AccessContext, type Credential, clientFor, serverName } from './access.ts';

export interface Issued<T> {
  value: T;
  lifeMs: number;
}

export interface Issuer<T> {
  /** The option's name, for errors. */
  option: string;
  url: URL;
  tls?: () => TlsOptions;
  headers?: Record<string, string>;
  form(): Record<string, string>;
  /** Throws for a refusal, in words that may reach status. */
  read(reply: Reply): Issued<T>;
}

const timeoutMs = 10_000;
const maxReplyBytes = 256 * 1024;
/** The rest of a credential's life is for riding out a failure of its issuer. */
const renewAt = 0.75;
const renewAgainMs = 30_000;

/** A credential that is got by posting a form, and is replaced before it expires. */
export class IssuedCredential<T> implements Credential<T> {
  readonly #issuer: Issuer<T>;
  readonly #context: AccessContext;
  /** By the wall clock, which also runs while a machine is suspended. */
  #held: { value: T; renewAt: number; expiresAt: number } | undefined;
  #renewal: Promise<T> | undefined;
  #client: Promise<Requester> | undefined;

  constructor(issuer: Issuer<T>, context: AccessContext) {
    this.#issuer = issuer;
    this.#context = context;
  }

  get(): T | Promise<T> {
    if (this.#held && Date.now() < this.#held.renewAt) return this.#held.value;
    this.#renewal ??= this.#renew().finally(() => {
      this.#renewal = undefined;
    });
    return this.#renewal;
  }

  forget(): void {
    this.#held = undefined;
  }

  close(): void {
    this.#client?.then((client) => client.close()).catch(() => {});
  }

  async #renew(): Promise<T> {
    const { option, url } = this.#issuer;
    const askedAt = Date.now();
    try {
      const { value, lifeMs } = await this.#ask();
      this.#held = { value, renewAt: askedAt + lifeMs * renewAt, expiresAt: askedAt + lifeMs };
      return value;
    } catch (error) {
      const held = this.#held;
      if (held && Date.now() < held.expiresAt) {
        held.renewAt = Math.min(Date.now() + renewAgainMs, held.expiresAt);
        return held.value;
      }
      const { proxy, secrets } = this.#context;
      throw new Error(`${option}: ${serverName(url, proxy)}: ${secrets.redact(describeError(error))}`);
    }
  }

  async #ask(): Promise<Issued<T>> {
    const { url, tls, form, read } = this.#issuer;
    const headers = {
      'user-agent': `tailcar/${version}`,
      'content-type': 'application/x-www-form-urlencoded',
      accept: 'application/json',
      ...this.#issuer.headers,
    };
    this.#client ??= clientFor(url, this.#context.proxy, tls);
    const client = await this.#client;
    const body = String(new URLSearchParams(form()));
    const path = url.pathname + url.search;
    const reply = await client.request({ method: 'POST', path, headers, body, timeoutMs, maxReplyBytes });
    try {
      return read(reply);
    } catch (error) {
      reply.distrust();
      throw error;
    }
  }
}

/** A status with the server's code for the error, if that is one word. Its free text may quote the request. */
export function refusal(status: number, code: unknown): Error {
  return new Error(`HTTP ${status}${typeof code === 'string' && /^[A-Za-z_]{1,40}$/.test(code) ? ` (${code})` : ''}`);
}
