import type { ServerHttp2Stream } from 'node:http2';
import { describeError } from '../../../errors.ts';
import { CallError } from '../../http/grpc.ts';
import type { Caller } from '../../runtime/identity.ts';
import { type Parcel, recordCount } from '../shared/parcel.ts';
import { Frames } from './frames.ts';
import { readMessages } from './messages.ts';
import { sendError, sendReply } from './reply.ts';
import type { Reader, Turns } from './turns.ts';

/** Most batches are smaller, and so are taken whole or not at all. */
const usuallyHeld = 960 * 1024;
/** For a slow call, while memory is short. Each piece may become a request to a sink, so small ones are costly. */
const leastHeld = 32 * 1024;

/** A call's objects, here and in Node. */
export const callOverhead = 8 * 1024;

/** What the calls of one source share. */
export interface CallHost {
  turns: Turns;
  put(parcel: Parcel): void;
  /** A call that reads without a turn now holds this much. It may be ended for that. */
  holds(call: Call, bytes: number): void;
  isShortOfMemory(): boolean;
  /** All of it has been read, or none more will be. */
  onRead(call: Call): void;
  onEnded(call: Call, problem?: string): void;
}

export interface CallSetup {
  sender: unknown;
  areBlocks: boolean;
  timeoutMs: number;
  /** For `addonMeta` and the log. */
  address: string;
}

const senderGone = new CallError('unavailable', 'the sender gave up or went away');

let calls = 0;

/** One batch, from its first byte to its answer. */
export class Call implements Reader {
  readonly number = calls++;
  readonly sender: unknown;
  readonly address: string;
  /** Since when it has been waiting for its sender, if it is. */
  quietSince: number | undefined;
  readonly #stream: ServerHttp2Stream;
  readonly #host: CallHost;
  readonly #setup: CallSetup;
  readonly #frames: Frames;
  #caller: Caller | undefined;
  /** `idle` had nothing to read when its turn came. */
  #state: 'waiting' | 'idle' | 'inTurn' | 'slow' | 'read' | 'ended' = 'waiting';
  #isListening = false;
  #hasAll = false;
  #timer: NodeJS.Timeout;
  #count = 0;
  #unsettled = 0;
  #firstPutAt: number | undefined;

  constructor(stream: ServerHttp2Stream, host: CallHost, setup: CallSetup) {
    this.#stream = stream;
    this.#host = host;
    this.#setup = setup;
    this.sender = setup.sender;
    this.address = setup.address;
    this.#frames = new Frames(setup.areBlocks);
    this.#timer = setTimeout(() => this.#atHalfTime(), setup.timeoutMs / 2);
    const broke = (): void => this.fail(senderGone);
    stream.on('aborted', broke).on('close', broke);
  }

