// `tailcar run` in an aggregator's place: the same collector, with a grpc source on loopback.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { type AddressInfo, connect, createServer } from 'node:net';
import { text } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';

export class LocalAggregator {
  readonly #command: string[];
  readonly #port: number;
  #sink: unknown;
  #kill: () => Promise<unknown> = async () => {};

  private constructor(command: string[], port: number) {
    this.#command = command;
    this.#port = port;
  }

  /** `program` is the command's bundle. */
  static async create(program: string, dataDir: string): Promise<LocalAggregator> {
    const probe = createServer().listen(0, '127.0.0.1');
    await once(probe, 'listening');
    const { port } = probe.address() as AddressInfo;
    await once(probe.close(), 'close');
    return new LocalAggregator([program, 'run', '-f', '-', '--data-dir', dataDir, '--log-level', 'error'], port);
  }

  /** Takes over `sink`, and returns the one that leads to the aggregator. */
  standBefore(sink: unknown): object {
    this.#sink = sink;
    return { type: 'grpc', host: `127.0.0.1:${this.#port}` };
  }

  /** Resolves once it listens. */
  async start(): Promise<void> {
    const child = spawn(process.execPath, this.#command, { stdio: ['pipe', 'ignore', 'pipe'] });
    const [closed, complaints] = [once(child, 'close'), text(child.stderr)];
    this.#kill = () => {
      child.kill('SIGKILL');
      return closed;
    };
    const sources = [{ type: 'grpc', name: 'sidecars', bind: '127.0.0.1', port: this.#port }];
    child.stdin.end(JSON.stringify({ pipelines: [{ name: 'aggregator', sources, sink: this.#sink }] }));
    while (!(await this.#listens())) {
      if (child.exitCode !== null || child.signalCode) throw new Error(`the aggregator ended: ${await complaints}`);
      await sleep(20);
    }
  }

  async kill(): Promise<void> {
    await this.#kill();
  }

  #listens(): Promise<boolean> {
    const socket = connect(this.#port, '127.0.0.1');
    return once(socket, 'connect')
      .then(
        () => true,
        () => false,
      )
      .finally(() => socket.destroy());
  }
}
