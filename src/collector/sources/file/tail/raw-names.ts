// A name is any bytes. In a name that is not UTF-8, each byte above 127 is kept as a lone surrogate, so none is lost.
import { isUtf8 } from 'node:buffer';

const escapes = 0xdc00;

export function decodeName(bytes: Buffer): string {
  if (isUtf8(bytes)) return bytes.toString();
  return String.fromCharCode(...Array.from(bytes, (byte) => (byte < 0x80 ? byte : escapes + byte)));
}

/** For a system call. */
export function rawPath(path: string): string | Buffer {
  if (path.isWellFormed()) return path;
  const bytesOf = (char: string): Buffer =>
    char.isWellFormed() ? Buffer.from(char) : Buffer.of(char.charCodeAt(0) - escapes);
  return Buffer.concat(Array.from(path, bytesOf));
}

/** For events and messages, where such a byte is written as in a URL. */
export function printable(text: string): string {
  if (text.isWellFormed()) return text;
  const spell = (char: string): string => `%${(char.charCodeAt(0) & 0xff).toString(16).toUpperCase()}`;
  return Array.from(text, (char) => (char.isWellFormed() ? char : spell(char))).join('');
}
