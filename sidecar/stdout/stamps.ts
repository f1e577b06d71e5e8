export interface Stamp {
  seconds: number;
  nanos: number;
}

const dateTimeBytes = '2006-01-02T15:04:05'.length;
const [space, dot, zero, nine, letterZ] = [0x20, 0x2e, 0x30, 0x39, 0x5a];
const dateTimeAndZone = /^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(Z|[+-]\d\d:\d\d)$/;

export function compareStamps(a: Stamp, b: Stamp): number {
  return a.seconds - b.seconds || a.nanos - b.nanos;
}

/** Reads the RFC 3339 stamps that pods/log puts before lines. It holds the latest one, so a line allocates nothing. */
export class StampReader implements Stamp {
  seconds = 0;
  nanos = 0;
  /** The date, time and zone that `seconds` was parsed from. Most lines share them with the line before. */
  #parsed: Buffer = Buffer.alloc(0);

  /** Returns where the line's own text starts, or -1 if it has no stamp. */
  read(bytes: Buffer, start: number, end: number): number {
    let at = start + dateTimeBytes;
    let nanos = 0;
    let digits = 0;
    if (bytes[at] === dot) {
      for (at++; digits < 9; at++, digits++) {
        const byte = bytes[at] ?? 0;
        if (byte < zero || byte > nine) break;
        nanos = nanos * 10 + byte - zero;
      }
    }
    const zoneEnd = at + (bytes[at] === letterZ ? 1 : '+00:00'.length);
    if (zoneEnd >= end || bytes[zoneEnd] !== space) return -1;
    if (!this.#isParsed(bytes, start, at, zoneEnd)) {
      const text = bytes.toString('latin1', start, start + dateTimeBytes) + bytes.toString('latin1', at, zoneEnd);
      const ms = dateTimeAndZone.test(text) ? Date.parse(text) : Number.NaN;
      if (Number.isNaN(ms)) return -1;
      this.seconds = ms / 1000;
      this.#parsed = Buffer.from(text, 'latin1');
    }
    this.nanos = digits === 9 ? nanos : nanos * 10 ** (9 - digits);
    return zoneEnd + 1;
  }

  #isParsed(bytes: Buffer, start: number, zoneStart: number, zoneEnd: number): boolean {
    const parsed = this.#parsed;
    if (parsed.length !== dateTimeBytes + zoneEnd - zoneStart) return false;
    for (let i = 0; i < parsed.length; i++) {
      if (parsed[i] !== bytes[i < dateTimeBytes ? start + i : zoneStart + i - dateTimeBytes]) return false;
    }
    return true;
  }
}
