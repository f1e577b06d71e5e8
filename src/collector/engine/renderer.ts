import type { Regexp } from '../../language/regexp/compile.ts';
import type { Batch } from '../delivery/batch.ts';
import { addresses, rowBytes, sizes, workspace } from '../events/kernel/workspace.ts';
import { flags, type Records } from '../events/records.ts';
import type { Shape } from '../steps/shape.ts';
import type { Template } from './template.ts';

/** Output is copied to the batch in pieces that stay in the processor's cache. */
const pieceBytes = 128 * 1024;
const partBytes = 16;
/** `\u0000` is the most that one byte can become. */
const maxEscapedBytes = 6;

/** Fills a template with records, in the workspace. Valid for the chunk that it was made for. */
export class Renderer {
  readonly #records: Records;
  readonly #shape: Shape;
  readonly #template: Template;
  readonly #maxRecordBytes: number;
  /** The rows from `#from` to `#to` fit the template, and for a regexp their spans are written. */
  #from = 0;
  #to = 0;

  /** Nothing if the template is too large for the workspace. */
  static load(records: Records, shape: Shape, template: Template): Renderer | undefined {
    const { bytes, words, kernel } = workspace;
    const { literals, holes, reservedKeys } = template;
    let at = addresses.template + literals.length * partBytes;
    const longestText = 3 * [...literals, ...reservedKeys].reduce((sum, text) => sum + text.length, 0);
    if (at + longestText > addresses.template + sizes.template || reservedKeys.length * 8 > sizes.keys)
      return undefined;
    for (const [index, literal] of literals.entries()) {
      const length = bytes.write(literal, at);
      const hole = holes[index];
      words.set(
        [at, length, hole?.span ?? -1, Number(hole?.isSpliced ?? 0)],
        (addresses.template + index * partBytes) / 4,
      );
      at += length;
    }
    for (const [index, key] of reservedKeys.entries()) {
      words[addresses.keys / 4 + index] = kernel.hashKey(at, at + bytes.write(key, at));
    }
    return new Renderer(records, shape, template);
  }

  private constructor(records: Records, shape: Shape, template: Template) {
    this.#records = records;
    this.#shape = shape;
    this.#template = template;
    const room = sizes.output - pieceBytes - sizes.template;
    this.#maxRecordBytes = Math.min(shape.maxBodyBytes, room / maxEscapedBytes / Math.max(1, template.holes.length));
  }

  /** Encodes rows from `row`, short of `end`, until about `roomBytes` are added. Returns 0 if `row` does not fit. */
  render(row: number, end: number, roomBytes: number, batch: Batch): number {
    if (row >= this.#to) {
      this.#from = row;
      this.#to = this.#endOfFitting(row, end);
    }
    if (row >= this.#to) return 0;
    const { bytes, words, kernel } = workspace;
    const { output, itemEnds } = addresses;
    const stride = this.#shape.kind === 'regex' ? this.#shape.regexp.groupNames.length * 8 : rowBytes;
    const spans =
      this.#shape.kind === 'regex' ? addresses.spans + (row - this.#from) * stride : addresses.table + row * stride;
    const budget = Math.max(1, Math.min(roomBytes, pieceBytes));
    const count = kernel.render(
      spans,
      stride,
      Math.min(this.#to, end) - row,
      addresses.template,
      output,
      budget,
      itemEnds,
    );
    const ends = words.subarray(itemEnds / 4, itemEnds / 4 + count);
    batch.addEncoded(bytes.subarray(output, output + (ends[count - 1] as number)), ends, this.#template.route);
    return count;
  }

  #endOfFitting(row: number, end: number): number {
    const shape = this.#shape;
    if (shape.kind === 'regex') return this.#matchRows(shape.regexp, row, end);
    const longest = this.#records.longestPlainLine;
    if (shape.kind === 'copies' && longest > 0 && longest <= this.#maxRecordBytes) return end;
    const reserved = this.#template.reservedKeys.length;
    let last = row;
    for (; last < end && this.#isOrdinary(last); last++) {
      if (shape.kind !== 'json') continue;
      if (!workspace.kernel.isSpliceable(this.#records.start(last), this.#records.end(last), addresses.keys, reserved))
        break;
    }
    return last;
  }

  #isOrdinary(row: number): boolean {
    const size = this.#records.size(row);
    return size > 0 && size <= this.#maxRecordBytes && !(this.#records.flags(row) & flags.cut);
  }

  #matchRows(regexp: Regexp, row: number, end: number): number {
    const records = this.#records;
    const { words } = workspace;
    const spanCount = regexp.groupNames.length;
    const limit = Math.min(end, row + Math.floor(sizes.spans / 8 / spanCount));
    let cell = addresses.spans / 4;
    for (let at = row; at < limit; at++) {
      if (!this.#isOrdinary(at)) return at;
      const text = records.text(at);
      const groups = regexp.exec(text);
      if (!groups) return at;
      const start = records.start(at);
      const isAscii = text.length === records.size(at);
      words[cell++] = start;
      words[cell++] = records.end(at);
      for (let group = 1, searchFrom = 0; group < spanCount; group++, cell += 2) {
        if (!regexp.groupNames[group]) continue;
        const captured = groups[group];
        // Steps may treat an empty value differently from the marker that stood for it.
        if (!captured) return at;
        // Any place that has the same text will do, and finding one is cheaper than asking for the group's indices.
        let index = text.indexOf(captured, searchFrom);
        if (index < 0) index = text.indexOf(captured);
        searchFrom = index + captured.length;
        const from = start + (isAscii ? index : Buffer.byteLength(text.slice(0, index)));
        words[cell] = from;
        words[cell + 1] = from + (isAscii ? captured.length : Buffer.byteLength(captured));
      }
    }
    return limit;
  }
}
