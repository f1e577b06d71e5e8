import type { SourceOptions } from '../../../../language/sources/file.ts';
import { addresses, workspace } from '../../../events/kernel/workspace.ts';
import { flags, type Records } from '../../../events/records.ts';
import { type Encoding, findDelimiter, sniffedBytes } from '../../framing/charset.ts';
import type { Framer } from '../../framing/framer.ts';
import { Chunk, type Marks } from './chunk.ts';
import type { OpenFile } from './open-file.ts';
import { hasOpenWriter } from './open-writers.ts';
import type { TrackedFile } from './tracked-file.ts';

const searchBytes = 256 * 1024;
/** The last record is not flushed while lines are still arriving, unless the file has been this quiet. */
const settleMs = 500;

export interface ReaderOptions {
  source: Pick<SourceOptions, 'multi' | 'inactiveTimeout' | 'lineDelimiter'>;
  framer: Framer;
  encodingOf(head: Buffer): Encoding;
  /** No more of a line than this is loaded. */
  maxLineBytes: number;
}

export interface ReadRequest {
  file: TrackedFile;
  handle: OpenFile;
  /** The files in which a record that is incomplete at the end of `file` may go on. */
  successors(): { file: TrackedFile; handle: OpenFile }[];
  wantedBytes: number;
  now: number;
  /** The collector is stopping, so what is incomplete cannot wait. */
  isFinal: boolean;
  marks: Marks;
}

export interface Reading {
  chunk: Chunk;
  records: Records;
}

/** Reads a file's next complete records, and decides when an incomplete one has waited long enough. */
export class RecordReader {
  readonly #options: ReaderOptions;
  readonly #encodings = new WeakMap<TrackedFile, Encoding>();

  constructor(options: ReaderOptions) {
    this.#options = options;
  }

  /** With no result, the file says why: it is truncated, it has no news, or it has moved on and is to be read again. */
  read(request: ReadRequest): Reading | undefined {
    const { file, handle, now } = request;
    const { framer, source, maxLineBytes } = this.#options;
    const maxChunkBytes = maxLineBytes + (source.multi.active ? 2 * source.multi.maxBytes : 0);
    for (let wanted = Math.min(request.wantedBytes, maxChunkBytes); ; wanted = Math.min(4 * wanted, maxChunkBytes)) {
      const chunk = new Chunk(file, handle);
      if (!chunk.load(wanted)) {
        file.isTruncated = true;
        return undefined;
      }
      const loadedTo = chunk.from.offset + chunk.length;
      if (chunk.isAtEnd || loadedTo > file.size) file.noteSize(loadedTo, now);
      if (file.isTruncated) return undefined;
      if (chunk.length === 0) return this.#wait(file, Number.POSITIVE_INFINITY);
      const encoding = this.#encodingOf(file, handle);
      if (chunk.from.fragment > 0 && this.#rereadFragment(chunk, encoding)) return undefined;
      if (this.#startsWithNuls(chunk, encoding)) return this.#skipNuls(chunk, encoding, request.marks);
      let records = framer.frame(chunk.length, encoding, false);
      const successors = records.consumed === 0 && chunk.isAtEnd ? request.successors() : [];
      for (const next of successors) if (chunk.isAtEnd) chunk.continueIn(next.file, next.handle, wanted);
      if (chunk.isContinued) records = framer.frame(chunk.length, encoding, false);
      if (records.consumed > 0) return { chunk, records };
      if (chunk.isAtEnd) {
        for (const next of successors) next.file.hasNews = false;
        return this.#flushOrWait(chunk, encoding, request, Math.max(...successors.map((next) => next.file.grewAt)));
      }
      if (wanted === maxChunkBytes) return this.#readOversize(chunk, encoding, request);
    }
  }

  #encodingOf(file: TrackedFile, handle: OpenFile): Encoding {
    const known = this.#encodings.get(file);
    if (known) return known;
    const head = handle.peek(0, sniffedBytes);
    const encoding = this.#options.encodingOf(head);
    if (head.length === sniffedBytes) this.#encodings.set(file, encoding);
    return encoding;
  }

  #wait(file: TrackedFile, flushAt: number): undefined {
    file.hasNews = false;
    file.flushAt = flushAt;
  }

