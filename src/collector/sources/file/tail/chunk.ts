import { addresses, workspace } from '../../../events/kernel/workspace.ts';
import { startsCompressed } from './compressed.ts';
import type { OpenFile } from './open-file.ts';
import { blankHoles, checksum, headBytes, type Position, tailBytes, withHoles } from './position.ts';
import type { TrackedFile } from './tracked-file.ts';

/** Offsets that become safe to store once a batch is acknowledged. */
export type Marks = Map<TrackedFile, Position>;

/** The unread bytes of a file, loaded into the workspace. Valid until another chunk is loaded. */
export class Chunk {
  readonly file: TrackedFile;
  readonly handle: OpenFile;
  readonly from: Position;
  /** The bytes in the workspace that came from files. */
  length = 0;
  isAtEnd = false;
  /** The length that is framed once `terminate` has added a delimiter. */
  #framedLength = Number.POSITIVE_INFINITY;
  /** Whether that delimiter lies after all the bytes that were loaded. */
  #isIntact = true;
  /** The size of an unterminated last line, once `terminate` has been called. */
  #fragment = 0;
  /** Bytes of an overlong line that lie between the chunk's end and the line's. */
  #skipped = 0;
  /** The files in which a stream goes on, each with the place in the chunk where it starts. */
  readonly #continuations: { file: TrackedFile; handle: OpenFile; at: number }[] = [];

  constructor(file: TrackedFile, handle: OpenFile) {
    this.file = file;
    this.handle = handle;
    this.from = file.read;
  }

  get bytes(): Buffer {
    return workspace.bytes.subarray(addresses.chunk, addresses.chunk + this.length);
  }

  get isContinued(): boolean {
    return this.#continuations.length > 0;
  }

  /**
   * Loads no more than `left` bytes. Returns false if the file no longer holds what was read before. One call reads the
   * proof and the new bytes.
   */
  load(wanted: number, left: number): boolean {
    const { offset, head, tail, holes } = this.from;
    const overlap = Math.min(offset, tailBytes);
    workspace.reserve(wanted);
    const at = addresses.chunk - overlap;
    const length = overlap + Math.max(0, Math.min(wanted, left));
    this.length = this.handle.read(workspace.bytes, at, length, offset - overlap) - overlap;
    this.isAtEnd = this.length < wanted;
    const before = blankHoles(workspace.bytes.subarray(at, addresses.chunk), offset - overlap, holes);
    if (this.length < 0 || checksum(before) !== tail) return false;
    return offset <= tailBytes || this.handle.headChecksum(offset, holes) === head;
  }

  /** Appends the start of the next file of a stream, up to `wanted` bytes in all. */
  continueIn(file: TrackedFile, handle: OpenFile, wanted: number): void {
    this.#continuations.push({ file, handle, at: this.length });
    this.length += handle.read(workspace.bytes, addresses.chunk + this.length, wanted - this.length, 0);
    this.isAtEnd = this.length < wanted;
  }

  /** Ends the last line, whose real end is `skipped` bytes further on. Returns the length to frame. */
  terminate(delimiter: Buffer, keep: number, fragment: number, skipped = 0): number {
    this.#fragment = fragment;
    this.#skipped = skipped;
    this.#isIntact = keep === this.length;
    delimiter.copy(workspace.bytes, addresses.chunk + keep);
    this.#framedLength = keep + delimiter.length;
    return this.#framedLength;
  }

  /** The size in the file of the chunk's first `consumed` framed bytes. */
  fileBytes(consumed: number): number {
    return consumed >= this.#framedLength ? this.length + this.#skipped : consumed;
  }

  /** Moves past `consumed` framed bytes that hold `lines` lines. */
  commit(consumed: number, lines: number, marks: Marks): void {
    const isWhole = consumed >= this.#framedLength;
    const end = this.fileBytes(consumed);
    const parts = [{ file: this.file, handle: this.handle, at: 0 }, ...this.#continuations];
    for (const [index, { file, handle, at }] of parts.entries()) {
      if (index > 0 && end <= at) break;
      const length = Math.min(end, parts[index + 1]?.at ?? end) - at;
      const line = file.read.line + (index === 0 ? lines : 0);
      const isInWorkspace = parts.length === 1 && this.#isIntact;
      const position = isInWorkspace
        ? this.#positionAt(length, line)
        : handle.positionAt(file.read.offset + length, line, file.read.holes);
      if (isWhole && parts.length === 1) position.fragment = this.#fragment;
      file.advance(position);
      marks.set(file, position);
    }
  }

  /** From the bytes that were framed, which a truncation since then cannot have changed. */
  #positionAt(length: number, line: number): Position {
    const offset = this.from.offset + length;
    const end = addresses.chunk + length;
    const tail = checksum(workspace.bytes.subarray(end - Math.min(offset, tailBytes), end));
    const fileStart = end - offset;
    const head =
      this.from.offset >= headBytes
        ? this.from.head
        : checksum(workspace.bytes.subarray(fileStart, fileStart + Math.min(offset, headBytes)));
    return withHoles({ offset, line, head, tail, fragment: 0 }, this.from.holes);
  }
}

/** Nothing if the file no longer holds what it held. */
export function loadChunk(file: TrackedFile, handle: OpenFile, wanted: number, now: number): Chunk | undefined {
  for (let isMeasured = false; ; isMeasured = true) {
    if (file.padding || isMeasured) file.refresh(now);
    const chunk = new Chunk(file, handle);
    const { offset } = chunk.from;
    const isBounded = file.padding !== undefined || isMeasured;
    if (!file.isTruncated && !chunk.load(wanted, isBounded ? file.size - offset : wanted)) file.isTruncated = true;
    if (file.isTruncated) return undefined;
    if (isBounded) return chunk;
    const { bytes } = chunk;
    // What has come since the latest look may be no text.
    const isNew = offset + chunk.length > file.size;
    if (isNew && (bytes.at(-1) === 0 || (offset === 0 && startsCompressed(bytes)))) continue;
    if (chunk.isAtEnd || isNew) file.noteSize(offset + chunk.length, now);
    return file.isTruncated ? undefined : chunk;
  }
}
