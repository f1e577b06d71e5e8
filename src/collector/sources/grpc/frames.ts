import { gunzipSync } from 'node:zlib';
import { errorCode } from '../../../errors.ts';
import { giveBuffer, takeBuffer } from '../../events/spare-buffers.ts';
import { CallError, frameHeaderBytes, maxMessageBytes } from '../../http/grpc.ts';

const smallestBuffer = 2048;
const none = Buffer.alloc(0);

/** Some whole messages. Call `release` when nothing needs `bytes` any more. */
export interface Piece {
  bytes: Buffer;
  release?(): void;
}

const tooLarge = (size: number | string): CallError =>
  new CallError('resourceExhausted', `received message larger than max (${size} vs. ${maxMessageBytes})`);

/** What has arrived of one call and has not been taken. */
export class Frames {
  readonly #areBlocks: boolean;
  #buffer: Buffer = none;
  #start = 0;
  /** The frames before this have been checked, and are whole. */
  #wholeEnd = 0;
  #end = 0;

  constructor(areBlocks: boolean) {
    this.#areBlocks = areBlocks;
  }

  get size(): number {
    return this.#end - this.#start;
  }

  get hasWhole(): boolean {
    return this.#wholeEnd > this.#start;
  }

  /** Throws as soon as a frame's header shows that it cannot be taken. */
  add(chunk: Buffer): void {
    if (this.#end + chunk.length > this.#buffer.length) this.#move(this.size + chunk.length)();
    const buffer = this.#buffer;
    buffer.set(chunk, this.#end);
    this.#end += chunk.length;
    for (let at = this.#wholeEnd; at + frameHeaderBytes <= this.#end; this.#wholeEnd = at) {
      const length = buffer.readUInt32BE(at + 1);
      if (buffer[at] !== 0 && !(buffer[at] === 1 && this.#areBlocks))
        throw new CallError('unimplemented', 'a message is compressed or is no gRPC frame');
      if (length > maxMessageBytes) throw tooLarge(length);
      at += frameHeaderBytes + length;
      if (at > this.#end) break;
    }
  }

  /** All whole frames, or the message of the first if they are blocks. */
  take(): Piece {
    const [buffer, start] = [this.#buffer, this.#start];
    this.#start = this.#areBlocks ? start + frameHeaderBytes + buffer.readUInt32BE(start + 1) : this.#wholeEnd;
    if (!this.#areBlocks) return { bytes: buffer.subarray(start, this.#start), release: this.#move(this.size) };
    const message = buffer.subarray(start + frameHeaderBytes, this.#start);
    const bytes = buffer[start] === 1 ? inflate(message) : Buffer.from(message);
    if (!this.hasWhole) this.#move(this.size)();
    return { bytes, release: () => free(bytes) };
  }

  discard(): void {
    this.#start = this.#wholeEnd = this.#end;
    this.#move(0)();
  }

  /** Goes on in a new buffer. Returns the function that gives up the old one. */
  #move(capacity: number): () => void {
    const old = this.#buffer;
    this.#buffer = capacity > 0 ? takeBuffer(Math.max(smallestBuffer, capacity)) : none;
    old.copy(this.#buffer, 0, this.#start, this.#end);
    this.#wholeEnd -= this.#start;
    this.#end -= this.#start;
    this.#start = 0;
    return () => old === none || giveBuffer(old);
  }
}

/** V8 would free what zlib has made only in a full collection, of which it would then run several each second. */
function free({ buffer }: Buffer): void {
  // A small one is part of Node's pool, and Node 20 has no such method.
  if (buffer.byteLength > Buffer.poolSize) (buffer as { transfer?(bytes: number): unknown }).transfer?.(0);
}

function inflate(message: Buffer): Buffer {
  // gzip ends with the size, so one buffer will do.
  const stated = message.length > 4 ? message.readUInt32LE(message.length - 4) : 0;
  try {
    const chunkSize = Math.min(stated, maxMessageBytes) + 64;
    return gunzipSync(message, { chunkSize, maxOutputLength: Math.max(1, Math.min(stated, maxMessageBytes)) });
  } catch (error) {
    if (errorCode(error) === 'ERR_BUFFER_TOO_LARGE' && stated > maxMessageBytes) throw tooLarge(stated);
    throw new CallError('internal', 'a message is not valid gzip');
  }
}
