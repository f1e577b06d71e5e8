import { type ClientHttp2Session, constants, type IncomingHttpHeaders, type OutgoingHttpHeaders } from 'node:http2';
import { unescape as percentDecode } from 'node:querystring';

const maxReplyBytes = 64 * 1024;

export interface Answer {
  httpStatus: number;
  /** Absent if the server gave none. */
  status: number | undefined;
  message: string;
  body: Buffer;
}

/** The server did not begin with the call, so another may have it at once. */
export class NotStarted extends Error {}

/** Makes one call. It settles only when `body` is no longer in use. */
export function call(
  session: ClientHttp2Session,
  headers: OutgoingHttpHeaders,
  body: Buffer,
  { timeoutMs, signal }: { timeoutMs: number; signal: AbortSignal },
): Promise<Answer> {
  if (session.closed || session.destroyed) throw new NotStarted('it closed the connection');
  const stream = session.request({
    ':method': 'POST',
    'content-type': 'application/grpc',
    te: 'trailers',
    'grpc-timeout': `${Math.ceil(timeoutMs)}m`,
    ...headers,
  });
  return new Promise((resolve, reject) => {
    const chunks: Buffer[] = [];
    const metadata: IncomingHttpHeaders = {};
    let failure: Error | undefined;
    let size = 0;
    // A server that does not answer may not read either, and then only the end of the connection frees the body.
    const giveUp = (error: Error): void => {
      failure ??= error;
      session.destroy();
    };
    const timedOut = (): void =>
      giveUp(Object.assign(new Error(`no answer in ${Math.round(timeoutMs)} ms`), { code: 'ETIMEDOUT' }));
    const timer = setTimeout(timedOut, timeoutMs);
    const abort = (): void => giveUp(new Error('the sink was stopped'));
    signal.addEventListener('abort', abort);
    const note = (more: IncomingHttpHeaders): void => void Object.assign(metadata, more);
    stream.on('response', note).on('trailers', note);
    stream.on('data', (chunk: Buffer) => {
      size += chunk.length;
      if (size <= maxReplyBytes) chunks.push(chunk);
      else giveUp(new Error(`its answer is larger than ${maxReplyBytes} bytes`));
    });
    // An answer may come before all is sent.
    stream.on('end', () => stream.writableFinished || stream.destroy());
    stream.on('error', (error) => (failure ??= error));
    stream.on('close', () => {
      clearTimeout(timer);
      signal.removeEventListener('abort', abort);
      const { ':status': httpStatus, 'grpc-status': status, 'grpc-message': message = '' } = metadata;
      if (status !== undefined || (httpStatus && !failure)) {
        resolve({
          httpStatus: Number(httpStatus),
          status: /^\d+$/.test(String(status)) ? Number(status) : undefined,
          message: percentDecode(String(message)),
          body: Buffer.concat(chunks),
        });
      } else if (stream.rstCode === constants.NGHTTP2_REFUSED_STREAM) reject(new NotStarted('it refused the call'));
      else reject(failure ?? new Error('the connection closed before the answer'));
    });
    stream.end(body);
  });
}
