// Framing and encoding cost much the same for five lines as for fifty, so lines that trickle in are left to gather.
// Meanwhile each poll copies the new bytes, with one system call, so that a truncation cannot take them.
import type { OpenFile } from './open-file.ts';
import { headBytes, tailBytes } from './position.ts';
import type { TrackedFile } from './tracked-file.ts';

const bufferBytes = 64 * 1024;
/** This much is read twice, to show that the file still goes on from where it was. */
const overlapBytes = 256;
/** More files than this are looked at in the usual way. */
const maxFiles = 4;

/** `over`: the copy is full, or the file is no longer what it was. */
export type Skimmed = 'same' | 'grown' | 'over';

/** A copy of a file's head and of its end, from a little before what is unread. */
class Skim {
  file: TrackedFile | undefined;
  #handle: OpenFile | undefined;
  readonly #buffer = Buffer.allocUnsafeSlow(headBytes + bufferBytes + overlapBytes);
  #headLength = 0;
  #start = 0;
  #length = 0;

  /** Returns false if the file has shrunk, or has too much that is unread. */
  begin(file: TrackedFile, handle: OpenFile): boolean {
    this.file = file;
    this.#handle = handle;
    this.#start = Math.max(0, file.read.offset - tailBytes);
    this.#headLength = this.#start > 0 ? handle.read(this.#buffer, 0, headBytes, 0) : 0;
    this.#length = handle.read(this.#buffer, headBytes, bufferBytes, this.#start);
    return this.#length < bufferBytes && this.#start + this.#length >= file.size;
  }

  goOn(): Skimmed {
    const buffer = this.#buffer;
    const handle = this.#handle;
    if (!handle || handle !== this.file?.handle) return 'over';
    const end = headBytes + this.#length;
    const overlap = Math.min(overlapBytes, this.#length);
    const room = bufferBytes - this.#length;
    const added = handle.read(buffer, end, overlap + room, this.#start + this.#length - overlap) - overlap;
    if (added < 0 || buffer.compare(buffer, end - overlap, end, end, end + overlap) !== 0) return 'over';
    buffer.copyWithin(end, end + overlap, end + overlap + added);
    // Where a NUL tail begins takes a closer look.
    if (added > 0 && buffer[end + added - 1] === 0) return 'over';
    this.#length += added;
    if (added === room) return 'over';
    return added > 0 ? 'grown' : 'same';
  }

  /** Until `end`, the file reads as it did at the latest poll. */
  standIn(now: number): void {
    const { file } = this;
    const handle = this.#handle;
    if (!file || !handle || handle !== file.handle || this.#buffer[headBytes + this.#length - 1] === 0) return;
    const bytes = this.#buffer.subarray(headBytes, headBytes + this.#length);
    handle.standIn = { head: this.#buffer.subarray(0, this.#headLength), start: this.#start, bytes };
    if (this.#start + this.#length > file.size) file.noteSize(this.#start + this.#length, now);
  }

  end(): void {
    if (this.#handle) this.#handle.standIn = undefined;
    this.file = this.#handle = undefined;
  }
}

/** The skims of one source. A read that fails only ends them: the next look meets the same fault, and reports it. */
export class Skims {
  /** How many files are being skimmed. */
  count = 0;
  #skims: Skim[] = [];

  has(file: TrackedFile): boolean {
    return this.count > 0 && this.#skims.some((skim) => skim.file === file);
  }

  /** Takes those that have not been rotated. Returns false if they cannot all be skimmed. */
  begin(recent: ReadonlySet<TrackedFile>): boolean {
    const files: TrackedFile[] = [];
    for (const file of recent) if (file.isLive && files.push(file) > maxFiles) return false;
    try {
      if (files.length > 0 && files.every((file) => this.#add(file))) return true;
    } catch {}
    this.end();
    return false;
  }

  #add(file: TrackedFile): boolean {
    if (!file.handle || file.hasNews || file.padding) return false;
    const skim = this.#skims[this.count] ?? new Skim();
    this.#skims[this.count++] = skim;
    return skim.begin(file, file.handle);
  }

  /** The most pressing result of any file. */
  goOn(): Skimmed {
    let result: Skimmed = 'same';
    try {
      for (let index = 0; index < this.count; index++) {
        const own = this.#skims[index]?.goOn() ?? 'same';
        if (own === 'over' || result === 'same') result = own;
      }
      return result;
    } catch {
      return 'over';
    }
  }

  /** Lets `read` take the copied lines from memory, and ends the skims. */
  replay(read: () => void): void {
    if (this.count === 0) return;
    const now = Date.now();
    for (const skim of this.#skims) skim.standIn(now);
    try {
      read();
    } finally {
      this.end();
    }
  }

  end(): void {
    for (const skim of this.#skims) skim.end();
    this.count = 0;
  }

  /** Also gives back their memory. */
  release(): void {
    this.end();
    this.#skims.length = 0;
  }
}
