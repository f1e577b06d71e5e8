// The caller's side of the tap protocol, over any stream to a collector's metrics port.
import { createInterface } from 'node:readline';
import type { Readable, Writable } from 'node:stream';
import * as v from 'valibot';
import {
  type TapMessage,
  type TapRequest,
  tapCodeSchema,
  tapMessageSchema,
  tapTarget,
} from '../../src/cluster/tap-protocol.ts';

export interface Channel {
  input: Readable;
  output: Writable;
}

/** The caller's own rights are used here, and nowhere else. */
export interface Proofs {
  /** The collector's own log, from a little before now. */
  log(): Promise<Readable>;
  readFile(path: string): Promise<string>;
}

export type Wanted = Omit<TapRequest, 'code' | 'fileCode'>;

/** Throws with the collector's reason if it refuses or ends the tap. */
export async function* tapMessages(
  { input, output }: Channel,
  proofs: Proofs,
  wanted: Wanted,
): AsyncGenerator<Exclude<TapMessage, { type: 'challenge' | 'error' }>> {
  output.write(`CONNECT ${tapTarget} HTTP/1.1\r\nHost: ${tapTarget}\r\n\r\n`);
  let hasAnswered = false;
  for await (const line of linesOf(input)) {
    const message = parsedLine(tapMessageSchema, line);
    if (!message) continue;
    hasAnswered = true;
    if (message.type === 'error') throw new Error(message.message);
    if (message.type !== 'challenge') yield message;
    else {
      const code = await codeIn(await proofs.log(), message.id);
      const fileCode = message.file && (await proofs.readFile(message.file));
      output.write(`${JSON.stringify({ ...wanted, code, fileCode })}\n`);
    }
  }
  if (!hasAnswered) throw new Error('it does not answer to tap: it may be older than this command, or still starting');
}

async function codeIn(log: Readable, id: string): Promise<string> {
  for await (const line of linesOf(log)) {
    const found = parsedLine(tapCodeSchema, line);
    if (found?.tap === id) return found.code;
  }
  throw new Error('its log ended before the code that it wants');
}

/** Destroys the stream when the loop ends, at which a reply that is still open gives an error. */
async function* linesOf(input: Readable): AsyncGenerator<string> {
  const lines = createInterface({ input });
  try {
    yield* lines;
  } finally {
    lines.close();
    input.on('error', () => {}).destroy();
  }
}

function parsedLine<T>(schema: v.GenericSchema<unknown, T>, line: string): T | undefined {
  try {
    return v.parse(schema, JSON.parse(line));
  } catch {
    return undefined;
  }
}
