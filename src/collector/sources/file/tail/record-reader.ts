import type { SourceOptions } from '../../../../language/sources/file.ts';
import { addresses, workspace } from '../../../events/kernel/workspace.ts';
import { flags, type Records } from '../../../events/records.ts';
import { type Encoding, sniffedBytes } from '../../framing/charset.ts';
import type { UnfinishedLines } from '../../framing/container-log.ts';
import type { Framer } from '../../framing/framer.ts';
import { type Chunk, loadChunk, type Marks } from './chunk.ts';
import { hasNoWriter, judgeFragment, rereadFragment, type Site, unseenWriterMs, type Verdict } from './fragments.ts';
import { holeDueAt, skipHole } from './holes.ts';
import { findHole } from './nuls.ts';
import type { OpenFile } from './open-file.ts';
import { characterBoundary, findLineEnd } from './overlong.ts';
import type { TrackedFile } from './tracked-file.ts';

/** Among holes, a larger read would mostly be thrown away. */
const nearHoleBytes = 4096;
/** For how long a runtime's line that lacks its last piece may hold up whole lines. */
const unfinishedPiecesMs = 60_000;

export interface ReaderOptions {
  source: Pick<SourceOptions, 'multi' | 'inactiveTimeout' | 'lineDelimiter'>;
  framer: Framer;
  encodingOf(head: Buffer): Encoding;
  /** No more of a line than this is loaded. */
  maxLineBytes: number;
  isStream: boolean;
  site: Site;
}

export interface ReadRequest {
  file: TrackedFile;
  handle: OpenFile;
  /** The files in which a record that is incomplete at the end of `file` may go on. */
  successors(): { file: TrackedFile; handle: OpenFile }[];
  onHole(bytes: number, offset: number): void;
  /** The file has no delimiter, but other line ends. Called once. */
  onOtherLineEnds(): void;
  wantedBytes: number;
  now: number;
  /** The collector is stopping, so what is incomplete cannot wait. */
  isFinal: boolean;
  marks: Marks;
}

export interface Reading {
  chunk: Chunk;
  records: Records;
  /** The last record is a fragment that its writer may still finish. */
  mayGrow?: boolean;
}

/** Reads a file's next complete records, and decides when an incomplete one has waited long enough. */
export class RecordReader {
  readonly encodingOf: ReaderOptions['encodingOf'];
  readonly #options: ReaderOptions;
  readonly #encodings = new WeakMap<OpenFile, Encoding>();

  constructor(options: ReaderOptions) {
    this.#options = options;
    this.encodingOf = options.encodingOf;
  }

  /** With no result, the file says why: it is truncated, it has no news, or it has moved on and is to be read again. */
  read(request: ReadRequest): Reading | undefined {
    const { file, handle } = request;
    const { framer, source, maxLineBytes } = this.#options;
    const maxChunkBytes = maxLineBytes + (source.multi.active ? 2 * source.multi.maxBytes : 0);
    const isNearHole = file.waits?.holes?.passed === file.read.offset;
    const first = Math.min(isNearHole ? nearHoleBytes : request.wantedBytes, maxChunkBytes);
    for (let wanted = first; ; wanted = Math.min(4 * wanted, maxChunkBytes)) {
      const chunk = loadChunk(file, handle, wanted, request.now);
      if (!chunk) return undefined;
      if (chunk.length === 0) return wait(file, Number.POSITIVE_INFINITY);
      const encoding = this.#encodingOf(file, handle);
      if (chunk.from.fragment > 0 && rereadFragment(chunk, encoding)) return undefined;
      const hole = findHole(chunk.bytes, encoding, file.padding !== undefined);
      if (hole >= 0) return this.#readUpToHole(chunk, hole, encoding, request);
      let records = framer.frame(chunk.length, encoding, false);
      const successors = records.consumed === 0 && chunk.isAtEnd ? this.#successors(request) : [];
      for (const next of successors) if (chunk.isAtEnd) chunk.continueIn(next.file, next.handle, wanted);
      if (chunk.isContinued) records = framer.frame(chunk.length, encoding, false);
      if (records.consumed > 0) return { chunk, records };
      if (chunk.from.offset === 0 && framer.linesEnd === 0) noteOtherLineEnds(chunk, request);
      if (chunk.isAtEnd) {
        for (const next of successors) wait(next.file, Number.POSITIVE_INFINITY);
        const grewAt = Math.max(file.grewAt, ...successors.map((next) => next.file.grewAt));
        return this.#flushOrWait(chunk, encoding, request, grewAt);
      }
      if (wanted === maxChunkBytes) return this.#readOversize(chunk, encoding, request);
    }
  }

