// Where an HTTP sink or source sends its requests: its hosts, credentials and TLS, with failover.

import { describeError } from '../../errors.ts';
import { parseHttpUrl } from '../../language/sinks/addresses.ts';
import type { HttpOptions } from '../../language/sinks/http-options.ts';
import { version } from '../../version.ts';
import { type Reply, type Requester, TimeoutError } from '../http/client.ts';
import { retryAfterMs } from '../http/retry-after.ts';
import { clientFor, readProxy, serverName } from './access.ts';
import { type Authorizer, fixedHeaders, openAuthorizer } from './authorizer.ts';
import { fillEnvironment, inOption } from './environment.ts';
import { Secrets } from './redact.ts';
import { tlsReader } from './tls.ts';

export interface HostsOptions extends HttpOptions {
  /** The option's name, for errors, and its values. */
  urls: { option: string; values: readonly string[] };
  /** The request's path and query, given a configured URL. */
  path(url: URL): string;
  method?: 'GET' | 'POST' | 'PUT';
  contentType?: string;
  apiKey?: string;
}

export interface Answer extends Reply {
  /** The status and host, with a likely cause. It holds nothing that the server wrote. */
  reason: string;
}

interface Host {
  name: string;
  client: Promise<Requester>;
  authorizer: Promise<Authorizer> | undefined;
  path: string;
  headers: Record<string, string>;
}

const hints: Record<number, string> = {
  401: 'check the credentials',
  403: "check the user's privileges",
  404: 'check the path',
  405: 'check the path',
  407: "check the proxy's credentials",
};

/** Statuses that may be about the request's content, so that a search for the line stays with one server. */
const aboutContent = new Set([400, 413, 422, 500]);

export class Hosts {
  readonly #options: HostsOptions;
  readonly #hosts: Host[];
  /** Hides credentials in text from the server, and shortens it. */
  readonly redact: (text: string) => string;
  #current: number;
  #last: { index: number; distrust(): void } | undefined;

  constructor(options: HostsOptions, { trusted }: { trusted: boolean }) {
    const tls = tlsReader(options.tls, trusted);
    const secrets = new Secrets();
    const proxy = readProxy('proxy', options.proxy, secrets);
    this.#options = options;
    this.#hosts = options.urls.values.map((value) => {
      const url = inOption(options.urls.option, () => parseHttpUrl(fillEnvironment(value)));
      secrets.add(...url.searchParams.values());
      const headers = {
        'user-agent': `tailcar/${version}`,
        ...(options.contentType && { 'content-type': options.contentType }),
        ...(options.compress && { 'content-encoding': 'gzip' }),
        ...fixedHeaders(options, url, secrets),
      };
      const authorizer = openAuthorizer(options, url, { trusted, secrets, proxy });
      const client = clientFor(url, proxy, tls);
      // What fails to load is reported by each attempt to send.
      void Promise.allSettled([authorizer, client]);
      return { name: serverName(url, proxy), client, authorizer, path: options.path(url), headers };
    });
    this.redact = secrets.redact;
    // A random start spreads a fleet of sidecars over the hosts.
    this.#current = Math.floor(Math.random() * this.#hosts.length);
  }

  /** Stays with one host until it fails. A host that is down hands over within the call; any other, for the next. */
  async send(bytes: Buffer, signal: AbortSignal, maxReplyBytes?: number): Promise<Answer> {
    const { method = 'POST', timeout, compress } = this.#options;
    const body = compress ? gzip(bytes) : bytes;
    const first = this.#current;
    let deadline: number | undefined;
    for (let tried = 1; ; tried++) {
      const index = (first + tried - 1) % this.#hosts.length;
      const host = this.#hosts[index] as Host;
      const { name, path, headers } = host;
      const [client, authorizer] = [await host.client, await host.authorizer];
      const request = (await authorizer?.authorize({ method, path, headers, body })) ?? { method, path, headers, body };
      const isLast = tried === this.#hosts.length;
      deadline ??= performance.now() + timeout;
      const timeoutMs = Math.max(1, Math.ceil(deadline - performance.now()));
      try {
        const reply = await client.request({ ...request, timeoutMs, signal, maxReplyBytes });
        const { status } = reply;
        this.#current = index;
        this.#last = { index, distrust: reply.distrust };
        if (status >= 300 && !aboutContent.has(status)) this.moveOn();
        if (status === 401 || status === 403) authorizer?.credential.forget?.();
        const isDown = status >= 502 && status <= 504 && retryAfterMs(reply) === undefined;
        if (isDown && !isLast) continue;
        const hint = status >= 300 && status < 400 ? 'redirects are not followed, so set the final URL' : hints[status];
        return { ...reply, reason: `HTTP ${status} from ${name}${hint ? `: ${hint}` : ''}` };
      } catch (error) {
        if (signal.aborted) throw error;
        this.#current = index + 1;
        const message = `${name}: ${this.redact(describeError(error))}`;
        if (error instanceof TimeoutError) throw new TimeoutError(message);
        if (isLast || performance.now() >= deadline) throw new Error(message);
      }
    }
  }

  /** After a reply that leads to a retry, so that the retry takes a new connection, and another host or address. */
  moveOn(): void {
    if (!this.#last) return;
    this.#last.distrust();
    this.#current = this.#last.index + 1;
  }

  detail({ body }: Reply): string {
    return this.redact(body.toString('utf8', 0, 16 * 1024));
  }

  async close(): Promise<void> {
    await Promise.allSettled(
      this.#hosts.flatMap(({ client, authorizer }) => [
        client.then((opened) => opened.close()),
        authorizer?.then(({ credential }) => credential.close?.()),
      ]),
    );
  }
}

function gzip(bytes: Buffer): Buffer {
  // Level 1 costs a third of the default's CPU, and log text still shrinks several times.
  return process.getBuiltinModule('node:zlib').gzipSync(bytes, { level: 1, chunkSize: 128 * 1024 });
}
