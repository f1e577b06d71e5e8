// A TLS handshake takes a millisecond or two of the one thread, and a thousand that come together would take seconds.
import type { Server } from 'node:https';
import type { Socket } from 'node:net';

export const handshakeLimits = {
  /** For each caller. Its other connections wait, unread. */
  atOnce: 8,
  /** While they do, a handshake that has not ended by then is cut off. */
  patienceMs: 3000,
};

interface Line {
  waiting: Set<Socket>;
  running: number;
}

const idOf = ({ remoteAddress, remotePort }: Socket): string => `${remoteAddress} ${remotePort}`;

/** Call it before anything else listens for connections. A socket that has no caller never waits. */
export function paceHandshakes(
  server: Server,
  callerOn: (socket: Socket) => string | undefined,
  cutOff: (socket: Socket) => void,
  inTurn = (_caller: string, proceed: () => void): void => proceed(),
): void {
  // The server's own listener is what starts TLS on a connection.
  const listeners = server.listeners('connection');
  const lines = new Map<string, Line>();
  const onSecure = new Map<string, () => void>();
  const startTls = (socket: Socket): void => {
    for (const listener of listeners) listener.call(server, socket);
  };

  function advance(caller: string, line: Line): void {
    for (const socket of line.waiting) {
      if (line.running >= handshakeLimits.atOnce) return;
      line.waiting.delete(socket);
      line.running++;
      inTurn(caller, () => begin(caller, line, socket));
    }
    if (line.running === 0) lines.delete(caller);
  }

  function begin(caller: string, line: Line, socket: Socket): void {
    const id = idOf(socket);
    const timer = setInterval(() => line.waiting.size > 0 && cutOff(socket), handshakeLimits.patienceMs).unref();
    const end = (): void => {
      clearInterval(timer);
      socket.off('close', end);
      onSecure.delete(id);
      line.running--;
      advance(caller, line);
    };
    if (socket.destroyed) return void process.nextTick(end);
    onSecure.set(id, end);
    socket.once('close', end);
    startTls(socket);
  }

  server.removeAllListeners('connection');
  server.on('secureConnection', (socket) => onSecure.get(idOf(socket))?.());
  server.on('connection', (socket: Socket) => {
    const caller = callerOn(socket);
    if (caller === undefined) return startTls(socket);
    const line = lines.get(caller) ?? { waiting: new Set(), running: 0 };
    lines.set(caller, line);
    line.waiting.add(socket.on('error', () => {}).once('close', () => line.waiting.delete(socket)));
    advance(caller, line);
  });
}