  #successors({ file, handle, successors }: ReadRequest): ReturnType<ReadRequest['successors']> {
    if (file.continuesIn && hasNoWriter({ file: file.continuesIn, handle, site: this.#options.site })) file.unlink();
    return successors();
  }

  #encodingOf(file: TrackedFile, handle: OpenFile): Encoding {
    const known = this.#encodings.get(handle);
    if (known) return known;
    const encoding = this.encodingOf(handle.peek(0, sniffedBytes));
    if (file.size >= sniffedBytes) this.#encodings.set(handle, encoding);
    return encoding;
  }

  #readUpToHole(chunk: Chunk, hole: number, encoding: Encoding, request: ReadRequest): Reading | undefined {
    const { framer } = this.#options;
    const offset = chunk.from.offset + hole;
    const dueAt = holeDueAt(request, offset);
    chunk.length = hole;
    const records = framer.frame(hole, encoding, false);
    if (records.consumed > 0) return { chunk, records };
    if (request.now < dueAt) return wait(request.file, dueAt);
    return hole === 0 ? skipHole(request, encoding) : this.#flush(chunk, encoding, 'finished');
  }

  #judge(request: ReadRequest, start: number, grewAt: number): Verdict {
    const { source, isStream, site } = this.#options;
    return judgeFragment({ ...request, start, grewAt, inactiveTimeout: source.inactiveTimeout, isStream, site });
  }

  #flushOrWait(chunk: Chunk, encoding: Encoding, request: ReadRequest, grewAt: number): Reading | undefined {
    const { file, now, isFinal } = request;
    const { framer, source } = this.#options;
    const { linesEnd, unfinished } = framer;
    const isOver = isFinal || file.isSuperseded || file.name?.root.ended;
    const joinedAt = source.multi.active ? grewAt + source.multi.timeout : 0;
    const piecesAt = unfinished ? this.#piecesDueAt(unfinished, request, grewAt) : 0;
    const linesDueAt = isOver || linesEnd === 0 ? 0 : Math.max(joinedAt, piecesAt);
    if (now < linesDueAt) return wait(file, linesDueAt);
    if (unfinished && !isOver && unfinished.start > 0) return this.#flushUpTo(chunk, unfinished.start, encoding);
    const mayGrow = unfinished && !isOver && !unfinished.isBlocking;
    if (linesEnd === chunk.length) return { chunk, records: framer.frame(chunk.length, encoding, true), mayGrow };
    const verdict = this.#judge(request, chunk.from.offset + linesEnd, grewAt);
    // Half a line shows that its writer is in the middle of something, which may be the record before it.
    if (linesEnd > 0 && this.#startsRecord(chunk, linesEnd, encoding))
      return this.#flushUpTo(chunk, linesEnd, encoding);
    if (typeof verdict === 'number') return wait(file, verdict);
    const reading = this.#flush(chunk, encoding, verdict, linesEnd);
    return reading.mayGrow && framer.endsUndecoded ? file.holdFragment() : reading;
  }

  /** A line that lacks its last piece waits as any fragment does, unless whole lines wait for it. */
  #piecesDueAt({ start, isBlocking }: UnfinishedLines, { file, now }: ReadRequest, grewAt: number): number {
    const { inactiveTimeout } = this.#options.source;
    if (start > 0 || isBlocking) return waitingSince(file, now) + (inactiveTimeout ?? unfinishedPiecesMs);
    return file.waits?.heldSize === file.size ? Number.POSITIVE_INFINITY : grewAt + (inactiveTimeout ?? unseenWriterMs);
  }

  #flushUpTo(chunk: Chunk, end: number, encoding: Encoding): Reading {
    chunk.length = end;
    return { chunk, records: this.#options.framer.frame(end, encoding, true) };
  }

  /** Whether the fragment after `linesEnd` begins a record, as far as its first whole characters tell. */
  #startsRecord(chunk: Chunk, linesEnd: number, encoding: Encoding): boolean {
    const { delimiter, unit } = encoding;
    const { bytes } = chunk;
    let end = chunk.length - (chunk.length % unit);
    while (unit === 1 && end > linesEnd && (bytes[end - 1] as number) > 0x7f) end--;
    const rest = Buffer.from(bytes.subarray(end));
    delimiter.copy(workspace.bytes, addresses.chunk + end);
    const { consumed } = this.#options.framer.frame(end + delimiter.length, encoding, false);
    rest.copy(bytes, end);
    return consumed > 0 && consumed <= linesEnd;
  }

  /** Takes all of the chunk as it is. */
  #flush(chunk: Chunk, encoding: Encoding, verdict: Verdict, linesEnd = this.#options.framer.linesEnd): Reading {
    const fragment = chunk.length - linesEnd;
    const keep = chunk.length - (chunk.length % encoding.unit);
    const length = fragment > 0 ? chunk.terminate(encoding.delimiter, keep, fragment) : chunk.length;
    const records = this.#options.framer.frame(length, encoding, true);
    const isPartial = fragment > 0 && records.count > 0 && records.rawEnd(records.count - 1) > linesEnd;
    if (isPartial) addFlag(records, records.count - 1, flags.partial);
    return { chunk, records, mayGrow: isPartial && verdict === 'unsure' };
  }

  /** The chunk is as large as it may be, and holds no complete record. */
  #readOversize(chunk: Chunk, encoding: Encoding, request: ReadRequest): Reading | undefined {
    const { file, handle, now } = request;
    const { framer, maxLineBytes } = this.#options;
    if (framer.linesEnd > 0) return { chunk, records: framer.frame(chunk.length, encoding, true) };
    const { delimiter } = encoding;
    const keep = characterBoundary(chunk.bytes, maxLineBytes - 4, encoding);
    const beginning = Buffer.from(chunk.bytes.subarray(0, keep));
    const start = chunk.from.offset;
    file.refresh(now);
    if (file.isTruncated) return undefined;
    const found = chunk.isContinued
      ? start + chunk.length - delimiter.length
      : findLineEnd(file, handle, start + keep, encoding);
    const verdict = found === undefined ? this.#judge(request, start, file.grewAt) : undefined;
    if (typeof verdict === 'number') return wait(file, verdict);
    const end = found === undefined ? file.size : found + delimiter.length;
    beginning.copy(workspace.bytes, addresses.chunk);
    const length = chunk.terminate(delimiter, keep, verdict ? end - start : 0, end - start - chunk.length);
    const records = framer.frame(length, encoding, true);
    if (records.count > 0) addFlag(records, 0, flags.cut | (verdict ? flags.partial : 0));
    return { chunk, records, mayGrow: verdict === 'unsure' };
  }
}

/** Two of them, with text between, are more than the end of a first line that is still being written. */
function noteOtherLineEnds({ bytes }: Chunk, { file, onOtherLineEnds }: ReadRequest): void {
  if (file.waits?.hasOtherLineEnds || !/[\r\n][^\r\n]{2,}[\r\n]/.test(bytes.toString('latin1', 0, 4096))) return;
  file.waits = { ...file.waits, hasOtherLineEnds: true };
  onOtherLineEnds();
}

function wait(file: TrackedFile, until: number): undefined {
  file.waitUntil(until);
}

function waitingSince(file: TrackedFile, now: number): number {
  const { offset } = file.read;
  file.waits ??= {};
  if (file.waits.record?.offset !== offset) file.waits.record = { offset, since: now };
  return file.waits.record.since;
}

function addFlag(records: Records, row: number, flag: number): void {
  records.setFlags(row, records.flags(row) | flag);
}
