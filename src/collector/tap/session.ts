import type { Socket } from 'node:net';
import { type TapEvent, type TapMessage, type TapRequest, tapLimits } from '../../cluster/tap-protocol.ts';
import { describeError } from '../../errors.ts';
import { compileRegexp, type Regexp } from '../../language/regexp/compile.ts';
import { unlessTooCostly } from '../../language/regexp/engine.ts';
import { withoutSecrets } from '../../without-secrets.ts';
import type { TapSetup } from './point.ts';

/** A caller that reads slowly is sent less, and nothing waits for it. */
const maxUnsentBytes = 256 * 1024;

/** Where some events are. */
export interface Place {
  pipeline: string;
  sink: string;
  /** In an agent, each Pod that they may be of, as NAMESPACE/NAME. */
  pods: readonly (string | undefined)[];
}

/** One caller: what it wants to see, and how much more it can take. */
export class Session {
  skipped = 0;
  readonly #request: TapRequest;
  readonly #socket: Socket;
  readonly #secrets: TapSetup['secrets'];
  readonly #filter: Regexp | undefined;
  readonly #timer: NodeJS.Timeout;
  /** Drops have an allowance of their own, since they are few among many and are what the caller looks for. */
  #room = { leaving: 0, filtered: 0, lost: 0 };
  #hidden: { from: readonly string[]; forms: string[] } | undefined;

  constructor(request: TapRequest, socket: Socket, secrets: TapSetup['secrets']) {
    this.#request = request;
    this.#socket = socket;
    this.#secrets = secrets;
    try {
      this.#filter = request.filter === undefined ? undefined : compileRegexp(request.filter);
    } catch (error) {
      throw new Error(`the filter is not a regexp: ${describeError(error)}`);
    }
    const endsAt = performance.now() + tapLimits.sessionMs;
    this.#refill();
    this.#timer = setInterval(() => {
      this.#refill();
      if (performance.now() > endsAt) {
        this.#send({ type: 'error', message: 'a tap ends after an hour' });
        socket.destroy();
      } else if (this.#canWrite) {
        this.#send({ type: 'skipped', count: this.skipped });
        this.skipped = 0;
      }
    }, 1000).unref();
  }

  end(): void {
    clearInterval(this.#timer);
  }

  wants({ pipeline, sink, pods }: Place, dropped: TapEvent['dropped']): boolean {
    const wanted = this.#request;
    if (pipeline !== (wanted.pipeline ?? pipeline) || sink !== (wanted.sink ?? sink)) return false;
    if (wanted.pod && !pods.includes(wanted.pod)) return false;
    return dropped !== undefined || !wanted.onlyDropped;
  }

  hasRoom(dropped: TapEvent['dropped']): boolean {
    return this.#room[kindOf(dropped)] > 0 && this.#canWrite;
  }

  show({ pipeline, sink, pods }: Place, given: string | undefined, dropped: TapEvent['dropped']): void {
    // A batch mixes the events of all the Pods that its lane reads.
    const whole = !this.#request.pod || pods.every((pod) => pod === this.#request.pod) ? given : undefined;
    const { shownCharacters } = tapLimits;
    // Hidden before it is cut, or half of a value would stay, and before the filter, which could guess at one.
    const hidden = whole && this.#hide(whole.slice(0, 2 * shownCharacters));
    const text = hidden?.slice(0, shownCharacters);
    const why = dropped && { ...dropped, cause: this.#hide(dropped.cause) };
    const texts = [text ?? '', ...(why ? [`${why.reason}: ${why.cause}`] : [])];
    const filter = this.#filter;
    if (filter && !texts.some((one) => unlessTooCostly(() => filter.test(one)))) return;
    const isCut = text !== hidden || (whole?.length ?? 0) > 2 * shownCharacters || undefined;
    this.#room[kindOf(dropped)]--;
    this.#send({ type: 'event', pipeline, sink, text, isCut, dropped: why });
  }

  get #canWrite(): boolean {
    return this.#socket.writableLength < maxUnsentBytes;
  }

  #refill(): void {
    const { eventsPerSecond } = this.#request;
    this.#room = { leaving: eventsPerSecond, filtered: eventsPerSecond, lost: eventsPerSecond };
  }

  #hide(text: string): string {
    const { values } = this.#secrets;
    if (this.#hidden?.from !== values) {
      const forms = values.flatMap((value) => [value, JSON.stringify(value).slice(1, -1)]);
      this.#hidden = { from: values, forms: [...new Set(forms)] };
    }
    return withoutSecrets(text, this.#hidden.forms);
  }

  #send(message: TapMessage): void {
    const socket = this.#socket;
    // One write for all of a run's events.
    if (!socket.writableCorked && message.type === 'event') {
      socket.cork();
      process.nextTick(() => socket.uncork());
    }
    socket.write(`${JSON.stringify(message)}\n`);
  }
}

const kindOf = (dropped: TapEvent['dropped']): 'leaving' | 'filtered' | 'lost' =>
  dropped ? (dropped.reason === 'filtered' ? 'filtered' : 'lost') : 'leaving';
