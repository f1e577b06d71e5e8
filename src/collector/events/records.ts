import type { Fields } from './fields.ts';
import * as layout from './kernel/layout.ts';
import { addresses, sizes, workspace } from './kernel/workspace.ts';

export const flags = {
  nonAscii: layout.NON_ASCII,
  /** Part of a later record lies before this one's end in the file, so reading cannot stop after it. */
  interleaved: 2,
  /** The line was too long, and this is its beginning. */
  cut: 4,
  /** The line has no delimiter, so it may be only the beginning of what its writer meant. */
  partial: 8,
};

const windowBytes = sizes.window;

const rowWords = layout.RECORD / 4;
const column = {
  start: layout.RECORD_START / 4,
  end: layout.RECORD_END / 4,
  rawStart: layout.RECORD_RAW_START / 4,
  rawEnd: layout.RECORD_RAW_END / 4,
  flags: layout.RECORD_FLAGS / 4,
  linesBefore: layout.RECORD_LINES_BEFORE / 4,
};
const cell = (row: number, at: number): number => addresses.table / 4 + row * rowWords + at;

/**
 * The lines of the chunk in the workspace, which framing turns into records in place. A row has its text's addresses,
 * and the range of the chunk (`raw`) that it came from. Valid until the next chunk is read.
 */
export class Records {
  count = 0;
  /** The bytes of the chunk that these records account for, blank lines included. */
  consumed = 0;
  /** The lines in those bytes that are not blank. */
  lines = 0;
  /** While every row is a line as it was split and none is blank, the longest one's size. Otherwise 0. */
  longestPlainLine = 0;
  /** What a source codec extracted, by row. */
  fields: (Fields | undefined)[] | undefined;
  #window = '';
  #windowStart = 0;
  #textEnd = 0;

  reset(): void {
    this.count = this.consumed = this.lines = this.longestPlainLine = 0;
    this.fields = undefined;
    this.#window = '';
    this.#textEnd = workspace.textStart;
  }

  start(row: number): number {
    return workspace.words[cell(row, column.start)] as number;
  }

  end(row: number): number {
    return workspace.words[cell(row, column.end)] as number;
  }

  size(row: number): number {
    return this.end(row) - this.start(row);
  }

  rawStart(row: number): number {
    return workspace.words[cell(row, column.rawStart)] as number;
  }

  rawEnd(row: number): number {
    return workspace.words[cell(row, column.rawEnd)] as number;
  }

  flags(row: number): number {
    return workspace.words[cell(row, column.flags)] as number;
  }

  /** The lines before this record in the chunk. `count` is a valid row here. */
  linesBefore(row: number): number {
    return row === this.count ? this.lines : (workspace.words[cell(row, column.linesBefore)] as number);
  }

  /** The bytes of the chunk that the first `count` records account for. */
  consumedBy(count: number): number {
    return count === this.count ? this.consumed : this.rawEnd(count - 1);
  }

  isBlank(row: number): boolean {
    return this.size(row) === 0 && this.fields?.[row] === undefined;
  }

  bytes(row: number): Buffer {
    return workspace.bytes.subarray(this.start(row), this.end(row));
  }

  text(row: number): string {
    const start = this.start(row);
    const end = this.end(row);
    if (this.flags(row) & flags.nonAscii || end - start > windowBytes)
      return workspace.bytes.toString('utf8', start, end);
    // One string for many lines and a slice for each costs a third of a string for each.
    if (start < this.#windowStart || end > this.#windowStart + this.#window.length) {
      this.#windowStart = start;
      const written = start < workspace.textStart ? workspace.textStart : this.#textEnd;
      this.#window = workspace.bytes.toString('latin1', start, Math.min(start + windowBytes, written));
    }
    return this.#window.slice(start - this.#windowStart, end - this.#windowStart);
  }

  set(row: number, start: number, end: number, rawStart: number, rawEnd: number, rowFlags: number): void {
    const { words } = workspace;
    this.longestPlainLine = 0;
    words[cell(row, column.start)] = start;
    words[cell(row, column.end)] = end;
    words[cell(row, column.rawStart)] = rawStart;
    words[cell(row, column.rawEnd)] = rawEnd;
    words[cell(row, column.flags)] = rowFlags;
  }

  setFlags(row: number, rowFlags: number): void {
    workspace.words[cell(row, column.flags)] = rowFlags;
  }

  setLinesBefore(row: number, lines: number): void {
    workspace.words[cell(row, column.linesBefore)] = lines;
  }

  replaceText(row: number, text: string): void {
    const start = this.#textEnd;
    this.appendText(text);
    this.set(row, start, this.#textEnd, this.rawStart(row), this.rawEnd(row), this.flags(row) | flags.nonAscii);
  }

  /** Where the next appended bytes go. */
  get textEnd(): number {
    return this.#textEnd;
  }

  appendText(text: string): void {
    this.#textEnd += workspace.bytes.write(text, this.#textEnd);
  }

  appendRange(start: number, end: number): void {
    workspace.bytes.copyWithin(this.#textEnd, start, end);
    this.#textEnd += end - start;
  }

  appendBytes(bytes: Uint8Array): void {
    for (const byte of bytes) workspace.bytes[this.#textEnd++] = byte;
  }

  /** Gives back the last rows, if reading cannot stop after them. They are read again with what follows. */
  dropInterleavedEnd(): void {
    const { count } = this;
    let kept = count;
    while (kept > 0 && this.flags(kept - 1) & flags.interleaved) kept--;
    if (kept === count) return;
    this.lines = this.linesBefore(kept);
    this.count = kept;
    this.consumed = kept > 0 ? this.rawEnd(kept - 1) : 0;
  }
}
