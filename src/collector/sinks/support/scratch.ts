/** Lends buffers for request bodies. Allocating one for each batch would hold many megabytes until the next GC. */
export class Scratch {
  #spare: WeakRef<Buffer> | undefined;

  /** The buffer has at least `size` bytes of unknown content, and is valid until `use` settles. */
  async borrow<T>(size: number, use: (buffer: Buffer) => Promise<T>): Promise<T> {
    const spare = this.#spare?.deref();
    this.#spare = undefined;
    const buffer = spare && spare.length >= size ? spare : Buffer.allocUnsafeSlow(Math.ceil(size * 1.125));
    try {
      return await use(buffer);
    } finally {
      this.#spare = new WeakRef(buffer);
    }
  }
}
