// Offsets as they are acknowledged, a line for each. Appending is cheap enough to do before the next batch leaves, so a
// kill repeats only what was in flight. Each save of the whole offsets file starts the journal anew.
import { appendFileSync, readFileSync, rmSync } from 'node:fs';
import * as v from 'valibot';
import { type SavedFile, type SavedOffsets, savedFileSchema } from './saved.ts';

const entrySchema = v.object({
  version: v.literal(1),
  /** That of the offsets file which the entry adds to. Any other entry was left by a kill in the middle of a save. */
  serial: v.string(),
  /** The source's place in that file. */
  source: v.number(),
  file: savedFileSchema,
});

const writeBytes = 32 * 1024;

export function appendToJournal(
  path: string,
  serial: string,
  source: number,
  files: Iterable<{ save(): SavedFile }>,
): void {
  let text = '';
  for (const file of files) {
    text += `${JSON.stringify({ version: 1, serial, source, file: file.save() })}\n`;
    if (text.length < writeBytes) continue;
    appendFileSync(path, text);
    text = '';
  }
  if (text) appendFileSync(path, text);
}

export function clearJournal(path: string): void {
  rmSync(path, { force: true });
}

/** Brings stored offsets up to date. A line that is damaged is passed over, which at worst repeats some lines. */
export function replayJournal(path: string, offsets: SavedOffsets): void {
  const latest = offsets.sources.map(() => new Map<string, SavedFile>());
  for (const line of linesOf(path)) {
    const entry = parseEntry(line);
    if (entry && entry.serial === offsets.serial) latest[entry.source]?.set(entry.file.id, entry.file);
  }
  for (const [index, source] of offsets.sources.entries()) {
    const newer = latest[index];
    if (!newer?.size) continue;
    source.files = [...new Map([...source.files.map((file) => [file.id, file] as const), ...newer]).values()];
  }
}

function linesOf(path: string): string[] {
  try {
    return readFileSync(path, 'utf8').split('\n');
  } catch {
    return [];
  }
}

function parseEntry(line: string): v.InferOutput<typeof entrySchema> | undefined {
  try {
    return v.parse(entrySchema, JSON.parse(line));
  } catch {
    return undefined;
  }
}
