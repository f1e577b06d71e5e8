import { isUtf8 } from 'node:buffer';

/** The text of a config file as editors save it: UTF-8 or UTF-16, with or without a byte-order mark. */
export function decodeConfigText(bytes: Buffer): string {
  const [first, second] = bytes;
  if (first === 0xff && second === 0xfe && bytes[2] === 0 && bytes[3] === 0) throw utf32();
  if (first === 0 && second === 0) throw utf32();
  if ((first === 0xff && second === 0xfe) || (first !== 0 && second === 0)) return decodeUtf16(bytes, 'utf-16le');
  if ((first === 0xfe && second === 0xff) || first === 0) return decodeUtf16(bytes, 'utf-16be');
  if (isUtf8(bytes)) return new TextDecoder().decode(bytes);
  const lines = bytes.toString('latin1').split('\n');
  const line = lines.findIndex((text) => !isUtf8(Buffer.from(text, 'latin1'))) + 1;
  throw new Error(`line ${line} is not valid UTF-8: the file seems to be in a legacy code page, so save it as UTF-8`);
}

function decodeUtf16(bytes: Buffer, encoding: string): string {
  return new TextDecoder(encoding).decode(bytes);
}

function utf32(): Error {
  return new Error('the file seems to be UTF-32 or binary: save it as UTF-8');
}
