// Where an HTTP sink sends: its hosts, credentials and TLS, with failover.

import { describeError } from '../../../errors.ts';
import { parseHeaderValue, parseHttpUrl } from '../../../language/sinks/addresses.ts';
import type { HttpOptions } from '../../../language/sinks/http-options.ts';
import { version } from '../../../version.ts';
import { HttpClient, type Reply, TimeoutError } from '../../http/client.ts';
import { retryAfterMs } from '../../http/retry-after.ts';
import type { Outcome } from '../outcome.ts';
import type { SinkContext } from '../sink.ts';
import { fillEnvironment, inOption, optionText } from './environment.ts';
import { redactor } from './redact.ts';
import { tlsReader } from './tls.ts';

export interface EndpointOptions extends HttpOptions {
  /** The option's name, for errors, and its values. */
  urls: { option: string; values: readonly string[] };
  /** The request's path and query, given a configured URL. */
  path(url: URL): string;
  method?: 'POST' | 'PUT';
  contentType: string;
  apiKey?: string;
}

export interface Answer extends Reply {
  /** The status and host, with a likely cause. It holds nothing that the server wrote. */
  reason: string;
}

interface Host {
  name: string;
  client: HttpClient;
  path: string;
  headers: Record<string, string>;
}

const hints: Record<number, string> = {
  401: 'check the credentials',
  403: "check the user's privileges",
  404: 'check the path',
  405: 'check the path',
};

export class Endpoint {
  readonly #options: EndpointOptions;
  readonly #hosts: Host[];
  /** Hides credentials in text from the server, and shortens it. */
  readonly redact: (text: string) => string;
  #current: number;

  constructor(options: EndpointOptions, { trusted }: SinkContext) {
    const tls = tlsReader(options.tls, trusted);
    const secrets: string[] = [];
    this.#options = options;
    this.#hosts = options.urls.values.map((value) => {
      const url = inOption(options.urls.option, () => parseHttpUrl(fillEnvironment(value)));
      const request = credentialedHeaders(options, url);
      secrets.push(...request.secrets, ...url.searchParams.values());
      const client = new HttpClient(url.origin, { tls });
      return { name: url.host, client, path: options.path(url), headers: request.headers };
    });
    this.redact = redactor(secrets);
    // A random start spreads a fleet of sidecars over the hosts.
    this.#current = Math.floor(Math.random() * this.#hosts.length);
  }

  /** Stays with one host until it fails. A host that is down hands over within the call; any other, for the next. */
  async send(bytes: Buffer, signal: AbortSignal, maxReplyBytes?: number): Promise<Answer> {
    const { method = 'POST', timeout, compress } = this.#options;
    const body = compress ? gzip(bytes) : bytes;
    const deadline = performance.now() + timeout;
    const first = this.#current;
    for (let tried = 1; ; tried++) {
      const index = (first + tried - 1) % this.#hosts.length;
      const { name, client, path, headers } = this.#hosts[index] as Host;
      const isLast = tried === this.#hosts.length;
      const timeoutMs = Math.max(1, Math.ceil(deadline - performance.now()));
      try {
        const reply = await client.request({ method, path, headers, body, timeoutMs, signal, maxReplyBytes });
        const { status } = reply;
        this.#current = status >= 300 && status !== 400 && status !== 413 ? index + 1 : index;
        const isDown = status >= 502 && status <= 504 && retryAfterMs(reply) === undefined;
        if (isDown && !isLast) continue;
        const hint = status >= 300 && status < 400 ? 'redirects are not followed, so set the final URL' : hints[status];
        return { ...reply, reason: `HTTP ${status} from ${name}${hint ? `: ${hint}` : ''}` };
      } catch (error) {
        if (signal.aborted) throw error;
        this.#current = index + 1;
        if (isLast || error instanceof TimeoutError) throw new Error(`${name}: ${this.redact(describeError(error))}`);
      }
    }
  }

  /** For a host whose 2xx reply was not the backend's. */
  moveOn(): void {
    this.#current++;
  }

  detail({ body }: Reply): string {
    return this.redact(body.toString('utf8', 0, 16 * 1024));
  }

  /** The usual reading of a failed request: 413 splits the batch, and anything else may be put right, so it waits. */
  failure(answer: Answer): Outcome {
    if (answer.status === 413) return { kind: 'tooLarge', reason: answer.reason };
    const isStrained = [408, 429, 504].includes(answer.status);
    return {
      kind: 'retry',
      reason: answer.reason,
      detail: this.detail(answer),
      afterMs: retryAfterMs(answer),
      isStrained,
    };
  }

  async close(): Promise<void> {
    for (const { client } of this.#hosts) client.close();
  }
}

/** Whether a 400 is a TLS port's answer to plain HTTP, which says nothing about the events. */
export function wantsHttps({ body }: Reply): boolean {
  return /HTTP request (was sent to|to an) HTTPS/i.test(body.toString('latin1', 0, 1024));
}

function gzip(bytes: Buffer): Buffer {
  // Level 1 costs a third of the default's CPU, and log text still shrinks several times.
  return process.getBuiltinModule('node:zlib').gzipSync(bytes, { level: 1, chunkSize: 128 * 1024 });
}

function credentialedHeaders(options: EndpointOptions, url: URL): { headers: Host['headers']; secrets: string[] } {
  const header = (option: string, value = ''): string =>
    inOption(option, () => parseHeaderValue(fillEnvironment(value)));
  const { unescape: decode } = process.getBuiltinModule('node:querystring');
  const username = optionText('username', options.username) || decode(url.username);
  const password = optionText('password', options.password) || decode(url.password);
  const basic = username || password ? Buffer.from(`${username}:${password}`).toString('base64') : '';
  const apiKey = header('apiKey', options.apiKey);
  const token = header('bearerToken', options.bearerToken);
  const authorization = apiKey ? `ApiKey ${apiKey}` : token ? `Bearer ${token}` : basic && `Basic ${basic}`;
  const own = Object.entries(options.headers).map(
    ([name, value]) => [name.toLowerCase(), header(`headers.${name}`, value)] as const,
  );
  return {
    headers: {
      'user-agent': `tailcar/${version}`,
      'content-type': options.contentType,
      ...(authorization && { authorization }),
      ...(options.compress && { 'content-encoding': 'gzip' }),
      ...Object.fromEntries(own),
    },
    secrets: [password, basic, apiKey, token, ...own.flatMap(([, value]) => [value, value.replace(/^\S+ /, '')])],
  };
}
