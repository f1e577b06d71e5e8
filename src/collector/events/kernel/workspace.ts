import { compileHotModule } from '../../runtime/tuning.ts';
import { kernelBase64 } from './kernel.generated.ts';

/** The exports of kernel.as.ts. Addresses are offsets into `Workspace.bytes`. */
interface Kernel {
  splitLines(base: number, length: number, delimiter: number, table: number, maxRows: number): number;
  render(
    spans: number,
    stride: number,
    count: number,
    template: number,
    out: number,
    budget: number,
    ends: number,
  ): number;
  longestLine(): number;
  hashKey(start: number, end: number): number;
  isSpliceable(start: number, end: number, keys: number, keyCount: number): number;
}

const KiB = 1024;
export const maxRows = 16 * KiB;
export const rowBytes = 32;

/** The sizes of the fixed regions. Pages that are never touched cost no memory. */
export const sizes = {
  table: maxRows * rowBytes,
  itemEnds: maxRows * 4,
  spans: 64 * KiB,
  keys: 16 * KiB,
  template: 64 * KiB,
  output: 2048 * KiB,
  /** Room before a chunk for the bytes that are read again to check that the file is still the same. */
  overlap: 8 * KiB,
};

let next = 0;
const place = (size: number): number => {
  next += size + 64;
  return next - size;
};

export const addresses = {
  table: place(sizes.table),
  itemEnds: place(sizes.itemEnds),
  spans: place(sizes.spans),
  keys: place(sizes.keys),
  template: place(sizes.template),
  output: place(sizes.output),
  chunk: place(sizes.overlap) + sizes.overlap,
};

const usualChunkBytes = 1024 * KiB;
/** Room after a chunk for a delimiter that the reader adds. */
const chunkSlack = 4 * KiB;
/** Unwrapping, decoding, a codec and joining lines may each copy a chunk, and decoding can triple it. */
const textPerChunkByte = 10;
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
  /** Where text that had to be rewritten goes, after the chunk. */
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
    const total = addresses.chunk + (chunkBytes + chunkSlack) * (1 + textPerChunkByte);
    const memory = new WebAssembly.Memory({ initial: Math.ceil(total / (64 * KiB)) });
    this.bytes = Buffer.from(memory.buffer);
    this.words = new Int32Array(memory.buffer);
    return new WebAssembly.Instance(kernelModule, { env: { memory } }).exports as unknown as Kernel;
  }
}

export const workspace = new Workspace();
