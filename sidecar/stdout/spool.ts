import {
  closeSync,
  constants,
  fstatSync,
  mkdirSync,
  openSync,
  readdirSync,
  readFileSync,
  readSync,
  statSync,
  writeFileSync,
  writeSync,
} from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Logger } from '../../src/log.ts';
import { type Checkpoint, type Cursor, decodeCheckpoint, encodeCheckpoint } from './cursor.ts';

const maxSegmentBytes = 4 * 1024 ** 2;
const roomPollMs = 50;
const newline = Buffer.from('\n');
const nothing = Buffer.alloc(0);

/**
 * Segments of lines, and the cursor that they reach. Text is appended first and the checkpoint written after it.
 * A kill between the two leaves text that the log will replay. The collector may have shipped it already, so it is
 * never taken back: the replay is matched against it instead.
 */
export class Spool {
  readonly #directory: string;
  readonly #limitBytes: number;
  readonly #checkpointFd: number;
  #checkpoint: Checkpoint;
  #segmentFd: number | undefined;
  /** What the segment holds beyond the checkpoint. */
  #ahead: Buffer = nothing;
  /** At least the size of all segments. The collector deletes them without telling us. */
  #usedBytes: number;

  constructor(directory: string, limitBytes: number, log: Logger) {
    this.#directory = directory;
    this.#limitBytes = limitBytes;
    mkdirSync(directory, { recursive: true });
    this.#usedBytes = this.#measure();
    const last = Math.max(0, ...this.#segments().map((name) => Number.parseInt(name, 10)));
    const lastBytes = statSync(this.#pathOf(last), { throwIfNoEntry: false })?.size ?? 0;
    this.#checkpointFd = openSync(join(directory, 'cursor.json'), constants.O_RDWR | constants.O_CREAT, 0o600);
    const text = readFileSync(this.#checkpointFd, 'utf8');
    const stored = decodeCheckpoint(text);
    if (
      stored &&
      stored.segment >= last &&
      (stored.bytes === 0 || (stored.segment === last && stored.bytes <= lastBytes))
    ) {
      this.#checkpoint = stored;
      return;
    }
    if (text !== '' || last > 0) log.warn({ directory }, 'the stdout cursor is damaged: lines may be repeated');
    this.#checkpoint = { version: 1, cursor: { ended: false }, segment: last + 1, bytes: 0 };
  }

  get cursor(): Cursor {
    return this.#checkpoint.cursor;
  }

  /** Whether `append` should wait. The limit is passed by one append at most. */
  isFull(): boolean {
    if (this.#usedBytes >= this.#limitBytes) this.#usedBytes = this.#measure();
    // Only a complete segment can be deleted, so waiting on the open one would never end.
    return this.#usedBytes >= this.#limitBytes && this.#usedBytes > this.#checkpoint.bytes + this.#ahead.length;
  }

  async room(signal: AbortSignal): Promise<void> {
    while (this.isFull()) await sleep(roomPollMs, undefined, { signal });
  }

  /** Adds whole lines and moves the cursor. If it throws, the cursor stays and the same lines can be added again. */
  append(lines: Buffer, cursor: Cursor): void {
    try {
      const fd = this.#segmentFd ?? this.#openSegment();
      let bytes = this.#checkpoint.bytes;
      let present = Math.min(this.#ahead.length, lines.length);
      if (this.#ahead.compare(lines, 0, present, 0, present) !== 0) {
        // The log no longer replays that text. It stays, as a line of its own.
        const ending = this.#ahead.at(-1) === newline[0] ? nothing : newline;
        writeFileSync(fd, ending);
        bytes += this.#ahead.length + ending.length;
        this.#record({ bytes });
        this.#ahead = nothing;
        present = 0;
      }
      if (lines.length > present) writeFileSync(fd, lines.subarray(present));
      this.#usedBytes += lines.length - present;
      this.#ahead = this.#ahead.subarray(present);
      bytes += lines.length;
      if (this.#ahead.length > 0 || bytes < Math.min(this.#limitBytes / 4, maxSegmentBytes)) {
        this.#record({ cursor, bytes });
        return;
      }
      this.#record({ cursor, segment: this.#checkpoint.segment + 1, bytes: 0 });
      this.#closeSegment();
      this.#openSegment();
    } catch (error) {
      this.#closeSegment();
      throw error;
    }
  }

  /** Changes what the cursor says besides its position. */
  note(change: Partial<Omit<Cursor, 'position'>>): void {
    this.#record({ cursor: { ...this.cursor, ...change } });
  }

  close(): void {
    this.#closeSegment();
    closeSync(this.#checkpointFd);
  }

  #record(change: Partial<Checkpoint>): void {
    const next = { ...this.#checkpoint, ...change };
    writeSync(this.#checkpointFd, encodeCheckpoint(next), 0);
    this.#checkpoint = next;
  }

  #openSegment(): number {
    // A segment never exists before the checkpoint that names it.
    this.#record({});
    const { segment, bytes } = this.#checkpoint;
    this.#segmentFd = openSync(this.#pathOf(segment), 'a+', 0o600);
    this.#ahead = Buffer.alloc(Math.max(fstatSync(this.#segmentFd).size - bytes, 0));
    if (this.#ahead.length > 0) readSync(this.#segmentFd, this.#ahead, { position: bytes });
    return this.#segmentFd;
  }

  #closeSegment(): void {
    if (this.#segmentFd !== undefined) closeSync(this.#segmentFd);
    this.#segmentFd = undefined;
  }

  #pathOf(segment: number): string {
    return join(this.#directory, `${String(segment).padStart(12, '0')}.log`);
  }

  #segments(): string[] {
    return readdirSync(this.#directory).filter((name) => /^\d+\.log$/.test(name));
  }

  #measure(): number {
    const sizeOf = (name: string): number =>
      statSync(join(this.#directory, name), { throwIfNoEntry: false })?.size ?? 0;
    return this.#segments().reduce((total, name) => total + sizeOf(name), 0);
  }
}
