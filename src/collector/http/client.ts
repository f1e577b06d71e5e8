// The sidecar's one HTTP client. It never follows a redirect, so credentials reach only the origin they were set for.
import type { Dispatcher } from 'undici';
import { Addresses } from './addresses.ts';
import { Connection, type ConnectionOptions } from './connection.ts';

export type { TlsOptions } from './connection.ts';

export interface HttpRequest {
  method: 'GET' | 'POST' | 'PUT';
  /** With any query string, already percent-encoded. */
  path: string;
  headers?: Record<string, string>;
  /** A buffer is written as it is, with no copy, and is free again once the request settles. */
  body?: Buffer | string;
  /** For `request`, the whole exchange. For `stream`, until the reply's headers. */
  timeoutMs: number;
  signal?: AbortSignal;
}

export interface ReplyHead {
  status: number;
  /** Names are lower case. */
  headers: Record<string, string | string[] | undefined>;
}

export interface Reply extends ReplyHead {
  body: Buffer;
  /** For a reply that leads to a retry: closes its connection, and has the next prefer another address. */
  distrust(): void;
}

export interface StreamedReply extends ReplyHead {
  /** Read with backpressure. It throws if the reply is cut off; leaving the loop early closes the connection. */
  body: AsyncIterable<Buffer>;
  /** Closes the connection of a reply that will not be read to its end. */
  cancel(): void;
}

/** The server had the request, and took too long over it. */
export class TimeoutError extends Error {
  readonly code = 'ETIMEDOUT';
}

interface Receiver {
  head(head: ReplyHead, exchange: Exchange): void;
  data(chunk: Buffer, exchange: Exchange): void;
  end(): void;
  fail(error: unknown): void;
}

interface Exchange {
  controller?: Dispatcher.DispatchController;
  connection: Connection;
  timer: NodeJS.Timeout;
  fail(error: unknown): void;
}

export const isSuccess = (status: number): boolean => status >= 200 && status < 300;

export type Requester = Pick<HttpClient, 'request' | 'close'>;

/** Keeps connections to one origin: as many as there have been requests at once. */
export class HttpClient {
  readonly #origin: string;
  readonly #options: ConnectionOptions;
  readonly #addresses = new Addresses();
  readonly #idle: Connection[] = [];
  readonly #active = new Set<Exchange>();

  constructor(origin: string, options: ConnectionOptions = {}) {
    this.#origin = origin;
    this.#options = options;
  }

  /** Resolves for any status. Past `maxReplyBytes` (1 MiB) a 2xx reply is an error, and any other is cut. */
  request(request: HttpRequest & { maxReplyBytes?: number }): Promise<Reply> {
    const { maxReplyBytes = 1024 ** 2 } = request;
    return new Promise((resolve, reject) => {
      let head: ReplyHead = { status: 0, headers: {} };
      const chunks: Buffer[] = [];
      let size = 0;
      const end = (): void => {
        const whole = chunks.length === 1 && size <= maxReplyBytes ? chunks[0] : undefined;
        const body = whole ?? Buffer.concat(chunks, Math.min(size, maxReplyBytes));
        resolve({ ...head, body, distrust: () => this.#distrust(connection) });
      };
      const { connection } = this.#exchange(request, {
        head: (received) => {
          head = received;
        },
        data: (chunk, exchange) => {
          chunks.push(chunk);
          size += chunk.length;
          if (size > maxReplyBytes) exchange.fail(new Error(`the reply is larger than ${maxReplyBytes} bytes`));
        },
        end,
        // A refusal stands even if its text is cut off: servers often reset the connection after a 413.
        fail: (error) => (head.status >= 300 ? end() : reject(error)),
      });
    });
  }

  /** Resolves with the reply's headers. A quiet body has no time limit: use `signal`. */
  stream(request: HttpRequest): Promise<StreamedReply> {
    return new Promise((resolve, reject) => {
      const chunks: Buffer[] = [];
      let ending: { error?: unknown } | undefined;
      let wake = (): void => {};
      const cancel = (): void => exchange.fail(new Error('the reply was cancelled'));
      async function* read(): AsyncGenerator<Buffer> {
        try {
          while (chunks.length > 0 || !ending) {
            const chunk = chunks.shift();
            if (chunk) yield chunk;
            else await more();
          }
          if ('error' in ending) throw ending.error;
        } finally {
          cancel();
        }
      }
      const more = (): Promise<void> =>
        new Promise((arrived) => {
          wake = arrived;
          exchange.controller?.resume();
        });
      const exchange = this.#exchange(request, {
        head: (head, { timer }) => {
          clearTimeout(timer);
          resolve({ ...head, body: read(), cancel });
        },
        data: (chunk, { controller }) => {
          if (chunk.length === 0) return;
          if (chunks.push(chunk) >= 4) controller?.pause();
          wake();
        },
        end: () => {
          ending = {};
          wake();
        },
        fail: (error) => {
          ending = { error };
          reject(error);
          wake();
        },
      });
    });
  }

  /** Fails the requests in flight and closes every connection. */
  close(): void {
    for (const exchange of this.#active) exchange.fail(new Error('the client was closed'));
    for (const connection of this.#idle.splice(0)) connection.destroy();
  }

  #distrust(connection: Connection): void {
    connection.distrust();
    const place = this.#idle.indexOf(connection);
    if (place >= 0) this.#idle.splice(place, 1)[0]?.destroy();
  }

  #take(): Connection {
    for (let connection = this.#idle.pop(); connection; connection = this.#idle.pop()) {
      if (!connection.isSpent) return connection;
      connection.destroy();
    }
    return new Connection(this.#origin, this.#options, this.#addresses);
  }

  #exchange({ method, path, headers, body, timeoutMs, signal }: HttpRequest, receiver: Receiver): Exchange {
    const connection = this.#take();
    let status = 0;
    const settle = (): boolean => {
      clearTimeout(exchange.timer);
      signal?.removeEventListener('abort', abort);
      return this.#active.delete(exchange);
    };
    const fail = (error: unknown): void => {
      if (!settle()) return;
      connection.distrust();
      connection.destroy();
      receiver.fail(error);
    };
    const finish = (): void => {
      if (!settle()) return;
      if (connection.writing) connection.destroy();
      else this.#idle.push(connection);
      receiver.end();
    };
    const abort = (): void => fail(signal?.reason);
    const within = `within ${timeoutMs / 1000}s`;
    const giveUp = (): void =>
      fail(exchange.controller ? new TimeoutError(`no reply ${within}`) : new Error(`no connection ${within}`));
    const timer = setTimeout(giveUp, timeoutMs);
    const exchange: Exchange = { connection, timer, fail };
    this.#active.add(exchange);
    if (signal?.aborted) {
      abort();
      return exchange;
    }
    signal?.addEventListener('abort', abort);
    connection.dispatch(
      { method, path, headers, body },
      {
        onRequestStart: (controller) => {
          exchange.controller = controller;
        },
        onResponseStart: (_controller, code, replyHeaders) => {
          status = code;
          if (status >= 200) receiver.head({ status, headers: replyHeaders }, exchange);
        },
        onResponseData: (_controller, chunk) => receiver.data(chunk, exchange),
        onResponseEnd: () => {
          if (connection.writing && isSuccess(status)) {
            connection.afterWriting((error) => (error ? fail(error) : finish()));
          } else finish();
        },
        onResponseError: (_controller, error) => fail(error),
      },
    );
    return exchange;
  }
}
