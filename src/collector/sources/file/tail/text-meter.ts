import { type Encoding, sniffedBytes } from '../../framing/charset.ts';
import { startsCompressed } from './compressed.ts';
import { lastTextEnd, longestSearchBytes, nearTextEnd, withOwnNuls } from './nuls.ts';
import type { OpenFile } from './open-file.ts';
import { tailBytes } from './position.ts';

/** Reading all of a NUL tail is the only way to find text far inside it. A long tail is read less often. */
const searchedBytesPerMs = 4096;
const minSearchMs = 1000;
const longestFragmentBytes = 4 * 1024 ** 2;

/** What follows a file's text. A compressed file has no text at all. */
export type Padding = { kind: 'compressed' } | { kind: 'nuls'; searchAt: number };

/** Finds where the text of a file ends, which its size does not always say. */
export class TextMeter {
  encodingOf: (head: Buffer) => Encoding;

  constructor(encodingOf: (head: Buffer) => Encoding) {
    this.encodingOf = encodingOf;
  }

  /** Text is known to reach `from`. `known` is the padding that was found earlier in a file of this size. */
  measure(
    handle: OpenFile,
    from: number,
    size: number,
    known: Padding | undefined,
    now: number,
  ): { end: number; padding?: Padding } {
    if (from === 0 && size > 0 && startsCompressed(handle.peek(0, sniffedBytes)))
      return { end: 0, padding: { kind: 'compressed' } };
    const isQuick = known?.kind === 'nuls' && now < known.searchAt;
    const found = (isQuick ? nearTextEnd : lastTextEnd)(handle, from, size);
    const isExact = found === size || found === from;
    const end = isExact ? found : Math.min(size, withOwnNuls(found, this.encodingOf(handle.peek(0, sniffedBytes))));
    return { end, padding: isQuick && end < size ? known : this.paddingOf(end, size, now) };
  }

  textEnd(handle: OpenFile, size = handle.size()): number {
    return this.measure(handle, 0, size, undefined, 0).end;
  }

  /** Where the last whole line ends, so that one which is still being written can be read whole. */
  linesEnd(handle: OpenFile): number {
    const textEnd = this.textEnd(handle);
    const { delimiter, unit } = this.encodingOf(handle.peek(0, sniffedBytes));
    const step = Math.max(1, tailBytes - delimiter.length);
    for (let end = textEnd; end > 0; end -= step) {
      if (textEnd - end > longestFragmentBytes) return textEnd;
      const start = Math.max(0, end - tailBytes);
      const bytes = handle.peek(start, end - start);
      let at = bytes.lastIndexOf(delimiter);
      while (at >= 0 && (start + at) % unit !== 0) at = at > 0 ? bytes.lastIndexOf(delimiter, at - 1) : -1;
      if (at >= 0) return start + at + delimiter.length;
    }
    return 0;
  }

  paddingOf(end: number, size: number, now: number): Padding | undefined {
    if (end >= size) return undefined;
    const searchedBytes = Math.min(size - end, 2 * longestSearchBytes);
    return { kind: 'nuls', searchAt: now + Math.max(minSearchMs, searchedBytes / searchedBytesPerMs) };
  }
}
