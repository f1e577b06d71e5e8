import { CallError } from '../../http/grpc.ts';
import { type Call, callOverhead } from './call.ts';

const noMemory = (): CallError =>
  new CallError('unavailable', 'too many batches are on their way for the memory limit');

/** Bounds the memory of the calls that have not been read to their end. */
export class UnreadCalls {
  readonly #maxBytes: number;
  readonly #calls = new Map<Call, { window: number; held: number }>();
  #bytes = 0;

  constructor(maxBytes: number) {
    this.#maxBytes = maxBytes;
  }

  get isShort(): boolean {
    return this.#bytes > this.#maxBytes / 4;
  }

  /** Its sender may send `windowBytes` before anything is read. */
  add(call: Call, windowBytes: number): void {
    this.#calls.set(call, { window: windowBytes + callOverhead, held: 0 });
    this.#bytes += windowBytes + callOverhead;
    this.#shed(call);
  }

  holds(call: Call, bytes: number): void {
    const entry = this.#calls.get(call);
    if (!entry) return;
    this.#bytes += bytes - entry.held;
    entry.held = bytes;
    this.#shed(call);
  }

  remove(call: Call): void {
    const { window = 0, held = 0 } = this.#calls.get(call) ?? {};
    this.#bytes -= window + held;
    this.#calls.delete(call);
  }

  /** Calls whose senders have been quiet for longest give way first, so that they cannot keep others out. */
  #shed(latest: Call): void {
    while (this.#bytes > this.#maxBytes && this.#calls.has(latest)) {
      let chosen = latest;
      for (const call of this.#calls.keys()) {
        if ((call.quietSince ?? Infinity) < (chosen.quietSince ?? Infinity)) chosen = call;
      }
      chosen.fail(noMemory());
    }
  }
}
