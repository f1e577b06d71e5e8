import { giveBuffer, takeBuffer } from './spare-buffers.ts';

/** Encoded events. The buffers are borrowed: they are valid until `send` settles. */
export interface Items<Route = unknown> {
  readonly count: number;
  /** Every item's text, back to back, as UTF-8. */
  readonly bytes: Buffer;
  item(index: number): Buffer;
  /** Where an item ends in `bytes`. */
  end(index: number): number;
  route(index: number): Route | undefined;
}

const initialBytes = 16 * 1024;

/** Encoded events, back to back in one reusable buffer. */
export class ItemBuffer implements Items {
  count = 0;
  size = 0;
  #buffer: Buffer = Buffer.alloc(0);
  #touchedBytes = 0;
  #ends = new Int32Array(16);
  #routes: unknown[] = [];

  get bytes(): Buffer {
    return this.#buffer.subarray(0, this.size);
  }

  /** The memory that it holds, also when it is cleared. */
  get capacity(): number {
    return this.#touchedBytes;
  }

  item(index: number): Buffer {
    return this.#buffer.subarray(index === 0 ? 0 : this.#ends[index - 1], this.#ends[index]);
  }

  end(index: number): number {
    return this.#ends[index] as number;
  }

  route(index: number): unknown {
    return this.#routes[index];
  }

  addText(text: string): void {
    const bytes = Buffer.from(text);
    this.addEncoded(bytes, Int32Array.of(bytes.length), undefined);
  }

  /** Adds items that share a route. `ends` says where each ends in `bytes`. */
  addEncoded(bytes: Uint8Array, ends: Int32Array, route: unknown): void {
    this.#makeRoom(bytes.length, ends.length);
    this.#buffer.set(bytes, this.size);
    const { count, size } = this;
    const ownEnds = this.#ends;
    for (let index = 0; index < ends.length; index++) ownEnds[count + index] = size + (ends[index] as number);
    for (let index = 0; route !== undefined && index < ends.length; index++) this.#routes[count + index] = route;
    this.count += ends.length;
    this.size += bytes.length;
  }

  setRoute(index: number, route: unknown): void {
    this.#routes[index] = route;
  }

  clear(): void {
    this.count = this.size = 0;
    this.#routes = [];
  }

  /** Clears it, and lets others have its memory. */
  release(): void {
    this.clear();
    if (this.#buffer.length > 0) giveBuffer(this.#buffer);
    this.#buffer = Buffer.alloc(0);
    this.#touchedBytes = 0;
  }

  #makeRoom(bytes: number, items: number): void {
    this.#touchedBytes = Math.max(this.#touchedBytes, this.size + bytes);
    if (this.size + bytes > this.#buffer.length) {
      // Growing fast leaves fewer old buffers to collect.
      const larger = takeBuffer(Math.max(initialBytes, this.size + bytes, this.#buffer.length * 4));
      this.#buffer.copy(larger, 0, 0, this.size);
      this.#buffer = larger;
    }
    if (this.count + items > this.#ends.length) {
      const larger = new Int32Array(2 * (this.count + items));
      larger.set(this.#ends);
      this.#ends = larger;
    }
  }
}

export function pickItems(items: Items, indexes: readonly number[]): Items {
  const picked = new ItemBuffer();
  for (const index of indexes) {
    const item = items.item(index);
    picked.addEncoded(item, Int32Array.of(item.length), items.route(index));
  }
  return picked;
}
