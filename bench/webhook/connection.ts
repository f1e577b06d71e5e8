import { once } from 'node:events';
import type { Socket } from 'node:net';
import { connect, type SecureContext, type TLSSocket } from 'node:tls';

export interface Reply {
  status: number;
  body: string;
}

/** With a token, the same bytes as a sidecar sends. */
export function postRequest(path: string, json: string, token = ''): string {
  const authorization = token && `authorization: Bearer ${token}\r\n`;
  const head = `POST ${path} HTTP/1.1\r\nhost: webhook\r\nconnection: keep-alive\r\n${authorization}`;
  return `${head}content-type: application/json\r\ncontent-length: ${Buffer.byteLength(json)}\r\n\r\n${json}`;
}

/** Just enough HTTP/1.1 that 5,000 clients in one process cost less than the server that they measure. */
export class Connection {
  readonly #socket: TLSSocket;
  #received = '';
  #waiting: { resolve(reply: Reply): void; reject(error: Error): void } | undefined;

  /** `over` is a TCP connection to use, where it matters which address it comes from or when it was made. */
  static async open(port: number, secureContext: SecureContext, over?: Socket): Promise<Connection> {
    const socket = connect({ host: '127.0.0.1', port, secureContext, socket: over });
    await once(socket, 'secureConnect');
    return new Connection(socket);
  }

  constructor(socket: TLSSocket) {
    this.#socket = socket.setNoDelay().setEncoding('latin1');
    socket.on('data', (text: string) => this.#receive(text));
    socket.on('error', (error) => this.#waiting?.reject(error));
    socket.on('close', () => this.#waiting?.reject(new Error('the webhook closed a connection')));
  }

  post(path: string, json: string, token = ''): Promise<Reply> {
    return this.send(postRequest(path, json, token));
  }

  /** Resolves to the first reply. */
  send(bytes: string | Buffer): Promise<Reply> {
    if (this.#socket.destroyed) return Promise.reject(new Error('the connection is closed'));
    this.#socket.write(bytes);
    return new Promise((resolve, reject) => {
      this.#waiting = { resolve, reject };
    });
  }

  close(): void {
    this.#socket.destroy();
  }

  #receive(text: string): void {
    this.#received += text;
    const headLength = this.#received.indexOf('\r\n\r\n') + 4;
    const bodyLength = Number(/content-length: (\d+)/i.exec(this.#received.slice(0, headLength))?.[1] ?? 0);
    if (headLength < 4 || this.#received.length < headLength + bodyLength) return;
    const reply = { status: Number(this.#received.slice(9, 12)), body: this.#received.slice(headLength) };
    this.#received = '';
    this.#waiting?.resolve(reply);
  }
}
