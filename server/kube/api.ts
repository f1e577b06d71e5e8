// Raw JSON over pooled connections. client-node's own calls open a connection each and drop fields they don't know.
import type { Readable } from 'node:stream';
import { Agent, type Dispatcher, request } from 'undici';
import { isRecord } from '../../src/objects.ts';
import type { KubeAccess } from './access.ts';

export interface KubeRequest {
  query?: Record<string, string | number | boolean | undefined>;
  body?: unknown;
  /** A PATCH is a merge patch unless this says otherwise. */
  contentType?: string;
  signal?: AbortSignal;
}

/** Both calls reject with a KubeError when the reply is not a success. */
export interface KubeApi {
  request(method: 'GET' | 'POST' | 'PUT' | 'PATCH' | 'DELETE', path: string, options?: KubeRequest): Promise<unknown>;
  /** A GET whose body may stay quiet for any time. The caller must read it to its end or destroy it. */
  stream(path: string, options?: KubeRequest): Promise<Readable>;
  close(): Promise<void>;
}

export class KubeError extends Error {
  readonly status: number;

  constructor(status: number, message: string) {
    super(message);
    this.status = status;
  }
}

export function hasStatus(error: unknown, ...statuses: number[]): boolean {
  return error instanceof KubeError && statuses.includes(error.status);
}

const timeoutMs = 20_000;
const pooledConnections = 32;

export function createKubeApi(access: KubeAccess): KubeApi {
  const pool = (options: Agent.Options): Dispatcher => access.agent?.(options) ?? new Agent(options);
  const shared = { connect: access.tls, headersTimeout: timeoutMs };
  const calls = pool({ ...shared, bodyTimeout: timeoutMs, connections: pooledConnections });
  // A stream holds its connection, so streams have a pool of their own and never make a call wait.
  const streams = pool({ ...shared, bodyTimeout: 0 });

  async function send(
    dispatcher: Dispatcher,
    method: string,
    path: string,
    { query = {}, body, contentType, signal }: KubeRequest,
  ): Promise<Dispatcher.ResponseData['body']> {
    const headers = { ...(await access.headers()), 'user-agent': 'tailcar' };
    const type = contentType ?? (method === 'PATCH' ? 'application/merge-patch+json' : 'application/json');
    const reply = await request(access.server.replace(/\/$/, '') + path, {
      dispatcher,
      method,
      signal,
      query: Object.fromEntries(Object.entries(query).filter(([, value]) => value !== undefined)),
      headers: body === undefined ? headers : { ...headers, 'content-type': type },
      body: body === undefined ? undefined : JSON.stringify(body),
    });
    if (reply.statusCode < 300) return reply.body;
    throw new KubeError(
      reply.statusCode,
      `${method} ${path}: ${reply.statusCode} ${reasonIn(await reply.body.text())}`,
    );
  }

  return {
    request: async (method, path, options = {}) => (await send(calls, method, path, options)).json(),
    stream: (path, options = {}) => send(streams, 'GET', path, options),
    async close() {
      await Promise.all([calls.destroy(), streams.destroy()]);
    },
  };
}

/** The message of a Status object, or the start of whatever a proxy sent in its place. */
function reasonIn(text: string): string {
  try {
    const status: unknown = JSON.parse(text);
    if (isRecord(status) && typeof status.message === 'string') return status.message;
  } catch {}
  return text.trim().slice(0, 200);
}
