import type { ServerHttp2Stream } from 'node:http2';
import { type CallError, encodeReply, type Reply, statuses } from '../../http/grpc.ts';

const head = { ':status': 200, 'content-type': 'application/grpc' };

const isGone = (stream: ServerHttp2Stream): boolean => stream.destroyed || stream.closed;

export function sendReply(stream: ServerHttp2Stream, reply: Reply): void {
  if (isGone(stream)) return;
  stream.respond(head, { waitForTrailers: true });
  stream.once('wantTrailers', () => stream.sendTrailers({ 'grpc-status': statuses.ok, 'grpc-message': '' }));
  stream.end(encodeReply(reply));
}

/** Also tells the sender to stop sending, and throws away what it has sent. */
export function sendError(stream: ServerHttp2Stream, { status, message }: CallError): void {
  if (!isGone(stream)) {
    const text = message.replace(/[^ -$&-~]+/g, (odd) => Buffer.from(odd).toString('hex').replace(/../g, '%$&'));
    stream.respond({ ...head, 'grpc-status': status, 'grpc-message': text }, { endStream: true });
  }
  // The status must have left before the stream is reset.
  setImmediate(() => stream.resume().close());
}
