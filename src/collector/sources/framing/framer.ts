import { isUtf8 } from 'node:buffer';
import type { SourceOptions } from '../../../language/sources/file.ts';
import { addresses, maxRows, workspace } from '../../events/kernel/workspace.ts';
import { flags, Records } from '../../events/records.ts';
import type { Encoding } from './charset.ts';
import type { DecodeLine } from './codec.ts';
import { type UnfinishedLines, unwrapContainerLog } from './container-log.ts';
import { joinLines } from './multiline.ts';
import { splitLines } from './split.ts';

export interface FramerOptions {
  /** Absent: each line is a record. */
  source?: Pick<SourceOptions, 'multi' | 'lineDelimiter'>;
  /** The lines are a container runtime's, with the app's text inside. */
  isContainerLog: boolean;
  codec: DecodeLine | undefined;
  onInvalidUtf8(): void;
}

/**
 * Turns the chunk in the workspace into records of valid UTF-8. It keeps nothing between chunks: what is incomplete
 * stays in the file and is read again, so a crash or a new config cannot tear a record.
 */
export class Framer {
  readonly records = new Records();
  /** Where the complete lines of the last chunk end. */
  linesEnd = 0;
  unfinished: UnfinishedLines | undefined;
  /** Whether its last line did not fit the codec. */
  endsUndecoded = false;
  readonly #options: FramerOptions;
  readonly #joiner: Buffer;

  constructor(options: FramerOptions) {
    this.#options = options;
    this.#joiner = Buffer.from(options.source?.lineDelimiter.text ?? '\n');
  }

  /** With `flush`, a record that might go on is taken as it is. */
  frame(chunkBytes: number, encoding: Encoding, flush: boolean): Records {
    const { records } = this;
    const { source, isContainerLog, codec } = this.#options;
    splitLines(records, chunkBytes, encoding);
    this.linesEnd = records.consumed;
    const isTableFull = records.count === maxRows;
    this.unfinished = isContainerLog ? unwrapContainerLog(records, flush) : undefined;
    this.#decode(encoding);
    if (codec) this.#applyCodec(codec);
    if (source?.multi.active) joinLines(records, source.multi, this.#joiner, flush);
    else this.#dropBlankLines();
    return records.consumed === 0 && isTableFull && !flush ? this.frame(chunkBytes, encoding, true) : records;
  }

  #decode({ decode }: Encoding): void {
    const { records } = this;
    if (!decode && isUtf8(workspace.bytes.subarray(addresses.chunk, addresses.chunk + this.linesEnd))) return;
    for (let row = 0; row < records.count; row++) {
      if (decode) {
        records.replaceText(row, decode(records.bytes(row)));
      } else if (records.flags(row) & flags.nonAscii && !isUtf8(records.bytes(row))) {
        records.replaceText(row, records.text(row));
        this.#options.onInvalidUtf8();
      }
    }
  }

  #applyCodec(codec: DecodeLine): void {
    const { records } = this;
    for (let row = 0; row < records.count; row++) {
      if (records.size(row) === 0) continue;
      const { body, fields, isUndecoded = false } = codec(records.text(row));
      this.endsUndecoded = isUndecoded;
      records.replaceText(row, body);
      if (!fields) continue;
      records.fields ??= [];
      records.fields[row] = fields;
    }
  }

  #dropBlankLines(): void {
    const { records } = this;
    records.lines = records.count;
    if (records.longestPlainLine > 0) return;
    let count = 0;
    for (let row = 0; row < records.count; row++) {
      if (records.isBlank(row)) continue;
      if (count !== row) {
        records.set(
          count,
          records.start(row),
          records.end(row),
          records.rawStart(row),
          records.rawEnd(row),
          records.flags(row),
        );
        if (records.fields) records.fields[count] = records.fields[row];
      }
      records.setLinesBefore(count, count);
      count++;
    }
    records.count = records.lines = count;
  }
}
