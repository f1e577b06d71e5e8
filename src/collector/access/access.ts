// What the ways to reach a server and to prove who is calling have in common.
import { parseProxyUrl } from '../../language/sinks/addresses.ts';
import { longestConnectionMs } from '../http/addresses.ts';
import { HttpClient, type Requester, type TlsOptions } from '../http/client.ts';
import type { HttpProxy } from '../http/proxy.ts';
import { fillEnvironment, inOption } from './environment.ts';
import type { Secrets } from './redact.ts';

export interface AccessContext {
  trusted: boolean;
  secrets: Secrets;
  proxy?: HttpProxy;
}

/** A credential that may change. */
export interface Credential<T> {
  get(): T | Promise<T>;
  /** After a server has refused it. */
  forget?(): void;
  close?(): void;
}

/** The user and password in a URL, as they were before percent-encoding. */
export function userOf(url: URL): [username: string, password: string] {
  const { unescape: decode } = process.getBuiltinModule('node:querystring');
  return [decode(url.username), decode(url.password)];
}

/** The value of a header for basic authentication. */
export function basicAuthorization(username: string, password: string, secrets: Secrets): string {
  const encoded = Buffer.from(`${username}:${password}`).toString('base64');
  secrets.add(password, encoded);
  return `Basic ${encoded}`;
}

export function readProxy(option: string, value: string | undefined, secrets: Secrets): HttpProxy | undefined {
  return inOption(option, () => {
    const text = fillEnvironment(value ?? '').trim();
    if (!text) return undefined;
    const url = parseProxyUrl(text);
    const headers: HttpProxy['headers'] = {};
    if (url.username || url.password) headers['proxy-authorization'] = basicAuthorization(...userOf(url), secrets);
    return { origin: url.origin, headers };
  });
}

/** A server as a message names it. */
export function serverName(url: URL, proxy: HttpProxy | undefined): string {
  return proxy ? `${url.host} through the proxy ${new URL(proxy.origin).host}` : url.host;
}

export async function clientFor(url: URL, proxy: HttpProxy | undefined, tls?: () => TlsOptions): Promise<Requester> {
  const options = { tls, maxAgeMs: longestConnectionMs };
  if (!proxy) return new HttpClient(url.origin, options);
  return (await import('../http/proxy.ts')).clientThrough(proxy, url, options);
}
