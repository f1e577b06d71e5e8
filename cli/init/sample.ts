// The start of a log file, as lines.
import { isUtf8 } from 'node:buffer';
import { createReadStream } from 'node:fs';
import { describeError } from '../../src/errors.ts';
import { isRecord } from '../../src/objects.ts';

export interface Sample {
  /** None is blank. */
  lines: string[];
  /** Whether it was in a container runtime's wrapping, which is taken off. */
  wasWrapped: boolean;
  isUnicode: boolean;
}

const mostBytes = 1024 ** 2;
const mostLines = 5000;
const compressedStarts = ['1f8b', '28b52ffd', '425a6839', 'fd377a58', '504b0304'];

/** `-` is stdin. */
export async function readSample(path: string): Promise<Sample> {
  try {
    return toSample(await readStart(path === '-' ? process.stdin : createReadStream(path)));
  } catch (error) {
    throw new Error(`${path === '-' ? 'stdin' : path}: ${describeError(error)}`);
  }
}

async function readStart(stream: AsyncIterable<Buffer>): Promise<Buffer> {
  const chunks: Buffer[] = [];
  let size = 0;
  for await (const chunk of stream) {
    chunks.push(chunk);
    size += chunk.length;
    if (size >= mostBytes) break;
  }
  return Buffer.concat(chunks);
}

export function toSample(bytes: Buffer): Sample {
  if (compressedStarts.some((start) => bytes.toString('hex', 0, 4).startsWith(start)))
    throw new Error('is compressed: unpack it first');
  const encoding = encodingOf(bytes);
  const all = new TextDecoder(encoding).decode(bytes).split(/\r*\n/);
  const isCut = bytes.length >= mostBytes && all.length > 1;
  const lines = all
    .slice(0, isCut ? -1 : undefined)
    // Preallocated and truncated files have runs of NULs around their text.
    .map((line) => line.replace(/^\0+|(?<!\0)\0+$/g, ''))
    .filter((line) => line.trim() !== '')
    .slice(0, mostLines);
  if (lines.length === 0) throw new Error('has no lines');
  if (lines.filter((line) => line.includes('\0')).length > lines.length / 4) throw new Error('is not a text file');
  const unwrapped = lines.map(unwrap).filter((line) => line !== undefined);
  const wasWrapped = unwrapped.length > lines.length * 0.9;
  return {
    lines: wasWrapped ? unwrapped.filter((line) => line.trim() !== '') : lines,
    wasWrapped,
    isUnicode: encoding !== 'utf-8' || isUtf8(isCut ? bytes.subarray(0, bytes.lastIndexOf('\n')) : bytes),
  };
}

function encodingOf([first, second, third, fourth]: Buffer): string {
  if ((first === 0xff && second === 0xfe) || (first && second === 0 && third && fourth === 0)) return 'utf-16le';
  if ((first === 0xfe && second === 0xff) || (first === 0 && second && third === 0 && fourth)) return 'utf-16be';
  return 'utf-8';
}

/** The app's own line, if this one is CRI's or Docker's. */
function unwrap(line: string): string | undefined {
  const cri = /^\d{4}-\S+ std(?:out|err) [FP](?: |$)/.exec(line);
  if (cri) return line.slice(cri[0].length);
  const docker = line.startsWith('{"log":') ? jsonObjectIn(line) : undefined;
  return typeof docker?.log === 'string' && 'stream' in docker ? docker.log.trimEnd() : undefined;
}

export function jsonObjectIn(line: string): Record<string, unknown> | undefined {
  if (!/^\s*\{/.test(line)) return undefined;
  try {
    const value: unknown = JSON.parse(line);
    return isRecord(value) ? value : undefined;
  } catch {
    return undefined;
  }
}

/** The value that most of the items have, leaving out those that have none. Of equals, the first. */
export function commonest<T>(items: readonly (T | undefined)[]): { value: T; count: number } | undefined {
  const tally = new Map<string, { value: T; count: number }>();
  for (const value of items) {
    if (value === undefined) continue;
    const key = JSON.stringify(value);
    tally.set(key, { value, count: (tally.get(key)?.count ?? 0) + 1 });
  }
  return [...tally.values()].sort((a, b) => b.count - a.count)[0];
}
