const fewestPasses = 4;
const mostPasses = 256;
/** No limit on a request's size is lower, so an outage need not shrink requests further. */
const smallestLimit = 32 * 1024;

/** How many bytes a request may have. It halves when the backend cannot take so many, and doubles while it can. */
export class RequestSize {
  bytes = Number.POSITIVE_INFINITY;
  #strains = 0;
  #failures = 0;
  #passes = 0;
  #passesToGrow = fewestPasses;
  #hasJustGrown = false;

  /** One timeout or rate limit may be chance. A second in a row may well be the size. */
  strained(bytes: number): void {
    if (++this.#strains >= 2) this.tooLarge(bytes);
  }

  /** Some proxies meet a large request with a reset or a 5xx, which looks like an outage until a smaller one passes. */
  failed(bytes: number): void {
    if (++this.#failures >= 4 && bytes > 2 * smallestLimit) this.tooLarge(bytes);
  }

  tooLarge(bytes: number): void {
    // A request that times out may be stored and then repeated, so a size that has failed is tried ever more rarely.
    if (this.#hasJustGrown) this.#passesToGrow = Math.min(mostPasses, this.#passesToGrow * 4);
    this.#hasJustGrown = false;
    this.#passes = 0;
    this.bytes = Math.min(this.bytes, Math.ceil(bytes / 2));
  }

  passed(bytes: number): void {
    this.#strains = this.#failures = 0;
    // A small request says nothing about the limit.
    if (bytes * 2 < this.bytes || ++this.#passes < this.#passesToGrow) return;
    if (this.#hasJustGrown) this.#passesToGrow = fewestPasses;
    this.#hasJustGrown = true;
    this.#passes = 0;
    this.bytes = Math.max(this.bytes, bytes) * 2;
  }
}
