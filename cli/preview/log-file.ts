// The collector reads a plain file itself. What comes from a pipe, or from tail-file, is copied to one for it.
import { isUtf8 } from 'node:buffer';
import {
  accessSync,
  appendFileSync,
  closeSync,
  constants,
  createReadStream,
  fstatSync,
  mkdirSync,
  openSync,
  readSync,
  rmSync,
  statSync,
} from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { addAbortSignal, type Readable } from 'node:stream';
import Tail from 'tail-file';

export interface LogFile {
  /** The collector finds the file at `path` below `root`, so events carry its real name. */
  root: string;
  path: string;
  /** Resolves when all there is to read is in the file, or after `stop`. */
  read(): Promise<void>;
  stop(): void;
}

/** `hasLineFeeds`: the source has no `lineDelimiter` of its own. */
export function openLogFile(name: string, copyRoot: string, follow: boolean, hasLineFeeds: boolean): LogFile {
  const path = name === '-' ? '/stdin' : resolve(name);
  const isPlain = name !== '-' && checkFile(name);
  // The collector would leave a last line that has no end for its next start.
  if (isPlain && !follow && endsInLineFeed(path))
    return { root: '/', path, read: async () => {}, stop: () => process.exit(130) };

  const copy = join(copyRoot, path);
  mkdirSync(dirname(copy), { recursive: true });
  appendFileSync(copy, '');
  const stopping = new AbortController();
  const read = async (): Promise<void> => {
    if (isPlain && follow) return copyByTailing(path, copy, stopping.signal);
    const last = await copyStream(name === '-' ? process.stdin : createReadStream(path), copy, stopping.signal);
    // The end of the input ends its last line, which would otherwise be marked as partial. UTF-16 is left alone.
    if (hasLineFeeds && last && last.at(-1) !== 10 && !last.includes(0) && isUtf8(last)) appendFileSync(copy, '\n');
  };
  return { root: copyRoot, path, read, stop: () => stopping.abort() };
}

/** Throws if it cannot be a log. False for a pipe. */
function checkFile(name: string): boolean {
  const stats = statSync(name, { throwIfNoEntry: false });
  if (!stats) throw new Error(`${name}: no such file`);
  if (stats.isDirectory()) throw new Error(`${name} is a folder: name one log file`);
  accessSync(name, constants.R_OK);
  return stats.isFile();
}

function endsInLineFeed(path: string): boolean {
  const descriptor = openSync(path, 'r');
  try {
    const last = Buffer.from('\n');
    readSync(descriptor, last, 0, 1, Math.max(0, fstatSync(descriptor).size - 1));
    return last[0] === 10;
  } finally {
    closeSync(descriptor);
  }
}

/** Resolves to the last chunk. */
async function copyStream(stream: Readable, copy: string, signal: AbortSignal): Promise<Buffer | undefined> {
  let last: Buffer | undefined;
  try {
    for await (const chunk of addAbortSignal(signal, stream)) {
      appendFileSync(copy, chunk);
      last = chunk;
    }
  } catch (error) {
    if (!signal.aborted) throw error;
  }
  return last;
}

async function copyByTailing(path: string, copy: string, signal: AbortSignal): Promise<void> {
  // Each "line" is all the bytes read so far. Decoding and splitting them is the collector's work.
  const tail = new Tail(path, { startPos: 'start', encoding: 'latin1', sep: '(?<=[^])$' });
  tail.on('line', (bytes: string) => appendFileSync(copy, bytes, 'latin1'));
  // The file was rotated or truncated, so the copy starts anew too. The collector finishes the old one.
  tail.on('restart', () => rmSync(copy, { force: true }));
  try {
    await new Promise((stopped, failed) => {
      if (signal.aborted) return stopped(undefined);
      signal.addEventListener('abort', stopped);
      tail.on('error', failed).start();
    });
  } finally {
    await tail.stop();
  }
}
