import { ItemBuffer, type Items } from '../events/items.ts';
import type { Receipt } from '../events/slice.ts';
import type { RefusedEvent } from './dead-letter.ts';

/** Encoded events, with the receipts that their acknowledgement settles. */
export class Batch extends ItemBuffer {
  readonly receipts: Receipt[] = [];
  /** For a second sink: each item's whole event as JSON. */
  readonly originals: ItemBuffer | undefined;
  /** For a second sink: the events that the first cannot encode. */
  readonly unsendable: RefusedEvent[] = [];
  /** Where an encoder puts events. */
  readonly target: { items: Batch; originals?: ItemBuffer; divert?(json: string, reason: string): void };
  #unsendableBytes = 0;

  constructor(hasDeadLetter = false) {
    super();
    this.originals = hasDeadLetter ? new ItemBuffer() : undefined;
    this.target = { items: this, originals: this.originals, divert: hasDeadLetter ? this.#divert : undefined };
  }

  get isEmpty(): boolean {
    return this.count === 0 && this.receipts.length === 0 && this.unsendable.length === 0;
  }

  get heldBytes(): number {
    return this.size + (this.originals?.size ?? 0) + this.#unsendableBytes;
  }

  override get capacity(): number {
    return super.capacity + (this.originals?.capacity ?? 0);
  }

  append(other: Batch): void {
    copyItems(other, this);
    if (other.originals && this.originals) copyItems(other.originals, this.originals);
    for (const { json, reason } of other.unsendable) this.#divert(json, reason);
    this.receipts.push(...other.receipts);
  }

  override clear(): void {
    super.clear();
    this.originals?.clear();
    this.receipts.length = this.unsendable.length = this.#unsendableBytes = 0;
  }

  override release(): void {
    super.release();
    this.originals?.release();
  }

  readonly #divert = (json: string, reason: string): void => {
    this.unsendable.push({ json, reason });
    // A string may take two bytes for a character, and its entry takes some too.
    this.#unsendableBytes += 2 * json.length + 100;
  };
}

function copyItems(from: Items, to: ItemBuffer): void {
  for (let index = 0; index < from.count; index++) {
    const item = from.item(index);
    to.addEncoded(item, Int32Array.of(item.length), from.route(index));
  }
}
