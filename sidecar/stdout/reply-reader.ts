import type { Position } from './cursor.ts';
import { compareStamps, StampReader } from './stamps.ts';

/** stdout and stderr are stamped apart, so a line may be stamped this much before the line ahead of it. */
const disorderSeconds = 2;
export const maxLineBytes = 1024 ** 2;
const newline = 0x0a;
const nothing = Buffer.alloc(0);

/** The `since` that replays every line from `position` on. The API takes whole seconds only. */
export function resumeSeconds(position: Position | undefined): number | undefined {
  return position && Math.max(position.seconds - disorderSeconds, 0);
}

export interface ReplyEvents {
  /** A new line has come, and the lines that `position` counts were not all replayed before it. */
  positionMissing(): void;
  /** Time passes between one new line and the next. */
  pause(fromSeconds: number, toSeconds: number): void;
  lineCut(bytes: number): void;
  unstamped(bytes: number): void;
}

/** Turns one reply of pods/log into the app's own lines, leaving out those up to a position. */
export class ReplyReader {
  newLines = 0;
  /** The reply held the line at the position, so it comes from the same log file. */
  foundPosition = false;
  /** Whether the reply has had any line of the app's, new or not. */
  stamped = false;
  readonly #events: ReplyEvents;
  readonly #stamp = new StampReader();
  readonly #position: Position;
  /** Lines still to be replayed, from the first with the position's stamp. */
  #replaying: number;
  #partial: Buffer[] = [];
  #partialBytes = 0;
  /** The latest text that had no stamp, until a line with one follows. */
  #unstamped = '';

  constructor(position: Position | undefined, events: ReplyEvents) {
    this.#position = { ...(position ?? { seconds: 0, nanos: 0, lines: 0 }) };
    this.#replaying = this.#position.lines;
    this.#events = events;
  }

  get position(): Position | undefined {
    return this.#position.lines > 0 ? { ...this.#position } : undefined;
  }

  /** Returns the new lines that `chunk` completes. It overwrites `chunk`. */
  push(chunk: Buffer): Buffer {
    const firstEnd = chunk.indexOf(newline) + 1;
    if (firstEnd === 0) {
      this.#hold(chunk);
      return nothing;
    }
    const lastEnd = chunk.lastIndexOf(newline) + 1;
    let lines = chunk.subarray(0, lastEnd);
    if (this.#partialBytes > 0) {
      this.#hold(chunk.subarray(0, firstEnd - 1));
      lines = this.#releasePartial(chunk.subarray(firstEnd - 1, lastEnd));
    }
    this.#hold(chunk.subarray(lastEnd));
    return this.#strip(lines);
  }

  /** What the reply ends with after its last whole line of the app's: a line with no newline, or a node's error. */
  leftover(): { text: string; stamped: boolean } {
    const partial = Buffer.concat(this.#partial);
    if (this.#stamp.read(partial, 0, partial.length) >= 0) return { text: partial.toString('latin1'), stamped: true };
    return { text: partial.toString('utf8') || this.#unstamped, stamped: false };
  }

  /** The instance has exited, so its last line will get no newline. `errorBytes` at the end are not the app's. */
  end(errorBytes = 0): Buffer {
    if (!this.leftover().stamped) return nothing;
    const line = this.#releasePartial(Buffer.of(newline));
    line[line.length - 1 - errorBytes] = newline;
    return this.#strip(line.subarray(0, line.length - errorBytes));
  }

  #hold(bytes: Buffer): void {
    const room = maxLineBytes - this.#partialBytes;
    if (room > 0 && bytes.length > 0) this.#partial.push(bytes.subarray(0, room));
    this.#partialBytes += bytes.length;
  }

  #releasePartial(rest: Buffer): Buffer {
    const joined = Buffer.concat([...this.#partial, rest]);
    const cutBytes = this.#partialBytes - maxLineBytes;
    if (cutBytes > 0 && this.#stamp.read(joined, 0, joined.length) >= 0) {
      if (this.#replaying === 0 || compareStamps(this.#stamp, this.#position) > 0) this.#events.lineCut(cutBytes);
    }
    this.#partial = [];
    this.#partialBytes = 0;
    return joined;
  }

  /** Moves the text of the new lines to the front of `lines`. */
  #strip(lines: Buffer): Buffer {
    let kept = 0;
    for (let start = 0, end = 0; start < lines.length; start = end) {
      end = lines.indexOf(newline, start) + 1;
      const text = this.#stamp.read(lines, start, end);
      if (text < 0) this.#unstamped += lines.toString('utf8', start, Math.min(end, start + this.#unstampedRoom()));
      else if (this.#advance()) {
        lines.copyWithin(kept, text, end);
        kept += end - text;
      }
    }
    return lines.subarray(0, kept);
  }

  #unstampedRoom(): number {
    return Math.max(1000 - this.#unstamped.length, 0);
  }

  /** Takes in the line whose stamp was just read, and returns whether it is new. */
  #advance(): boolean {
    const stamp = this.#stamp;
    const position = this.#position;
    const order = compareStamps(stamp, position);
    this.stamped = true;
    if (this.#unstamped) {
      // A replay may start in the middle of a line, which is then left without its stamp.
      if (this.#replaying === 0) this.#events.unstamped(Buffer.byteLength(this.#unstamped));
      this.#unstamped = '';
    }
    if (this.#replaying > 0) {
      if (order <= 0) {
        const counted = order === 0 || this.#replaying < position.lines;
        if (counted && --this.#replaying === 0) this.foundPosition = true;
        return false;
      }
      this.#replaying = 0;
      this.#events.positionMissing();
    } else if (stamp.seconds > position.seconds + 1 && position.lines > 0) {
      this.#events.pause(position.seconds, stamp.seconds);
    }
    // A line from before `resumeSeconds` would not be replayed, so it cannot be counted: the clock has been set back.
    if (order > 0 || stamp.seconds < position.seconds - disorderSeconds) {
      position.seconds = stamp.seconds;
      position.nanos = stamp.nanos;
      position.lines = 0;
    }
    position.lines++;
    this.newLines++;
    return true;
  }
}
