import * as v from 'valibot';
import {
  type ContainerState,
  containerStateSchema,
  type LogQuery,
  logPath,
  relayStatus,
  stateKey,
  statePath,
} from '../../src/cluster/relay-protocol.ts';
import { HttpClient, type HttpRequest, type StreamedReply } from '../../src/collector/http/client.ts';
import type { Credentials } from '../../src/collector/role/credentials.ts';

const timeoutMs = 30_000;
const maxMessageBytes = 500;

export class RelayError extends Error {
  readonly status: number;

  constructor(status: number, body: Buffer) {
    const text = body.toString('utf8', 0, maxMessageBytes);
    super(`it answered ${status}: ${text.match(/^\{"message":"(.*)"\}$/)?.[1] ?? text}`);
    this.status = status;
  }
}

/** The relay's two calls, for one container. */
export class RelayClient {
  readonly #http: HttpClient;
  readonly #credentials: Credentials;
  readonly #container: string;

  constructor(url: string, credentials: Credentials, container: string) {
    this.#http = new HttpClient(new URL(url).origin, { tls: () => ({ ca: credentials.caBundle() }) });
    this.#credentials = credentials;
    this.#container = container;
  }

  /** With `wait`, the answer comes once the state differs from the one given, or the seconds have passed. */
  async state(signal: AbortSignal, wait?: { unless: ContainerState; seconds: number }): Promise<ContainerState> {
    const query = { unless: wait && stateKey(wait.unless), waitSeconds: wait?.seconds };
    const { status, body } = await this.#http.request({
      ...this.#request(statePath, query, signal),
      timeoutMs: timeoutMs + (wait?.seconds ?? 0) * 1000,
    });
    if (status !== 200) throw new RelayError(status, body);
    return v.parse(containerStateSchema, JSON.parse(body.toString()));
  }

  /** Resolves to undefined if there is no such instance. */
  async log(query: Omit<LogQuery, 'container'>, signal: AbortSignal): Promise<StreamedReply | undefined> {
    const reply = await this.#http.stream(this.#request(logPath, query, signal));
    if (reply.status === 200) return reply;
    const body = await startOf(reply);
    if (reply.status === relayStatus.noLog) return undefined;
    throw new RelayError(reply.status, body);
  }

  /** Closes the connections. The next call opens a new one, which may reach another replica. */
  disconnect(): void {
    this.#http.close();
  }

  #request(path: string, query: Record<string, string | number | undefined>, signal: AbortSignal): HttpRequest {
    const search = new URLSearchParams({ container: this.#container });
    for (const [name, value] of Object.entries(query)) if (value !== undefined) search.set(name, String(value));
    const headers = { authorization: `Bearer ${this.#credentials.token()}` };
    return { method: 'GET', path: `${path}?${search}`, headers, timeoutMs, signal };
  }
}

/** The first few hundred bytes of a reply. */
export async function startOf(reply: StreamedReply): Promise<Buffer> {
  let start = Buffer.alloc(0);
  const timer = setTimeout(reply.cancel, timeoutMs);
  try {
    for await (const chunk of reply.body) {
      start = Buffer.concat([start, chunk]);
      if (start.length >= maxMessageBytes) break;
    }
  } finally {
    clearTimeout(timer);
  }
  return start;
}
