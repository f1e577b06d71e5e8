import type { LineParcel } from './parcel.ts';

const lineFeed = Buffer.from('\n');

/** Makes parcels of whole lines from a stream's pieces. It holds no more of an unfinished line than `maxBytes`. */
export class LineCutter {
  readonly #maxBytes: number;
  /** The unfinished line, up to two bytes past the limit: one may be the CR of a line that just fits. */
  #held: Buffer = Buffer.alloc(0);

  constructor(maxBytes: number) {
    this.#maxBytes = maxBytes;
  }

  push(piece: Buffer): LineParcel[] {
    const parcels: LineParcel[] = [];
    let runStart = 0;
    let start = 0;
    for (let end = piece.indexOf(10); end >= 0; start = end + 1, end = piece.indexOf(10, start)) {
      if (this.#held.length === 0 && end - start <= this.#maxBytes) continue;
      if (start > runStart) parcels.push({ lines: piece.subarray(runStart, start) });
      this.#hold(piece.subarray(start, end));
      parcels.push(...this.end());
      runStart = end + 1;
    }
    if (start > runStart) parcels.push({ lines: piece.subarray(runStart, start) });
    this.#hold(piece.subarray(start));
    return parcels;
  }

  /** Ends the unfinished line, if there is one. */
  end(): LineParcel[] {
    const line = this.#held;
    this.#held = Buffer.alloc(0);
    if (line.length === 0) return [];
    const isCut = line.length - Number(line.at(-1) === 13) > this.#maxBytes;
    let kept = isCut ? this.#maxBytes : line.length;
    while (isCut && kept > Math.max(1, this.#maxBytes - 3) && ((line[kept] as number) & 0xc0) === 0x80) kept--;
    return [{ lines: Buffer.concat([line.subarray(0, kept), lineFeed]), isCut }];
  }

  #hold(bytes: Buffer): void {
    const length = Math.min(this.#held.length + bytes.length, this.#maxBytes + 2);
    if (length > this.#held.length) this.#held = Buffer.concat([this.#held, bytes], length);
  }
}
