import { compileHotModule } from '../../runtime/tuning.ts';
import type { Kernel } from './exports.ts';
import { kernelBase64 } from './kernel.generated.ts';
import { KERNEL_END, RECORD } from './layout.ts';

const KiB = 1024;
export const maxRows = 16 * KiB;

/** The sizes of the fixed regions. Pages that are never touched cost no memory. */
export const sizes = {
  table: maxRows * RECORD,
  /** Values on their way to becoming strings. Small enough for such a string to die in V8's young generation. */
  window: 16 * KiB,
  lengths: maxRows * 4,
  /** Room before a chunk for the bytes that are read again to check that the file is still the same. */
  overlap: 8 * KiB,
};

let next = KERNEL_END;
const place = (size: number): number => {
  next += size + 64;
  return next - size;
};

export const addresses = {
  table: place(sizes.table),
  window: place(sizes.window),
  lengths: place(sizes.lengths),
  chunk: place(sizes.overlap) + sizes.overlap,
};

const usualChunkBytes = 1024 * KiB;
/** Room after a chunk for a delimiter that the reader adds. */
const chunkSlack = 4 * KiB;
/** Unwrapping, decoding, a codec and joining lines may each copy a chunk, and decoding can triple it. */
const textPerChunkByte = 10;
/** What the steps and the sink may make of a run of events: this much, and so many times its text. */
export const arenaRoom = { bytes: 8 * KiB * KiB, perTextByte: 6 };
/** The kernel's addresses are signed. */
const maxMemoryBytes = 2 ** 31 - 128 * KiB;
const shrinkAfterMs = 5000;

const kernelModule = compileHotModule(Buffer.from(kernelBase64, 'base64'));

/**
 * The memory in which one chunk of a file becomes encoded events. All sources share it, so its contents are valid only
 * until the caller returns to the event loop or reads another chunk.
 */
class Workspace {
  bytes: Buffer = Buffer.alloc(0);
  words: Int32Array = new Int32Array(0);
  kernel: Kernel = this.#allocate(usualChunkBytes);
  /** Where text that had to be rewritten goes, after the chunk. The arena follows that text. */
  textStart = addresses.chunk + usualChunkBytes + chunkSlack;
  #chunkBytes = usualChunkBytes;
  #shrinkTimer: NodeJS.Timeout | undefined;

  /** Makes room for a chunk of this size. It may discard the contents. */
  reserve(chunkBytes: number): void {
    if (chunkBytes <= usualChunkBytes) return;
    if (chunkBytes > this.#chunkBytes) this.#resize(chunkBytes);
    // WebAssembly memory cannot shrink, so one huge line would otherwise cost memory for good.
    clearTimeout(this.#shrinkTimer);
    this.#shrinkTimer = setTimeout(() => this.#resize(usualChunkBytes), shrinkAfterMs).unref();
  }

  #resize(chunkBytes: number): void {
    this.kernel = this.#allocate(chunkBytes);
    this.#chunkBytes = chunkBytes;
    this.textStart = addresses.chunk + chunkBytes + chunkSlack;
  }

  #allocate(chunkBytes: number): Kernel {
    // Twice the arena, because text is escaped only where there is room for the worst case.
    const perByte = 1 + textPerChunkByte + 2 * arenaRoom.perTextByte;
    const total = addresses.chunk + (chunkBytes + chunkSlack) * perByte + 2 * arenaRoom.bytes;
    const memory = new WebAssembly.Memory({ initial: Math.ceil(Math.min(total, maxMemoryBytes) / (64 * KiB)) });
    this.bytes = Buffer.from(memory.buffer);
    this.words = new Int32Array(memory.buffer);
    return new WebAssembly.Instance(kernelModule, { env: { memory } }).exports as unknown as Kernel;
  }
}

export const workspace = new Workspace();
