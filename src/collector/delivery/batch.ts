import { ItemBuffer } from '../events/items.ts';
import type { Receipt } from '../events/slice.ts';

/** Encoded events, with the receipts that their acknowledgement settles. */
export class Batch extends ItemBuffer {
  readonly receipts: Receipt[] = [];

  get isEmpty(): boolean {
    return this.count === 0 && this.receipts.length === 0;
  }

  append(other: Batch): void {
    for (let index = 0; index < other.count; index++) {
      const item = other.item(index);
      this.addEncoded(item, Int32Array.of(item.length), other.route(index));
    }
    this.receipts.push(...other.receipts);
  }

  override clear(): void {
    super.clear();
    this.receipts.length = 0;
  }
}