  /** Steps back to the start of a line that was sent unterminated and has since gone on. */
  #rereadFragment({ file, handle, from, bytes }: Chunk, { delimiter, carriageReturn }: Encoding): boolean {
    const endings = [delimiter, Buffer.concat([carriageReturn, delimiter])];
    const onlyEnds = endings.some((end) => end.subarray(0, bytes.length).equals(bytes.subarray(0, end.length)));
    if (!onlyEnds) file.advance(handle.positionAt(from.offset - from.fragment, Math.max(0, from.line - 1)));
    return !onlyEnds;
  }

  #startsWithNuls({ bytes }: Chunk, { delimiter }: Encoding): boolean {
    return bytes.length >= 4 && bytes.readUInt32LE() === 0 && delimiter.some((byte) => byte !== 0);
  }

  /** A writer that does not append leaves a hole after a truncation. NULs at the very end may yet be written over. */
  #skipNuls({ file, handle, from }: Chunk, { unit }: Encoding, marks: Marks): undefined {
    const zeros = Buffer.alloc(searchBytes);
    const found = search(file, handle, from.offset, 0, (bytes) =>
      bytes.equals(zeros.subarray(0, bytes.length)) ? -1 : bytes.findIndex((byte) => byte !== 0),
    );
    if (found === undefined && file.deletedAt === undefined) {
      file.searchedTo = 0;
      return this.#wait(file, Number.POSITIVE_INFINITY);
    }
    file.advance(handle.positionAt(found === undefined ? handle.size() : found - (found % unit), from.line));
    marks.set(file, file.read);
    return undefined;
  }

  /** When the incomplete last line of a file may be sent as it is. */
  #fragmentDueAt(file: TrackedFile, grewAt: number, { isFinal }: ReadRequest): number {
    if (file.name?.root.ended) return 0;
    // A writer that outlives the collector will finish its line, and the next start will read it whole.
    if (isFinal) return hasOpenWriter(file.identity) ? Number.POSITIVE_INFINITY : 0;
    return grewAt + this.#options.source.inactiveTimeout;
  }

  #flushOrWait(chunk: Chunk, encoding: Encoding, request: ReadRequest, successorsGrewAt: number): Reading | undefined {
    const { file, now, isFinal } = request;
    const { framer, source } = this.#options;
    const grewAt = Math.max(file.grewAt, successorsGrewAt);
    const fragment = chunk.length - framer.linesEnd;
    file.waitingSince ??= now;
    const timeout = source.multi.active ? source.multi.timeout : source.inactiveTimeout;
    const isOver = isFinal || file.isSuperseded || file.name?.root.ended;
    const recordDueAt = isOver ? 0 : Math.max(file.waitingSince + timeout, grewAt + Math.min(timeout, settleMs));
    const fragmentDueAt = fragment > 0 ? this.#fragmentDueAt(file, grewAt, request) : Number.POSITIVE_INFINITY;
    const dueAt = framer.linesEnd > 0 ? recordDueAt : fragmentDueAt;
    if (now < dueAt) return this.#wait(file, dueAt);
    const keep = chunk.length - (chunk.length % encoding.unit);
    const length = now >= fragmentDueAt ? chunk.terminate(encoding.delimiter, keep, fragment) : chunk.length;
    return { chunk, records: framer.frame(length, encoding, true) };
  }

  /** The chunk is as large as it may be, and holds no complete record. */
  #readOversize(chunk: Chunk, encoding: Encoding, request: ReadRequest): Reading | undefined {
    const { file, handle, now } = request;
    const { framer, maxLineBytes } = this.#options;
    if (framer.linesEnd > 0) return { chunk, records: framer.frame(chunk.length, encoding, true) };
    const { delimiter, unit } = encoding;
    const keep = characterBoundary(chunk.bytes, maxLineBytes - 4, encoding);
    const beginning = Buffer.from(chunk.bytes.subarray(0, keep));
    const start = chunk.from.offset;
    const margin = Math.ceil(delimiter.length / unit) * unit;
    const found = chunk.isContinued
      ? start + chunk.length - delimiter.length
      : search(file, handle, start + keep, margin, (bytes) => findDelimiter(bytes, 0, encoding));
    const end = found === undefined ? Math.max(file.size, handle.size()) : found + delimiter.length;
    if (found === undefined) {
      file.noteSize(end, now);
      const dueAt = this.#fragmentDueAt(file, file.grewAt, request);
      if (now < dueAt) return this.#wait(file, dueAt);
    }
    beginning.copy(workspace.bytes, addresses.chunk);
    const length = chunk.terminate(delimiter, keep, found === undefined ? end - start : 0, end - start - chunk.length);
    const records = framer.frame(length, encoding, true);
    if (records.count > 0) records.setFlags(0, records.flags(0) | flags.cut);
    return { chunk, records };
  }
}

/** Reads on from `start`, through the workspace, until `find` gives an index. Returns its offset in the file. */
function search(
  file: TrackedFile,
  handle: OpenFile,
  start: number,
  margin: number,
  find: (bytes: Buffer) => number,
): number | undefined {
  for (let offset = Math.max(start, file.searchedTo); ; offset += searchBytes - margin) {
    file.searchedTo = offset;
    const length = handle.read(workspace.bytes, addresses.chunk, searchBytes, offset);
    const index = find(workspace.bytes.subarray(addresses.chunk, addresses.chunk + length));
    if (index >= 0) return offset + index;
    if (length < searchBytes) return undefined;
  }
}

function characterBoundary(bytes: Buffer, limit: number, { name, unit }: Encoding): number {
  let end = limit - (limit % unit);
  if (name === 'utf-8') while (end > limit - 3 && (bytes.readUInt8(end) & 0xc0) === 0x80) end--;
  const isLowSurrogate = unit === 2 && (bytes.readUInt8(name === 'utf-16le' ? end + 1 : end) & 0xfc) === 0xdc;
  return isLowSurrogate ? end - 2 : end;
}
