// All of `tailcar tap` that a collector holds until someone asks for it.
import type { Socket } from 'node:net';
import type { CollectorReport } from '../../cluster/report.ts';
import type { Logger } from '../../log.ts';
import type { Gate } from './gate.ts';
import type { Watcher } from './watcher.ts';

export interface TapSetup {
  log: Logger;
  /** They are hidden in all that is shown. */
  secrets: { values: readonly string[] };
  /**
   * For a collector that serves several namespaces, whose own log is no proof of a right to their lines. A second code
   * is put here, so only someone who may exec into the container, and so read all of them anyway, gets through.
   */
  proofDirectory?: string;
}

export interface Reporter {
  report(): CollectorReport;
}

export class TapPoint {
  /** Set while someone is tapping. Lanes look at it once for each run of events. */
  watcher: Watcher | undefined;
  readonly #setup: TapSetup;
  #gate: Promise<Gate> | undefined;

  constructor(setup: TapSetup) {
    this.#setup = setup;
  }

  /** Takes a connection that has sent CONNECT. A port-forward comes from the loopback, and the network never does. */
  serve(socket: Socket, collector: Reporter): void {
    socket.on('error', () => {});
    if (!['127.0.0.1', '::ffff:127.0.0.1', '::1'].includes(socket.remoteAddress ?? '')) {
      socket.destroy();
      return;
    }
    this.#gate ??= import('./gate.ts').then(({ Gate }) => new Gate(this.#setup, this));
    this.#gate.then((gate) => gate.admit(socket, collector)).catch(() => socket.destroy());
  }
}