  /** Until then nothing is read, so its sender gets no further than the stream's window. */
  start(caller: Caller | undefined): void {
    this.#caller = caller;
    if (this.#state === 'waiting') this.#host.turns.ask(this);
  }

  begin(): boolean {
    const stream = this.#stream;
    const hasData = this.#frames.size > 0 || stream.readableLength > 0 || this.#hasAll;
    this.#state = hasData ? 'inTurn' : 'idle';
    this.quietSince = hasData ? undefined : performance.now();
    if (!this.#isListening) stream.on('data', this.#onData).on('end', this.#onEnd);
    this.#isListening = true;
    stream.resume();
    this.#proceed();
    return hasData;
  }

  slowDown(): void {
    this.#state = 'slow';
    this.#proceed();
  }

  fail(error: CallError): void {
    if (this.#end(error.message)) sendError(this.#stream, error);
  }

  readonly #onData = (chunk: Buffer): void => {
    try {
      this.#frames.add(chunk);
    } catch (error) {
      this.fail(error as CallError);
    }
    if (this.#state === 'idle') this.#wait();
    else this.#proceed();
  };

  readonly #onEnd = (): void => {
    this.#hasAll = true;
    if (this.#state === 'idle') this.#wait();
    else this.#proceed();
  };

  #wait(): void {
    this.#state = 'waiting';
    this.quietSince = undefined;
    this.#stream.pause();
    this.#host.turns.ask(this);
  }

  #proceed(): void {
    const frames = this.#frames;
    if (this.#state !== 'inTurn' && this.#state !== 'slow') return;
    const isSqueezed = this.#state === 'slow' && this.#host.isShortOfMemory();
    const mayHold = this.#hasAll ? 0 : isSqueezed ? leastHeld : usuallyHeld;
    while (frames.size > mayHold && frames.hasWhole) {
      if (this.#host.turns.isFull) {
        this.#wait();
        return;
      }
      if (!this.#putPiece()) return;
    }
    if (this.#hasAll) this.#finishReading();
    else if (this.#state === 'slow') {
      this.quietSince = performance.now();
      this.#host.holds(this, frames.size);
    }
  }

  /** Tells whether the call goes on. */
  #putPiece(): boolean {
    try {
      const { bytes, release } = this.#frames.take();
      const parcels = readMessages(bytes, this.#setup.areBlocks, this.#caller);
      const last = parcels.at(-1);
      if (!last) throw new CallError('internal', 'a block holds no message');
      last.otherBytes = callOverhead;
      this.#unsettled++;
      this.#firstPutAt ??= performance.now();
      last.onSettled = () => {
        release?.();
        this.#unsettled--;
        this.#answerIfSettled();
      };
      for (const parcel of parcels) {
        parcel.address = this.address;
        this.#count += recordCount(parcel);
        this.#host.put(parcel);
      }
      return true;
    } catch (error) {
      this.fail(error instanceof CallError ? error : new CallError('internal', describeError(error)));
      return false;
    }
  }

  #finishReading(): void {
    if (this.#frames.size > 0) {
      this.fail(new CallError('internal', 'the stream ended in the middle of a message'));
      return;
    }
    this.#state = 'read';
    this.quietSince = undefined;
    this.#host.onRead(this);
    this.#host.turns.leave(this);
    this.#answerIfSettled();
  }

  #answerIfSettled(): void {
    if (this.#unsettled > 0) return;
    if (this.#state === 'ended') this.#host.turns.settled(this);
    else if (this.#state === 'read' && this.#end())
      sendReply(this.#stream, { success: true, count: this.#count, errorMsg: '' });
  }

  /** A batch that is taken shortly before its time is up would be stored, and then be sent again. */
  #atHalfTime(): void {
    if (this.#state === 'waiting' && this.#firstPutAt === undefined)
      this.fail(new CallError('unavailable', 'there is no room for this batch yet: the sinks are slow or failing'));
    else this.#timer = setTimeout(() => this.#atTimeout(), this.#setup.timeoutMs / 2);
  }

  #atTimeout(): void {
    if (this.#state === 'read') {
      this.#end('the sinks did not settle a batch in time');
      sendReply(this.#stream, { success: false, count: 0, errorMsg: 'ack timeout' });
    } else {
      const cause = this.#state === 'waiting' ? 'the sinks are slow or failing' : 'its sender is too slow';
      this.fail(new CallError('deadlineExceeded', `the batch was not read in ${this.#setup.timeoutMs} ms: ${cause}`));
    }
  }

  /** Tells whether it was still open. */
  #end(problem?: string): boolean {
    if (this.#state === 'ended') return false;
    const wasRead = this.#state === 'read';
    this.#state = 'ended';
    clearTimeout(this.#timer);
    if (this.#unsettled > 0) this.#host.turns.orphan(this, this.#firstPutAt ?? 0);
    if (!wasRead) {
      this.#stream.off('data', this.#onData);
      this.#frames.discard();
      this.#host.onRead(this);
      this.#host.turns.leave(this);
    }
    this.#host.onEnded(this, problem);
    return true;
  }
}
