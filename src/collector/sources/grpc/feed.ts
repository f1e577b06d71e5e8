import { once } from 'node:events';
import type { IncomingHttpHeaders, ServerHttp2Stream } from 'node:http2';
import type { Socket } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { describeError } from '../../../errors.ts';
import type { GrpcFeedOptions } from '../../../language/sources/grpc.ts';
import { CallError, methods, senderHeader } from '../../http/grpc.ts';
import type { Budget } from '../../runtime/budget.ts';
import type { Caller, Serving } from '../../runtime/identity.ts';
import type { Feed, FeedHost } from '../shared/inbox.ts';
import { throttledWarning } from '../shared/throttled-warning.ts';
import { Call, type CallHost } from './call.ts';
import { Connections } from './connections.ts';
import { createListener, listen } from './listener.ts';
import { sendError } from './reply.ts';
import { Turns } from './turns.ts';
import { UnreadCalls } from './unread.ts';

/** Estimates, which the benchmark of a thousand senders checks only in sum. */
const connectionBytes = { plain: 48 * 1024, tls: 96 * 1024 };
/** More would only wait until they time out. */
const maxUnreadBytes = 64 * 1024 ** 2;
/** For the last answers to leave. */
const lingerMs = 200;
const timeUnitsMs: Record<string, number> = { H: 3600_000, M: 60_000, S: 1000, m: 1, u: 1e-3, n: 1e-6 };

/** All sources of a process share one bound. */
const unreadByBudget = new WeakMap<Budget, UnreadCalls>();

/** Batches from other collectors. Each is answered once every sink has settled it, so nothing is kept on disk. */
export async function openGrpc(options: GrpcFeedOptions, host: FeedHost): Promise<Feed> {
  const warn = throttledWarning(host.log);
  const server = createListener(options, host, warn);
  const sendersBytes = 8 * host.budget.lineBytes;
  const maxConnections = Math.floor(
    sendersBytes / connectionBytes[options.podIdentity || options.tls ? 'tls' : 'plain'],
  );
  const connections = new Connections(maxConnections);
  const unread = unreadByBudget.get(host.budget) ?? new UnreadCalls(Math.min(sendersBytes, maxUnreadBytes));
  unreadByBudget.set(host.budget, unread);
  const sockets = new Set<Socket>();
  /** Each with what to do when it ends. */
  const calls = new Map<Call, () => void>();
  let onNoCalls = (): void => {};
  const turns = new Turns();

  const callHost: CallHost = {
    turns,
    put(parcel) {
      if (host.put(parcel) || turns.isFull) return;
      turns.isFull = true;
      void host.hasRoom().then(() => {
        turns.isFull = false;
        turns.grant();
      });
    },
    holds: (call, bytes) => unread.holds(call, bytes),
    isShortOfMemory: () => unread.isShort,
    onRead: (call) => unread.remove(call),
    onEnded(call, problem) {
      calls.get(call)?.();
      calls.delete(call);
      if (problem) warn(`a batch from ${call.address} was not acknowledged: ${problem}`);
      if (calls.size === 0) onNoCalls();
    },
  };

  function accept(stream: ServerHttp2Stream, headers: IncomingHttpHeaders): void {
    // The stream then closes, which ends its call.
    stream.on('error', () => {});
    const { session } = stream;
    if (!session) return;
    const address = session.socket.remoteAddress?.replace(/^::ffff:/, '') ?? '';
    const unknown = notOurs(headers);
    if (unknown) {
      sendError(stream, unknown);
      warn(`a request from ${address} was refused: ${unknown.message}`);
      return;
    }
    const call = new Call(stream, callHost, {
      sender: headers[senderHeader] ?? session,
      areBlocks: headers[':path'] === methods.blocks,
      timeoutMs: Math.min(options.timeout, patienceMs(headers)),
      address,
    });
    const { window, end } = connections.use(session);
    calls.set(call, end);
    unread.add(call, window);
    if (!options.podIdentity) call.start(undefined);
    else {
      identify(headers, address, host.serving as Serving).then(
        (caller) => call.start(caller),
        (error) => call.fail(error instanceof CallError ? error : new CallError('unavailable', describeError(error))),
      );
    }
  }

  // The rest is for those that are still shaking hands.
  server.maxConnections = Math.ceil(1.25 * maxConnections);
  server.on('drop', () => warn(`a sender was turned away: the memory limit allows ${maxConnections} connections`));
  server.on('connection', (socket: Socket) => {
    sockets.add(socket.setKeepAlive(true, 60_000).once('close', () => sockets.delete(socket)));
  });
  server.on('session', (session) => connections.add(session));
  server.on('sessionError', (error) => {
    if (!/ECONNRESET|EPIPE/.test(error.message)) warn(`a sender's connection broke: ${describeError(error)}`);
  });
  server.on('stream', accept);
  await listen(server, options);
  server.on('error', (error) => warn(`cannot accept a sender: ${describeError(error)}`));

  async function stop(signal: AbortSignal): Promise<void> {
    const closed = new Promise((resolve) => server.close(resolve));
    connections.goAway();
    if (calls.size > 0 && !signal.aborted)
      await Promise.race([once(signal, 'abort'), new Promise<void>((resolve) => (onNoCalls = resolve))]);
    for (const call of calls.keys()) call.fail(new CallError('unavailable', 'the source is stopping'));
    await Promise.race([closed, sleep(lingerMs)]);
    for (const socket of sockets) socket.destroy();
  }

  let stopping: Promise<void> | undefined;
  return {
    address: `${options.bind}:${options.port}`,
    canReadAgain: true,
    isAwaited: true,
    get connections() {
      return sockets.size;
    },
    stop: (signal) => (stopping ??= stop(signal)),
  };
}

function notOurs(headers: IncomingHttpHeaders): CallError | undefined {
  const { ':path': path, ':method': method, 'grpc-encoding': encoding = 'identity' } = headers;
  if (method !== 'POST' || (path !== methods.stream && path !== methods.blocks))
    return new CallError('unimplemented', `unknown method: there is only POST ${methods.stream}`);
  if (encoding === 'identity' || (encoding === 'gzip' && path === methods.blocks)) return undefined;
  return new CallError('unimplemented', 'this method does not take that grpc-encoding');
}

/** A little less than the sender's own deadline, so that it learns why a batch failed. */
function patienceMs({ 'grpc-timeout': timeout }: IncomingHttpHeaders): number {
  const [, amount, unit = ''] = /^(\d{1,8})([HMSmun])$/.exec(String(timeout)) ?? [];
  return amount ? Math.ceil(0.9 * Number(amount) * (timeUnitsMs[unit] as number)) : Number.POSITIVE_INFINITY;
}

async function identify({ authorization }: IncomingHttpHeaders, address: string, serving: Serving): Promise<Caller> {
  const [, token] = /^Bearer (\S+)$/.exec(authorization ?? '') ?? [];
  if (!token)
    throw new CallError('unauthenticated', "this source needs a Pod's token: set aggregator on the sink, not host");
  const answer = await serving.verify(token, address);
  if ('status' in answer)
    throw new CallError(answer.status === 401 ? 'unauthenticated' : 'unavailable', answer.message);
  return answer;
}
