import type { SourceOptions } from '../../../language/sources/file.ts';

/** How one file's bytes are split and read. */
export interface Encoding {
  name: string;
  /** Bytes in a code unit. A delimiter is only found at a multiple of this. */
  unit: 1 | 2;
  delimiter: Buffer;
  /** A carriage return before the delimiter, which is dropped. Empty unless the delimiter is LF. */
  carriageReturn: Buffer;
  /** Absent for UTF-8, which needs no copy. Invalid bytes become U+FFFD. */
  decode?: (bytes: Buffer) => string;
}

interface Charset {
  encode(text: string): Buffer;
  decode?(bytes: Buffer): string;
}

const unicode: Record<string, Charset> = {
  'utf-8': { encode: (text) => Buffer.from(text) },
  'utf-16le': {
    encode: (text) => Buffer.from(text, 'utf16le'),
    decode: (bytes) => bytes.toString('utf16le'),
  },
  'utf-16be': {
    encode: (text) => Buffer.from(text, 'utf16le').swap16(),
    decode: (bytes) => Buffer.from(bytes).swap16().toString('utf16le'),
  },
};

async function loadCharset(name: string): Promise<Charset> {
  const known = unicode[name];
  if (known) return known;
  if (name === 'iso-2022-jp') {
    const decoder = new TextDecoder(name);
    return { encode: (text) => Buffer.from(text, 'latin1'), decode: (bytes) => decoder.decode(bytes) };
  }
  const { default: iconv } = await import('iconv-lite');
  return { encode: (text) => iconv.encode(text, name), decode: (bytes) => iconv.decode(bytes, name) };
}

export const utf8Lines: Encoding = {
  name: 'utf-8',
  unit: 1,
  delimiter: Buffer.from('\n'),
  carriageReturn: Buffer.from('\r'),
};

export const sniffedBytes = 8;

/** What a file's first bytes say of it: a byte-order mark, or the NULs of ASCII text in UTF-16. */
function sniff(head: Buffer, nulsAreText: boolean): string | undefined {
  if (head[0] === 0xef && head[1] === 0xbb && head[2] === 0xbf) return 'utf-8';
  if (head[0] === 0xff && head[1] === 0xfe) return 'utf-16le';
  if (head[0] === 0xfe && head[1] === 0xff) return 'utf-16be';
  if (nulsAreText || head.length < sniffedBytes) return undefined;
  if (head.every((byte, at) => (byte === 0) === (at % 2 === 1))) return 'utf-16le';
  return head.every((byte, at) => (byte === 0) === (at % 2 === 0)) ? 'utf-16be' : undefined;
}

/** Returns a function from a file's first bytes to its encoding: the one they mark, or else the source's `charset`. */
export async function loadEncodings(
  source: Pick<SourceOptions, 'charset' | 'lineDelimiter'>,
): Promise<(head: Buffer) => Encoding> {
  const { text, charset: delimiterCharset } = source.lineDelimiter;
  const encodings = new Map<string, Encoding>();
  for (const name of [source.charset, ...Object.keys(unicode)]) {
    const { encode, decode } = await loadCharset(name);
    const unit = name.startsWith('utf-16') ? 2 : 1;
    // Loggie's default for the delimiter's charset is UTF-8, which would split UTF-16 inside a code unit.
    const own = delimiterCharset && unit === 1 && name === source.charset && (await loadCharset(delimiterCharset));
    const delimiter = own ? own.encode(text) : encode(text);
    encodings.set(name, { name, unit, delimiter, carriageReturn: encode(text === '\n' ? '\r' : ''), decode });
  }
  return (head) => encodings.get(sniff(head, text.includes('\0')) ?? source.charset) as Encoding;
}

/** The offset of the first delimiter at or after `from` in `bytes`, which must start on a code unit; or -1. */
export function findDelimiter(bytes: Buffer, from: number, { delimiter, unit }: Encoding): number {
  let at = bytes.indexOf(delimiter, from);
  while (at >= 0 && at % unit !== 0) at = bytes.indexOf(delimiter, at + 1);
  return at;
}
