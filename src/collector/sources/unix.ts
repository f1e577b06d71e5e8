import { once } from 'node:events';
import { chmodSync, lstatSync, rmSync } from 'node:fs';
import { connect, createServer, type Socket } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { describeError, errorCode } from '../../errors.ts';
import type { UnixFeedOptions } from '../../language/sources/unix.ts';
import type { Feed, FeedHost } from './shared/inbox.ts';
import { LineCutter } from './shared/line-cutter.ts';
import { throttledWarning } from './shared/throttled-warning.ts';

/** When the source stops, a connection is closed once it has been quiet for this long. */
const quietMs = 50;

/** Lines from a stream socket. A writer is never told what became of them, but has to wait while the inbox is full. */
export async function openUnix(options: UnixFeedOptions, host: FeedHost): Promise<Feed> {
  const { path, mode, maxBytes, maxConnections, timeout } = options;
  const sockets = new Set<Socket>();
  const warn = throttledWarning(host.log);
  let heardAt = 0;

  function accept(socket: Socket): void {
    const cutter = new LineCutter(maxBytes);
    sockets.add(socket);
    // One that waits for room is not idle.
    socket.setTimeout(timeout).on('timeout', () => socket.isPaused() || socket.destroy());
    socket.on('data', (bytes: Buffer) => {
      heardAt = performance.now();
      if (!cutter.push(bytes).map(host.put).includes(false)) return;
      socket.pause();
      void host.hasRoom().then(() => {
        heardAt = performance.now();
        socket.setTimeout(timeout).resume();
      });
    });
    socket.on('error', (error) => host.log.warn(`a connection to ${path} broke: ${describeError(error)}`));
    socket.on('close', () => {
      sockets.delete(socket);
      for (const parcel of cutter.end()) host.put(parcel);
    });
  }

  const server = createServer(accept);
  server.maxConnections = maxConnections;
  server.on('drop', () => warn(`a writer was turned away from ${path}: maxConnections is ${maxConnections}`));
  try {
    await removeStaleSocket(path);
    await once(server.listen(path), 'listening');
    chmodSync(path, mode);
  } catch (cause) {
    server.close();
    throw new Error(`cannot listen on ${path}`, { cause });
  }
  server.on('error', (error) => host.log.error(`cannot accept a writer on ${path}: ${describeError(error)}`));

  async function stop(signal: AbortSignal): Promise<void> {
    const isBusy = (): boolean => performance.now() - heardAt < quietMs || [...sockets].some((one) => one.isPaused());
    // A writer may have connected, and not have been accepted yet.
    await sleep(1);
    server.close();
    do await sleep(quietMs);
    while (sockets.size > 0 && isBusy() && !signal.aborted);
    if (sockets.size > 0 && isBusy())
      host.log.error(`${path} is closing, and what its writers have in transit is lost`);
    await Promise.all([...sockets].map((socket) => new Promise((closed) => socket.destroy().once('close', closed))));
  }

  let stopping: Promise<void> | undefined;
  return { address: path, connections: maxConnections, stop: (signal) => (stopping ??= stop(signal)) };
}

/** Only a socket that nobody listens on is replaced, as a kill leaves one. */
async function removeStaleSocket(path: string): Promise<void> {
  const stats = lstatSync(path, { throwIfNoEntry: false });
  if (!stats) return;
  if (!stats.isSocket()) throw new Error('it exists, and is not a socket');
  const probe = connect(path);
  const refusal = await once(probe, 'connect').then(() => 'none', errorCode);
  probe.destroy();
  if (refusal !== 'ECONNREFUSED') throw new Error('another program or source listens there');
  rmSync(path);
}
