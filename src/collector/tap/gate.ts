import { randomBytes, timingSafeEqual } from 'node:crypto';
import { rmSync, writeFileSync } from 'node:fs';
import type { Socket } from 'node:net';
import { join } from 'node:path';
import * as v from 'valibot';
import { type TapMessage, type TapRequest, tapLimits, tapRequestSchema } from '../../cluster/tap-protocol.ts';
import { describeError } from '../../errors.ts';
import type { Reporter, TapPoint, TapSetup } from './point.ts';
import { Session } from './session.ts';
import { Watcher } from './watcher.ts';

/** Each writes a line to the log, and an app's container can ask for one too. */
const challengesPerMinute = 20;
const maxRequestBytes = 16 * 1024;

/** Lets in the callers who show the codes. */
export class Gate {
  readonly #setup: TapSetup;
  readonly #point: TapPoint;
  readonly #watcher = new Watcher();
  #callers = 0;
  #challengedAt: number[] = [];

  constructor(setup: TapSetup, point: TapPoint) {
    this.#setup = setup;
    this.#point = point;
  }

  async admit(socket: Socket, collector: Reporter): Promise<void> {
    if (socket.destroyed) return;
    const send = (message: TapMessage): boolean => socket.write(`${JSON.stringify(message)}\n`);
    socket.on('end', () => socket.destroy());
    socket.write('HTTP/1.1 200 OK\r\n\r\n');
    try {
      this.#takePlace(socket);
      const request = await this.#challenge(socket, send);
      if (socket.destroyed) return;
      const pipelines = chosenPipelines(request, collector);
      this.#start(new Session(request, socket, this.#setup.secrets), socket);
      send({ type: 'started', pipelines });
    } catch (error) {
      send({ type: 'error', message: describeError(error) });
      socket.destroySoon();
    }
  }

  #takePlace(socket: Socket): void {
    const now = performance.now();
    this.#challengedAt = this.#challengedAt.filter((at) => now - at < 60_000);
    if (this.#callers >= tapLimits.callers)
      throw new Error(`it already has ${tapLimits.callers} taps, which is the limit`);
    if (this.#challengedAt.length >= challengesPerMinute) {
      throw new Error(`it starts at most ${challengesPerMinute} taps in a minute`);
    }
    this.#challengedAt.push(now);
    this.#callers++;
    socket.once('close', () => this.#callers--);
  }

  /** The codes are good for one try, on this connection alone. */
  async #challenge(socket: Socket, send: (message: TapMessage) => void): Promise<TapRequest> {
    const { log, proofDirectory } = this.#setup;
    const [id, code, fileCode] = [randomText(), randomText(), randomText()];
    const file = proofDirectory && join(proofDirectory, `tap-${id}`);
    try {
      if (file) writeFileSync(file, fileCode, { mode: 0o600 });
      log.child({}, { level: 'info' }).info({ tap: id, code }, 'tailcar tap was asked for, and must show this code');
      send({ type: 'challenge', id, file });
      const request = v.safeParse(tapRequestSchema, JSON.parse(await firstLine(socket)));
      if (!request.success) throw new Error(`the request has a bad ${v.getDotPath(request.issues[0]) ?? 'form'}`);
      const { output } = request;
      if (!isSame(output.code, code) || (file && !isSame(output.fileCode, fileCode)))
        throw new Error('the code is wrong');
      log.info({ tap: id, pipeline: output.pipeline, pod: output.pod }, 'a tap has started');
      return output;
    } finally {
      if (file) rmSync(file, { force: true });
    }
  }

  #start(session: Session, socket: Socket): void {
    const { sessions } = this.#watcher;
    sessions.add(session);
    this.#point.watcher = this.#watcher;
    socket.once('close', () => {
      session.end();
      sessions.delete(session);
      if (sessions.size === 0) this.#point.watcher = undefined;
    });
  }
}

const randomText = (): string => randomBytes(16).toString('base64url');

function isSame(given: string | undefined, wanted: string): boolean {
  const bytes = Buffer.from(given ?? '');
  return bytes.length === wanted.length && timingSafeEqual(bytes, Buffer.from(wanted));
}

function firstLine(socket: Socket): Promise<string> {
  return new Promise((resolve, reject) => {
    let bytes = Buffer.alloc(0);
    const timer = setTimeout(() => reject(new Error('the code did not come in time')), tapLimits.proofMs).unref();
    const onData = (chunk: Buffer): void => {
      bytes = Buffer.concat([bytes, chunk]);
      if (!chunk.includes('\n') && bytes.length <= maxRequestBytes) return;
      socket.off('data', onData);
      clearTimeout(timer);
      if (bytes.length > maxRequestBytes) reject(new Error('the request is too long'));
      else resolve(bytes.toString());
    };
    socket.on('data', onData);
    socket.once('close', () => reject(new Error('the caller has gone')));
  });
}

/** Throws if a name is not one of the collector's, since the tap would then stay silent. */
function chosenPipelines({ pipeline, sink }: TapRequest, collector: Reporter): string[] {
  const all = collector.report().pipelines;
  const missing = (what: string, name: string, names: string[]): Error =>
    new Error(`it has no ${what} "${name}", only: ${[...new Set(names)].join(', ') || 'none'}`);
  const chosen = all.filter(({ name }) => name === (pipeline ?? name));
  if (pipeline !== undefined && chosen.length === 0)
    throw missing(
      'pipeline',
      pipeline,
      all.map(({ name }) => name),
    );
  const sinks = chosen.flatMap((one) => one.sinks.map(({ name }) => name));
  if (sink !== undefined && !sinks.includes(sink)) throw missing('sink', sink, sinks);
  return chosen.map(({ name }) => name);
}
