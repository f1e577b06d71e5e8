// Node's HTTP server and fastify keep some 25 KiB for each request that waits, and thousands of polls always wait.
// So a request that is byte for byte what a sidecar sends is answered on the bare socket. This is no HTTP parser: at
// the first request of any other form, the connection goes to fastify for good, and the same route is served there.
import { STATUS_CODES } from 'node:http';
import type { Server } from 'node:https';
import type { TLSSocket } from 'node:tls';

export interface ShortcutRequest {
  authorization: string;
  address: string;
  json: string;
}

export interface ShortcutReply {
  status: number;
  headers?: Record<string, string>;
  json?: string;
}

/** Sees to it that `reply` is called once, or rejects. It resolves to what is to be called if the caller hangs up. */
export type ShortcutHandler = (request: ShortcutRequest, reply: (reply: ShortcutReply) => void) => Promise<() => void>;

export interface ShortcutOptions {
  path: string;
  handle: ShortcutHandler;
  refusalOf(error: unknown): ShortcutReply;
  /** Each reply then closes its connection. */
  isLeaving(): boolean;
  firstRequestMs: number;
  /** Also ends a request that waits for longer. */
  keepAliveMs: number;
}

const sidecarsHead =
  /^POST (\S+) HTTP\/1\.1\r\nhost: [!-~]+\r\nconnection: keep-alive\r\nauthorization: (Bearer [!-~]+)\r\ncontent-type: application\/json\r\ncontent-length: (\d{1,5})\r\n\r\n/;

interface Exchange {
  onHangUp?: () => void;
}

export class Shortcut {
  readonly #options: ShortcutOptions;
  /** Each connection that fastify has not got, with its request if one is open. */
  readonly #connections = new Map<TLSSocket, Exchange | undefined>();

  constructor(server: Server, options: ShortcutOptions) {
    this.#options = options;
    const httpListeners = server.listeners('secureConnection');
    const toHttp = (socket: TLSSocket): void => {
      for (const listener of httpListeners) listener.call(server, socket);
    };
    server.removeAllListeners('secureConnection').on('secureConnection', (socket) => this.#adopt(socket, toHttp));
  }

  /** A reply that is being written gets `lastRepliesMs` to leave. */
  close(lastRepliesMs: number): void {
    for (const socket of this.#connections.keys()) socket.setTimeout(lastRepliesMs).destroySoon();
  }

  #adopt(socket: TLSSocket, toHttp: (socket: TLSSocket) => void): void {
    const drop = (): unknown => socket.destroy();
    const forget = (): void => {
      const exchange = this.#connections.get(socket);
      this.#connections.delete(socket);
      exchange?.onHangUp?.();
    };
    const handOver = (bytes: Buffer): void => {
      forget();
      socket.setTimeout(0).off('data', receive).off('close', forget).off('error', drop).off('timeout', drop);
      socket.pause().unshift(bytes);
      toHttp(socket);
      socket.resume();
    };
    const receive = (bytes: Buffer): void => {
      const request = this.#recognise(bytes, socket);
      // No sidecar sends a request before it has read the last reply, and replies must not pile up in memory.
      if (this.#connections.get(socket) || socket.writableNeedDrain) drop();
      else if (request) this.#serve(socket, request);
      else handOver(bytes);
    };
    this.#connections.set(socket, undefined);
    socket.on('data', receive).on('close', forget).on('error', drop).on('timeout', drop);
    socket.setTimeout(this.#options.firstRequestMs);
  }

  #recognise(bytes: Buffer, socket: TLSSocket): ShortcutRequest | undefined {
    const [head = '', path, authorization = '', length] = sidecarsHead.exec(bytes.toString('latin1')) ?? [];
    if (path !== this.#options.path || head.length + Number(length) !== bytes.length) return undefined;
    return { authorization, address: socket.remoteAddress ?? '', json: bytes.toString('utf8', head.length) };
  }

  #serve(socket: TLSSocket, request: ShortcutRequest): void {
    const { handle, refusalOf, isLeaving, keepAliveMs } = this.#options;
    const exchange: Exchange = {};
    this.#connections.set(socket, exchange);
    if (socket.timeout !== keepAliveMs) socket.setTimeout(keepAliveMs);
    const reply = (answer: ShortcutReply): void => {
      if (this.#connections.get(socket) !== exchange || !socket.writable) return;
      this.#connections.set(socket, undefined);
      socket.write(formatReply(answer, isLeaving()));
      if (isLeaving()) socket.destroySoon();
    };
    handle(request, reply).then(
      (onHangUp) => {
        if (socket.destroyed) onHangUp();
        else exchange.onHangUp = onHangUp;
      },
      (error) => reply(refusalOf(error)),
    );
  }
}

function formatReply({ status, headers, json }: ShortcutReply, isLast: boolean): string {
  let head = `HTTP/1.1 ${status} ${STATUS_CODES[status]}\r\nconnection: ${isLast ? 'close' : 'keep-alive'}\r\n`;
  for (const name in headers) head += `${name}: ${headers[name]}\r\n`;
  if (json === undefined) return `${head}\r\n`;
  return `${head}content-type: application/json; charset=utf-8\r\ncontent-length: ${Buffer.byteLength(json)}\r\n\r\n${json}`;
}
