import type { Http2Session } from 'node:http2';

/** What a sender may send of a batch before it is read. More costs memory, and less costs round trips. */
export const windows = { smallest: 32 * 1024, largest: 512 * 1024, together: 8 * 1024 ** 2 };

interface Connection {
  calls: number;
  window: number;
}

/** The senders' connections. Past `max`, the one that has been idle for longest is closed, and reconnects when it must. */
export class Connections {
  readonly #max: number;
  /** The latest to be used is last. */
  readonly #open = new Map<Http2Session, Connection>();

  constructor(max: number) {
    this.#max = max;
  }

  get count(): number {
    return this.#open.size;
  }

  add(session: Http2Session): void {
    this.#open.set(session, { calls: 0, window: windows.smallest });
    session.once('close', () => this.#open.delete(session));
    for (const [other, { calls }] of this.#open) {
      if (this.#open.size <= this.#max) break;
      if (calls > 0) continue;
      this.#open.delete(other);
      other.destroy();
    }
  }

  /** Counts a call until the returned `end`. `window` is the most that it can send unread. */
  use(session: Http2Session): { window: number; end(): void } {
    const connection = this.#open.get(session) ?? { calls: 0, window: windows.smallest };
    if (this.#open.delete(session)) this.#open.set(session, connection);
    connection.calls++;
    const fair = 2 ** Math.floor(Math.log2(windows.together / this.#open.size / connection.calls));
    const wanted = Math.max(windows.smallest, Math.min(windows.largest, fair));
    const window = Math.max(wanted, connection.window);
    if (wanted !== connection.window && !session.pendingSettingsAck && !session.closed) {
      session.settings({ initialWindowSize: wanted });
      // Node frees a connection's window as soon as data comes, so only the streams' windows bound memory.
      session.setLocalWindowSize(2 * wanted);
      connection.window = wanted;
    }
    return { window, end: () => void connection.calls-- };
  }

  /** Tells senders to start their next calls elsewhere. */
  goAway(): void {
    for (const session of this.#open.keys()) session.close();
  }
}
