import type { BackendKind, ClientTls, Ports } from './recipes.ts';

/** A real log server. Its address and data survive `stop` and `start`. */
export interface Backend<Kind extends BackendKind = BackendKind> {
  host: string;
  ports: Ports<Kind>;
  /** `host:port` of the HTTP or plain Kafka port, for a sink's config. */
  address: string;
  /** Kafka only. */
  tls?: ClientTls;
  /** Resolves once the server answers. */
  start(): Promise<void>;
  stop(): Promise<void>;
  restart(): Promise<void>;
  /** Stops the server and deletes its data. */
  remove(): Promise<void>;
  /** One HTTP call, which rejects unless it succeeds. An object is sent as JSON. */
  request(method: string, path: string, body?: string | object): Promise<string>;
  /** Runs a shell command where the server runs, and returns its output. $TOOLS is the tools folder there, and on loopback $DATA its data. */
  shell(script: string): Promise<string>;
}

export function requestBody(body: string | object | undefined): { body?: string; headers?: Record<string, string> } {
  if (body === undefined) return {};
  return {
    body: typeof body === 'string' ? body : JSON.stringify(body),
    headers: { 'content-type': 'application/json' },
  };
}
