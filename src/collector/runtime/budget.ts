// A collector that is killed for memory makes its Pod unready, and would meet the same backlog at each restart. So what
// a config allows is capped by the process's real limits, and what does not fit waits in its file or in its sender.
import { readFileSync } from 'node:fs';
import { totalmem } from 'node:os';

export interface Limits {
  memoryBytes: number;
  descriptors: number;
}

/** For Node itself, the webhook's connection, the metrics port, and files that are open for a moment. */
const reservedDescriptors = 64;
/** A request in flight also costs a connection, so a batch is not made smaller than this for the sake of more. */
const minParallelBatchBytes = 128 * 1024;
/** What a source costs a lane before it has read anything, with a wide margin for its steps. */
const bytesPerReader = 32 * 1024;

export function processLimits(): Limits {
  // Without a limit, Node reports 0 or the largest number there is.
  const memoryBytes = Math.min(process.constrainedMemory() || Number.POSITIVE_INFINITY, totalmem());
  try {
    const [, soft] = /^Max open files +(\d+)/m.exec(readFileSync('/proc/self/limits', 'latin1')) ?? [];
    return { memoryBytes, descriptors: Number(soft ?? Number.POSITIVE_INFINITY) };
  } catch {
    // Not Linux. This is macOS's ceiling, up to which Node raises its limit.
    return { memoryBytes, descriptors: 10_240 };
  }
}

/** Shares one process's memory and file descriptors out over all its pipelines. */
export class Budget {
  /** A line is in memory as bytes, as fields and as encoded output, and escaping can multiply it by six. */
  readonly lineBytes: number;
  /** The most that one event may be encoded to. */
  readonly itemBytes: number;
  /** The longest JSON that is parsed into JavaScript objects, which can take twenty times its size. */
  readonly decodedBytes: number;
  /** The most sources over all pipelines, where one that goes to two sinks counts twice. */
  readonly maxReaders: number;
  readonly #fileStateBytes: number;
  readonly #descriptors: number;
  /** Divided evenly, so that a dead sink never uses up another's part. A request may copy a batch once more. */
  readonly #sharedBytes: number;
  /** For events that are larger than their holder's part. */
  readonly #overdraftBytes: number;
  readonly #shares = new Set<Share>();
  readonly #waiting = new Set<() => void>();

  constructor({ memoryBytes, descriptors }: Limits = processLimits()) {
    this.lineBytes = Math.floor(memoryBytes / 32);
    this.itemBytes = 2 * this.lineBytes;
    this.decodedBytes = Math.floor(memoryBytes / 128);
    this.#fileStateBytes = Math.floor(memoryBytes / 4);
    this.maxReaders = Math.floor(memoryBytes / 8 / bytesPerReader);
    this.#sharedBytes = memoryBytes / 8;
    this.#overdraftBytes = memoryBytes / 16;
    this.#descriptors = descriptors;
  }

  /** For what file sources remember of their files, all together. */
  get fileStateBytes(): number {
    return this.#fileStateBytes;
  }

  /** How many log files all sources together may hold open. It changes as pipelines come and go. */
  get openFiles(): number {
    let connections = 0;
    for (const share of this.#shares) connections += share.connections;
    return Math.max(8, this.#descriptors - reservedDescriptors - connections);
  }

  /** What each holder of events may hold. */
  get shareBytes(): number {
    return Math.floor(this.#sharedBytes / Math.max(1, this.#shares.size));
  }

  /** How many requests a holder can afford to have in flight. */
  parallelism(wanted: number): number {
    const byMemory = this.shareBytes / minParallelBatchBytes - 1;
    const byDescriptors = this.#descriptors / 4 / Math.max(1, this.#shares.size);
    return Math.max(1, Math.floor(Math.min(wanted, byMemory, byDescriptors)));
  }

  join(share: Share): void {
    this.#shares.add(share);
  }

  leave(share: Share): void {
    this.#shares.delete(share);
    this.released();
  }

  /** Whether a holder may take on an event of this size. If not, `wake` is called once some memory is free. */
  admits(share: Share, bytes: number, wake: () => void): boolean {
    const { shareBytes } = this;
    if (share.heldBytes + bytes <= shareBytes) return true;
    let overdrawn = 0;
    for (const { heldBytes } of this.#shares) overdrawn += Math.max(0, heldBytes - shareBytes);
    if (overdrawn < this.#overdraftBytes) return true;
    this.#waiting.add(wake);
    return false;
  }

  /** Call when a holder has let go of events. */
  released(): void {
    if (this.#waiting.size === 0) return;
    const waiting = [...this.#waiting];
    this.#waiting.clear();
    for (const wake of waiting) setImmediate(wake);
  }
}

/** Something that holds events in memory: a lane's batches, or the queue of a source that cannot be read twice. */
export interface Share {
  readonly heldBytes: number;
  /** The most sockets that it has open. */
  readonly connections: number;
}
